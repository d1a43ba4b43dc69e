"""What the live stager has seen of the sleeper, as evidence for the boundaries."""

from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from detectors.bed.boundaries import AGAINST_THE_PAD_S, Sighting
from detectors.bed.night import Night, Setup
from detectors.epochs import EPOCH_S, epoch_start
from detectors.samples import Sample
from detectors.staging.stager import Seen

_LATELY_EPOCHS = 60
_MOSTLY_ASLEEP = 2 / 3

_LOOK_EVERY_S = 300
_ONSET_EPOCHS = 40  # nearly all of them sleep
_ONSET_AGAINST_THE_PAD_EPOCHS = 240
_ONSET_SHARE = 0.8
_JUST_NOW_EPOCHS = 10
_BEFORE_ONSET_S = 5400  # so that the final pass has the going to bed
_BLIND_EPOCHS = 20
_LONGEST_DAY_S = 30 * 3600


def sighting_of(night: Night) -> Sighting:
    """As far as the night is scored."""
    origin_s = night.detectors.sleep.hypnogram.origin_s
    seen = np.frombuffer(bytes(night.detectors.sleep.staging.seen), np.uint8)
    vitals = night.detectors.health.vitals()

    def until_s(flags: NDArray[np.bool_]) -> float:
        return origin_s + (int(np.flatnonzero(flags)[-1]) + 1) * EPOCH_S if flags.any() else -inf

    asleep = seen == Seen.ASLEEP
    return Sighting(
        asleep_s=until_s(asleep & (_lately(asleep) >= _MOSTLY_ASLEEP)),
        at_rest_s=until_s(_lately(seen == Seen.UP) < 0.5),
        vitals_from_s=origin_s + int(vitals.argmax()) * EPOCH_S if vitals.any() else inf,
        vitals_s=until_s(vitals),
    )


def doubts_about_the_pad(seen: Sequence[int], when: str) -> list[str]:
    """For what was seen just before or after a night, and was too little to overrule the pad."""
    if (asleep_s := seen.count(Seen.ASLEEP) * EPOCH_S) < AGAINST_THE_PAD_S:
        return []
    return [
        f"Just {when} this night the pulse looked like sleep for {asleep_s / 60:.0f} min, while "
        "the pad said that the bed was empty. That sleep was too broken to count against the pad."
    ]


def _lately(flags: NDArray[np.bool_]) -> NDArray[np.float64]:
    """For each epoch, their share of the half hour that ends with it."""
    counts = np.concatenate([np.zeros(_LATELY_EPOCHS), np.cumsum(flags)])
    return np.asarray((counts[_LATELY_EPOCHS:] - counts[:-_LATELY_EPOCHS]) / _LATELY_EPOCHS)


class Lookout:
    """Stages what comes between nights, and tells nobody, until somebody falls asleep."""

    def __init__(self, start_s: float, setup: Setup, *, pad_says_empty: bool) -> None:
        changes = [(start_s, False)] if pad_says_empty else []
        self.day = Night(start_s, setup, setup.staging(start_s), changes)
        self._onset_epochs = _ONSET_AGAINST_THE_PAD_EPOCHS if pad_says_empty else _ONSET_EPOCHS
        self._look_s = start_s + _LOOK_EVERY_S

    @property
    def is_blind(self) -> bool:
        """Whether these sensors show nothing of sleep, as with ankles alone."""
        if len(self._seen) < _BLIND_EPOCHS or any(self._seen):
            return False
        return self.day.detectors.health.state().keys().isdisjoint(("movement", "activity"))

    def serves(self, sample: Sample, gap_s: float, *, pad_says_empty: bool) -> bool:
        """Whether it can go on with this sample, or a new one has to."""
        day = self.day
        in_time = sample.time_s < min(day.latest_s + gap_s, day.start_s + _LONGEST_DAY_S)
        return in_time and bool(day.changes) == pad_says_empty and not day.archive.full

    def feed(self, sample: Sample) -> float | None:
        """When a night should begin, once there is sleep."""
        day, time_s = self.day, sample.time_s
        day.advance(time_s)
        day.feed(sample, time_s)
        if time_s < self._look_s:
            return None
        self._look_s = time_s + _LOOK_EVERY_S
        return self._rest_s(self._onset_epochs)

    def asleep_since(self) -> float | None:
        """The same by less evidence, for when the pad joins in while the sleep goes on."""
        return self._rest_s(_ONSET_EPOCHS) if self._rest_s(_JUST_NOW_EPOCHS) is not None else None

    def doubts(self, start_s: float) -> list[str]:
        """About a night that the pad begins then."""
        if not self.day.changes or start_s > self.day.latest_s + _LOOK_EVERY_S:
            return []
        self.day.score_closed_epochs()
        return doubts_about_the_pad(self._seen[-_BEFORE_ONSET_S // EPOCH_S :], "before")

    def _rest_s(self, epochs: int) -> float | None:
        day = self.day
        day.score_closed_epochs()
        if self._seen[-epochs:].count(Seen.ASLEEP) < _ONSET_SHARE * epochs:
            return None
        onset_s = epoch_start(day.latest_s) - self._onset_epochs * EPOCH_S
        return max(day.start_s, onset_s - _BEFORE_ONSET_S)

    @property
    def _seen(self) -> Sequence[int]:
        return self.day.detectors.sleep.staging.seen
