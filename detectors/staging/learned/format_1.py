"""The features that model files of format 1 read. Their answers must never change.

They take the pulse as it comes, and the first sample for bedtime.
"""

from array import array
from collections.abc import Sequence
from math import exp, isnan, log, nan

import numpy as np

from detectors.blocks import Floats
from detectors.epochs import Epoch, heart_rate_of
from detectors.staging.learned import pulse, scale
from detectors.staging.learned.cycling import Cycling, cycling
from detectors.staging.learned.fading import FOR_EVER, FadingMeans, over
from detectors.staging.learned.measures import Measured
from detectors.staging.learned.movement import MOVING, MovementSensors
from detectors.staging.learned.rhythm import Rhythm, RhythmMeter
from detectors.staging.learned.signals import FAST_PULSE, NO_SIGNALS, Signals

_MEMORIES_EPOCHS = (1, 3, 9, 27)
_RANK_EPOCHS = (20, 60, 120, 240, 960)
_LONGEST_NIGHT_EPOCHS = 960
_RHYTHMS, _CYCLINGS = 7, 3  # the first fields of each

_PULSE = (
    *over(pulse.SWINGS, _MEMORIES_EPOCHS),
    *pulse.WANDERS,
    *pulse.SPREADS,
    *pulse.ABOVE_LOWEST,
    *over(["rank"], _RANK_EPOCHS),
    *pulse.SINCE_SURGE,
    "usual_wander",
)
_MOVEMENT = over(MOVING, _MEMORIES_EPOCHS)
_BEATING = (*Rhythm._fields[:_RHYTHMS], *Cycling._fields[:_CYCLINGS])
_BEATS = (*over(_BEATING, _MEMORIES_EPOCHS), "usual_beat_change")
FEATURES = ("epochs", "log_epochs", "just_begun", *_PULSE, *_MOVEMENT, *_BEATS)


class _MostlyStillScale(scale.MovementScale):
    def size(self, level: float) -> float:
        levels, last = self._levels, len(self._levels) - 1
        if not levels:
            return nan
        floor = levels[int(0.4 * last)]
        noise = scale.NOISE_WIDTHS * (floor - levels[int(0.1 * last)])
        large = levels[round(scale.LARGE_QUANTILE * last)] - floor
        if large <= noise:  # hardly any movement yet
            large = levels[-1] - floor
        return scale.size_of(level - floor - min(noise, large / 2), large, floor)


class Format1Features:
    """Gives the FEATURES of each epoch. Those of a signal that is missing are NaN."""

    def __init__(self) -> None:
        self._grid, self._pulse = pulse.Grid(slowest_pace_s=60), pulse.PulseMeter()
        self._rhythm, self._sensors = RhythmMeter(), MovementSensors(_MostlyStillScale)
        self._levels = array("d")
        memories = (*_MEMORIES_EPOCHS, FOR_EVER)
        self._swings, self._beats = FadingMeans(memories), FadingMeans(memories)
        self._windowed, self._movement = FadingMeans([FOR_EVER]), FadingMeans(_MEMORIES_EPOCHS)

    def measure(self, epochs: Sequence[Epoch]) -> list[Measured]:
        rhythms = self._rhythm.measure([epoch.rr_interval for epoch in epochs])
        return list(map(self._measure, epochs, rhythms.tolist()))

    def _measure(self, epoch: Epoch, rhythm: list[float]) -> Measured:
        of_pulse, of_movement, of_beats = map(_missing, (_PULSE, _MOVEMENT, _BEATS))
        signals, heart_rate, measures = NO_SIGNALS, epoch.heart_rate, None
        has_rhythm = not isnan(rhythm[0])
        if has_rhythm and len(heart_rate.values) < 2:
            heart_rate = heart_rate_of(epoch.rr_interval)

        if values := self._grid.update(heart_rate, epoch.elapsed_s):
            signals |= FAST_PULSE if self._grid.fast else Signals.PULSE
            of_pulse = self._of_pulse(measures := self._pulse.update(values))
            if has_rhythm:
                signals |= Signals.BEATS
                beating = [*rhythm[:_RHYTHMS], *cycling([self._pulse.series])[0, :_CYCLINGS]]
                (means,) = self._beats.update(np.array([beating]))
                of_beats = np.append(means[:-1] - means[-1], means[-1, 0])
        if moving := self._sensors.update(epoch, measures):
            signals |= Signals.MOVEMENT
            of_movement = self._movement.update(np.array([moving])).ravel()

        epochs = min(epoch.index, _LONGEST_NIGHT_EPOCHS)
        clock = (epochs, log(epochs + 4), exp(-epochs / 30))
        features = np.concatenate([clock, of_pulse, of_movement, of_beats])
        return Measured(features, signals, None, self._sensors.nobody_there)

    def _of_pulse(self, measures: pulse.PulseMeasures) -> Floats:
        (swings,) = self._swings.update(np.array([measures.swings]))
        windowed = np.array([*measures.wanders, *measures.spreads])
        ((usual,),) = self._windowed.update(windowed[None])
        earlier = np.array(pulse.latest(self._levels, [measures.level], _RANK_EPOCHS[-1]))[::-1]
        lower = np.sign((measures.short_median - earlier).round(9)).cumsum()
        ranks = [lower[n - 1] / n for n in (min(epochs, len(lower)) for epochs in _RANK_EPOCHS)]
        rest = [*measures.above_lowest, *ranks, *measures.since_surge, usual[1]]
        return np.concatenate([(swings[:-1] - swings[-1]).ravel(), windowed - usual, rest])


def _missing(names: Sequence[str]) -> Floats:
    return np.full(len(names), nan)
