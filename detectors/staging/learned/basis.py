"""What a night's stages rest on, in figures and in words."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from detectors.epochs import minutes_of
from detectors.events import Json
from detectors.pulse.doubts import Doubt
from detectors.staging.learned.signals import Signals

_NOTABLE_MIN = 15

# They say what was read, and never why: that is for a doctor. A slow pace is the sensor's health.
_FINDINGS: Mapping[Doubt, str] = {
    Doubt.IRREGULAR: "the beats were too irregular to tell sleep by",
    Doubt.NOISE: "the heart rate readings leapt about like noise",
    Doubt.PINNED: "the pulse stayed at one lowest rate, and such a pulse shows little of sleep",
    Doubt.STRANGE: "the pulse was unlike any that the model was trained on",
}
_ADVICE: Mapping[Doubt, str] = {
    Doubt.IRREGULAR: " A loose or dry sensor can cause this.",
    Doubt.NOISE: " Check the sensor.",
}


class Basis(NamedTuple):
    """What an epoch's final stage rests on."""

    signals: Signals
    doubt: Doubt | None  # why not on the pulse


def stages_told_apart(epochs: Counter[Basis]) -> int:
    """Movement alone tells only sleep from wake."""
    staged = sum(n for basis, n in epochs.items() if basis.signals)
    return 2 if staged > 2 * _staged_from(epochs, Signals.PULSE) else 4


def _staged_from(epochs: Counter[Basis], signal: Signals) -> int:
    return sum(n for basis, n in epochs.items() if signal in basis.signals)


def figures(epochs: Counter[Basis]) -> Json:
    """As they stand under `sleep` in summary.json."""
    names = {"pulse": Signals.PULSE, "fast_pulse": Signals.FAST}
    names |= {"beats": Signals.BEATS, "movement": Signals.MOVEMENT}
    return {
        "staged_from_min": {
            name: minutes_of(_staged_from(epochs, signal)) for name, signal in names.items()
        },
        "pulse_set_aside_min": {
            doubt.value: minutes_of(count)
            for doubt in Doubt
            if (count := sum(n for basis, n in epochs.items() if basis.doubt == doubt))
        },
    }


def warnings(epochs: Counter[Basis]) -> list[str]:
    found = list(_doubts(epochs))
    if stages_told_apart(epochs) == 2:
        lacking = "no pulse to go by" if any(b.doubt for b in epochs) else "no heart rate"
        found.append(
            f"For most of the night there was movement but {lacking}. That tells sleep from wake, "
            "but not one stage from another: all of that sleep is shown as light."
        )
    return found


def _doubts(epochs: Counter[Basis]) -> Iterator[str]:
    for doubt, finding in _FINDINGS.items():
        doubted = {basis: n for basis, n in epochs.items() if basis.doubt == doubt}
        count = sum(doubted.values())
        if minutes_of(count) >= _NOTABLE_MIN or 2 * count > epochs.total():
            moved = 2 * sum(n for basis, n in doubted.items() if basis.signals) > count
            outcome = "was staged from movement alone" if moved else "has no stages"
            yield (
                f"For {minutes_of(count):.0f} min {finding}. That time {outcome}."
                + _ADVICE.get(doubt, "")
            )
