"""The learned stager: epochs in, calibrated probabilities and a stage out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats
from detectors.epochs import Epoch
from detectors.pulse.doubts import NOTICED_AFTER_EPOCHS, Doubt
from detectors.staging.learned.basis import Basis
from detectors.staging.learned.experts import PLACES, Answers, expert_for
from detectors.staging.learned.format_1 import Format1Features
from detectors.staging.learned.in_bed import TimeInBed
from detectors.staging.learned.measures import Measured, Meter
from detectors.staging.learned.model import Model
from detectors.staging.learned.movement import STILL_EPOCHS
from detectors.staging.learned.recent import RECENT, Recent
from detectors.staging.learned.signals import NO_SIGNALS, Signals
from detectors.staging.stager import STAGES, UNKNOWN, Estimate, Indices, Seen, Stager

# A pulse whose last quarter of an hour lies this far from the training data is not read.
_STRANGE_SD = 5.5
_TELLING = [RECENT.index(f"{name}_27") for name in ("level", "step", "middle_band", "slow_band")]
_MOSTLY = 2 / 3
_AT_REST = {"unknown": Seen.NOTHING, "wake": Seen.AWAKE}


class LearnedStager(Stager):
    """Stages one night with a trained model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._meter = Format1Features() if model.format == 1 else Meter()
        self._recent, self._time_in_bed = Recent(), TimeInBed()
        self._up = Answers(model.up_experts, len(PLACES))
        self._stages = Answers(model.experts, len(STAGES))
        self._signals = bytearray()  # that the final pass may go by, for each epoch
        self._doubts: list[Doubt | None] = []
        self._was_up, self._pulse_epochs = False, 0
        self.seen = bytearray()  # live, for each epoch

    @property
    def doubt(self) -> Doubt | None:
        """Why the latest epoch's pulse was left out."""
        return self._doubts[-1] if self._doubts else None

    def score(self, epochs: Sequence[Epoch], indices: Sequence[Indices]) -> list[Estimate]:
        measured = self._meter.measure(epochs)
        values = np.array([each.values for each in measured])
        if self._model.format == 1:  # takes everybody to be in bed
            wholly, signals = np.ones(len(epochs)), [each.signals for each in measured]
            return self._noted(measured, self._stages.update(values, signals, wholly, wholly))
        recent = self._recent.update(values)
        far_out = self._far_out(recent, measured)
        estimates: list[Estimate] = []
        # Whether a pulse that is far out is strange depends on the answer for the epoch before.
        for first, end in pairwise(sorted({0, *far_out, len(epochs)})):
            if first in far_out and not self._was_up:  # who is up may run for a bus
                signals_left = measured[first].signals & Signals.MOVEMENT
                measured[first] = measured[first]._replace(
                    signals=signals_left, doubt=Doubt.STRANGE
                )
            estimates += self._score(measured[first:end], recent[first:end])
        return estimates

    def final(self) -> list[Estimate]:
        """Score every epoch so far again, with hindsight."""
        return self.hindsight()[0]

    def hindsight(self) -> tuple[list[Estimate], bytes]:
        """The final estimates, and what was seen in each epoch."""
        up = self._up.final()[:, 1] if self._model.up_experts else np.zeros(len(self._signals))
        bases = map(self._bases().__getitem__, self._notes())
        estimates = _estimates([each.signals for each in bases], with_up(self._stages.final(), up))
        return estimates, _seen(estimates, up)

    def basis(self) -> Counter[Basis]:
        """How many epochs rest on what."""
        bases, epochs = self._bases(), Counter[Basis]()
        for note, count in Counter(self._notes()).items():
            epochs[bases[note]] += count
        return epochs

    def _far_out(self, recent: Floats, measured: Sequence[Measured]) -> set[int]:
        """The rows whose pulse is unlike the training's. The first minutes have no means yet."""
        rows: defaultdict[Signals, list[int]] = defaultdict(list)
        for row, each in enumerate(measured):
            if Signals.PULSE in each.signals:
                self._pulse_epochs += 1
                if self._pulse_epochs >= NOTICED_AFTER_EPOCHS[Doubt.STRANGE]:
                    rows[each.signals].append(row)
        found: set[int] = set()
        for signals, its_rows in rows.items():
            if expert := expert_for(self._model.up_experts, signals):
                far = expert.first.furthest(recent[its_rows], _TELLING) > _STRANGE_SD
                found.update(compress(its_rows, far))
        return found

    def _score(self, measured: Sequence[Measured], recent: Floats) -> list[Estimate]:
        wholly, signals = np.ones(len(recent)), [each.signals for each in measured]
        up = self._up.update(recent, signals, wholly, wholly)[:, 1]
        in_bed = self._time_in_bed.update(recent, up)
        stages = self._stages.update(in_bed.features, signals, in_bed.weights, in_bed.keeps)
        self._was_up = bool(up[-1] > 0.5)
        estimates = self._noted(measured, with_up(stages, up))
        self.seen += _seen(estimates, up)
        return estimates

    def _noted(self, measured: Sequence[Measured], probabilities: Floats) -> list[Estimate]:
        """The live estimates, with a note kept of what each rests on."""
        experts = {s: expert_for(self._model.experts, s) for s in {m.signals for m in measured}}
        used = [e.signals if (e := experts[each.signals]) else NO_SIGNALS for each in measured]
        for signals, each in zip(used, measured, strict=True):
            self._note(signals, each.doubt, each.nobody_there)
        return _estimates(used, probabilities)

    def _note(self, signals: Signals, doubt: Doubt | None, nobody_there: bool) -> None:
        """Keep what the epoch rests on. Some faults show only once they have lasted."""
        if doubt and self._doubts[-1:] != [doubt]:
            self._set_pulse_aside(NOTICED_AFTER_EPOCHS[doubt], doubt)
        self._signals.append(signals.value)
        self._doubts.append(doubt)
        if nobody_there:
            latest = self._signals[-STILL_EPOCHS:]
            self._signals[-STILL_EPOCHS:] = (x if x & Signals.PULSE.value else 0 for x in latest)

    def _set_pulse_aside(self, epochs: int, doubt: Doubt) -> None:
        for at in range(max(len(self._signals) - epochs, 0), len(self._signals)):
            if self._signals[at] & Signals.PULSE.value:
                self._signals[at] &= Signals.MOVEMENT.value
                self._doubts[at] = doubt

    def _bases(self) -> dict[tuple[int, Doubt | None], Basis]:
        """For each kind of note. A pulse doubted most of the time is not believed in between."""
        notes = Counter(self._notes())
        bases = {note: Basis(Signals(note[0]), note[1]) for note in notes}
        believed = [note for note, basis in bases.items() if Signals.PULSE in basis.signals]
        doubts = Counter(filter(None, self._doubts))
        if doubts.total() > _MOSTLY * (doubts.total() + sum(notes[note] for note in believed)):
            ((doubt, _),) = doubts.most_common(1)
            bases.update((n, Basis(bases[n].signals & Signals.MOVEMENT, doubt)) for n in believed)
        return bases

    def _notes(self) -> Iterator[tuple[int, Doubt | None]]:
        return zip(self._signals, self._doubts, strict=True)


def with_up(stages: Floats, up: Floats) -> Floats:
    """The stages' probabilities, given those for someone in bed and that of being up."""
    up = np.where(up == up, up, 0)
    probabilities: Floats = stages * (1 - up[..., None])
    probabilities[..., 0] += up
    return probabilities


def likeliest(probabilities: Floats, has_pulse: bool | NDArray[np.bool_]) -> NDArray[np.intp]:
    """Its place in STAGES. Lying still does not say which sleep it is, so that is light."""
    return np.where(has_pulse, probabilities.argmax(axis=-1), probabilities[..., 0] <= 0.5)


def _seen(estimates: Sequence[Estimate], up: Floats) -> bytes:
    return bytes(
        Seen.UP if is_up and each.stage == "wake" else _AT_REST.get(each.stage, Seen.ASLEEP)
        for each, is_up in zip(estimates, (up > 0.5).tolist(), strict=True)
    )


def _estimates(signals: Sequence[Signals], probabilities: Floats) -> list[Estimate]:
    places = likeliest(probabilities, np.array([Signals.PULSE in each for each in signals], bool))
    return [
        Estimate(STAGES[place], None, tuple(row)) if known else UNKNOWN
        for known, place, row in zip(signals, places.tolist(), probabilities.tolist(), strict=True)
    ]
