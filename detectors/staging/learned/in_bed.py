"""The recent measures, set against the time in bed so far. They tell the stages apart.

An epoch counts as far as the person was in bed, and time spent up and about wears away what came
before it, the faster the longer it has lasted. So an evening leaves no mark on the night, a trip to
the bathroom takes none away, and a nap has a clock of its own.
"""

from typing import NamedTuple

import numpy as np

from detectors.blocks import Floats
from detectors.staging.learned import pulse
from detectors.staging.learned.cycling import Cycling
from detectors.staging.learned.fading import FOR_EVER, FadingMeans, FadingSum, over
from detectors.staging.learned.measures import WINDOWED
from detectors.staging.learned.recent import RECENT
from detectors.staging.learned.rhythm import Rhythm

_LONGEST_NIGHT_EPOCHS = 960  # of the training nights: nothing is known of what later hours add
_LATELY_EPOCHS, _FORGETTING_EPOCHS = 30, 60
_LEAST_WEIGHT = 0.02  # so that a day, too, has something to be set against
_RANK_EPOCHS = (10, 30, 60, 120, 960)
_LEAST_SPREAD = 0.005

SHORT_EPOCHS = (3, 9, 27)
_FADED = (*pulse.SWINGS, *Cycling._fields, *Rhythm._fields)
_COMPARED = (*_FADED, *WINDOWED)


def relative(names: tuple[str, ...]) -> list[str]:
    """The names of these measures less their usual values, now and where there are, faded."""
    faded = over([name for name in names if name in _FADED], SHORT_EPOCHS)
    return [f"relative_{name}" for name in (*names, *faded)]


USUAL = ("usual_beat_change", "usual_wander_12")
RANKS = tuple(over(["standing"], _RANK_EPOCHS))
CLOCK = (
    "in_bed_for",
    "log_in_bed_for",
    "first_half_hour",
    "first_cycle",
    "just_started",
    "seen_just_in_bed",
    "seen_first_cycle",
)
FEATURES = (*RECENT, *relative(_COMPARED), *USUAL, *RANKS, *CLOCK)

_NOW = np.array([RECENT.index(name) for name in _COMPARED])
_THEN = np.array([RECENT.index(name.removeprefix("relative_")) for name in relative(_COMPARED)])
_AGAINST = np.array([_COMPARED.index(name) for name in _COMPARED + _FADED * len(SHORT_EPOCHS)])
_USUAL = np.array([_COMPARED.index(name.removeprefix("usual_")) for name in USUAL])
_LEVEL, _MEDIAN = ([RECENT.index(name)] for name in ("level", "short_median"))


class InBed(NamedTuple):
    features: Floats  # those named in FEATURES
    weights: Floats  # how much each epoch counts as time in bed
    keeps: Floats  # what is left of the time before it


class TimeInBed:
    """Takes the next epochs of one night, or of several side by side."""

    def __init__(self) -> None:
        self._usual = FadingMeans([FOR_EVER])
        self._levels, self._spreads = FadingMeans(_RANK_EPOCHS), FadingMeans([FOR_EVER])
        self._up = FadingSum()  # as it was last known
        self._lately_up = FadingSum()  # the share of the last quarter of an hour
        self._came_to_bed = FadingSum()  # how sure it is that the clock began at bedtime
        self._heard = FadingSum()  # epochs with any signal
        self._in_bed = FadingSum(most=_LONGEST_NIGHT_EPOCHS)

    def update(self, recent: Floats, up: Floats) -> InBed:
        """`up` is the probability of being up and about. NaN, in a hole, stands for "as before"."""
        heard = self._heard.update(up == up, np.ones(1))
        up = self._up.update(np.where(up == up, up, 0), up != up)
        lately_up = self._lately_up.update(up / _LATELY_EPOCHS, np.array([1 - 1 / _LATELY_EPOCHS]))
        # A few restless minutes are part of the night.
        away = up * np.minimum(1.5 * lately_up, 1) ** 2
        weights = np.maximum(1 - away, _LEAST_WEIGHT)
        keeps = 1 - away * lately_up / _FORGETTING_EPOCHS

        usual = self._usual.update(recent.take(_NOW, axis=-1), weights, keeps)[..., 0, :]
        parts = [
            recent,
            recent.take(_THEN, axis=-1) - usual.take(_AGAINST, axis=-1),
            usual.take(_USUAL, axis=-1),
            self._standing(recent, weights, keeps),
            self._clock(up, heard, away, keeps),
        ]
        return InBed(np.concatenate(parts, axis=-1), weights, keeps)

    def _clock(self, up: Floats, heard: Floats, away: Floats, keeps: Floats) -> Floats:
        """The features named in CLOCK. Whoever was not seen up first may have been asleep long."""
        first = np.zeros_like(up[:1]) + self._in_bed.latest
        epochs = self._in_bed.update((1 - away) * (heard > 0), keeps)
        evidence = up**2 * np.exp(-np.concatenate([first, epochs[:-1]]) / _LATELY_EPOCHS) / 4
        seen = self._came_to_bed.update(evidence, 1 - evidence)
        soon, early, cycle, started = np.exp(
            [-epochs / 30, -epochs / 60, -epochs / 180, -heard / 20]
        )
        clock = [epochs, np.log(epochs + 4), early, cycle, started, seen * soon, seen * cycle]
        return np.stack(clock, axis=-1)

    def _standing(self, recent: Floats, weights: Floats, keeps: Floats) -> Floats:
        """Where the heart rate lies among those of the time before, from -1 to 1."""
        level = recent.take(_LEVEL, axis=-1)
        means = self._levels.update(level, weights, keeps)[..., 0]
        spreads = self._spreads.update(np.abs(level - means), weights, keeps)[..., 0, :]
        above = recent.take(_MEDIAN, axis=-1) - means
        standing: Floats = np.tanh(above / (1.5 * (spreads + _LEAST_SPREAD)))
        return standing
