"""All that the stager reads off one epoch and the minutes before it. No model has a say in it."""

from collections import deque
from collections.abc import Mapping, Sequence
from math import log, log1p, nan
from typing import NamedTuple

import numpy as np

from detectors.epochs import EPOCH_S, Epoch
from detectors.pulse.cleaner import PulseCleaner
from detectors.pulse.doubts import SLOWEST_USABLE_PACE_S, Doubt
from detectors.staging.learned import pulse
from detectors.staging.learned.cycling import Cycling, cycling
from detectors.staging.learned.fading import Floats
from detectors.staging.learned.movement import MOVING, MovementSensors
from detectors.staging.learned.rhythm import Rhythm, RhythmMeter
from detectors.staging.learned.scale import MovementScale
from detectors.staging.learned.signals import FAST_PULSE, NO_SIGNALS, Signals

_DRIFT_EPOCHS = (5, 10, 20)
_OFF_MEDIAN = 0.03
_RACING_BPM, _RESTING_BPM = 100, 60
_LONGEST_STILL_EPOCHS = 120
_LARGE_MOVEMENT = 0.5

LEVELS = ("level", "racing", "resting")  # the last two: how far over 100 and under 60 a minute
DRIFTS = tuple(f"drift{epochs}" for epochs in _DRIFT_EPOCHS)  # of the 5 min median, in epochs
LEANS = ("over_median", "under_median")
STILLNESS = ("still_for", "calm_for")  # since any movement, and since a large one
WINDOWED = (*pulse.WANDERS, *pulse.SPREADS)

BY_SIGNAL: Mapping[Signals, Sequence[str]] = {
    Signals.PULSE: (
        *(*pulse.SWINGS, *LEVELS, *DRIFTS, *LEANS, "short_median"),
        *(*WINDOWED, *pulse.ABOVE_LOWEST, *pulse.SINCE_SURGE),
    ),
    Signals.FAST: Cycling._fields,
    Signals.BEATS: Rhythm._fields,
    Signals.MOVEMENT: (*MOVING, "moved", *STILLNESS),
}
MEASURES = tuple(name for names in BY_SIGNAL.values() for name in names)


class Measured(NamedTuple):
    values: Floats  # NaN for a signal that is missing
    signals: Signals
    doubt: Doubt | None  # why the pulse was left out
    nobody_there: bool  # the epoch ends a stillness too long for a sleeper


class Meter:
    """Gives the MEASURES of each epoch of one night."""

    def __init__(self) -> None:
        self._cleaner, self._grid = PulseCleaner(), pulse.Grid(SLOWEST_USABLE_PACE_S)
        self._pulse, self._rhythm = pulse.PulseMeter(), RhythmMeter()
        self._medians: deque[float] = deque(maxlen=_DRIFT_EPOCHS[-1] + 1)
        self._sensors = MovementSensors(MovementScale)
        self._still_epochs = self._calm_epochs = 0

    def update(self, epoch: Epoch) -> Measured:
        found: dict[Signals, Sequence[float]] = {}
        signals, of_pulse = NO_SIGNALS, None
        heart_rate, beats, doubt = self._cleaner.update(epoch)
        rhythm = self._rhythm.update(beats)
        if not doubt and (rates := self._grid.update(heart_rate, (epoch.index + 1) * EPOCH_S)):
            signals = Signals.PULSE
            found[Signals.PULSE] = self._of_pulse(of_pulse := self._pulse.update(rates))
            if self._grid.fast:
                signals = FAST_PULSE
                found[Signals.FAST] = cycling(self._pulse.series)
            if rhythm:
                signals |= Signals.BEATS
                found[Signals.BEATS] = rhythm
        if moving := self._sensors.update(epoch, of_pulse):
            signals |= Signals.MOVEMENT
            found[Signals.MOVEMENT] = [*moving, *self._stillness(moving[0])]
        values = [
            value
            for signal, names in BY_SIGNAL.items()
            for value in found.get(signal) or [nan] * len(names)
        ]
        return Measured(np.array(values), signals, doubt, self._sensors.nobody_there)

    def _of_pulse(self, measures: pulse.PulseMeasures) -> list[float]:
        level, median, medians = measures.level, measures.median, self._medians
        medians.append(median)
        return [
            *measures.swings,
            *(level, max(level - log(_RACING_BPM), 0), max(log(_RESTING_BPM) - level, 0)),
            *(pulse.swing(median - medians[max(len(medians) - 1 - n, 0)]) for n in _DRIFT_EPOCHS),
            *(level - median > _OFF_MEDIAN, median - level > _OFF_MEDIAN),
            measures.short_median,
            *(*measures.wanders, *measures.spreads, *measures.above_lowest, *measures.since_surge),
        ]

    def _stillness(self, size: float) -> list[float]:
        self._still_epochs = 0 if size > 0 else self._still_epochs + 1
        self._calm_epochs = 0 if size > _LARGE_MOVEMENT else self._calm_epochs + 1
        spans = (self._still_epochs, self._calm_epochs)
        return [size > 0, *(log1p(min(epochs, _LONGEST_STILL_EPOCHS)) for epochs in spans)]
