"""All that the stager reads off one epoch and the minutes before it. No model has a say in it."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise, starmap
from math import isnan, log, log1p, nan
from typing import NamedTuple

import numpy as np

from detectors.blocks import Floats
from detectors.epochs import Epoch
from detectors.pulse.cleaner import PulseCleaner
from detectors.pulse.doubts import SLOWEST_USABLE_PACE_S, Doubt
from detectors.staging.learned import pulse
from detectors.staging.learned.cycling import Cycling, cycling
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
_OF_PULSE, _OF_FAST, _OF_BEATS, _OF_MOVEMENT = starmap(
    slice, pairwise(accumulate(map(len, BY_SIGNAL.values()), initial=0))
)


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

    def measure(self, epochs: Sequence[Epoch]) -> list[Measured]:
        """For each of the next epochs."""
        pulses = list(map(self._cleaner.update, epochs))
        rhythms = self._rhythm.measure([each.beats for each in pulses])
        values = np.full((len(epochs), len(MEASURES)), nan)
        measured, fast_series = [], {}
        for at, (epoch, (heart_rate, _, doubt)) in enumerate(zip(epochs, pulses, strict=True)):
            signals, of_pulse, row = NO_SIGNALS, None, values[at]
            if not doubt and (rates := self._grid.update(heart_rate, epoch.elapsed_s)):
                signals = FAST_PULSE if self._grid.fast else Signals.PULSE
                row[_OF_PULSE] = self._of_pulse(of_pulse := self._pulse.update(rates))
                if self._grid.fast:
                    fast_series[at] = self._pulse.series
                if not isnan(rhythms[at, 0]):
                    signals |= Signals.BEATS
                    row[_OF_BEATS] = rhythms[at]
            if moving := self._sensors.update(epoch, of_pulse):
                signals |= Signals.MOVEMENT
                row[_OF_MOVEMENT] = [*moving, *self._stillness(moving[0])]
            measured.append(Measured(row, signals, doubt, self._sensors.nobody_there))
        if fast_series:
            values[list(fast_series), _OF_FAST] = cycling(list(fast_series.values()))
        return measured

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
