"""What the heart rate says, at any pace. All of it is in logarithms, so changes are ratios.

Deep sleep is a steady rate long after the last surge. REM wanders over minutes. Someone who is up
and about has a rate that drifts from one level to another, and sags as often as it rises.
"""

from array import array
from math import inf, log, log1p, nan
from typing import NamedTuple

import numpy as np

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S, Readings
from detectors.medians import quantile
from detectors.staging.learned.fading import over

# Every sensor is brought to a value each 5 s, so that a strap looks like a watch.
STEP_S = 5
_STEPS = EPOCH_S // STEP_S
_FAST_PACE_S = 20
LEAST_SWING = 0.003  # stands for "none", since sensors round

_SHAPE_EPOCHS = (2, 5, 10, 20, 40)
_WANDER_EPOCHS = (6, 12, 24, 48)
_WANDER_LAG_EPOCHS = 4
_SURGES_PCT = (8, 15, 25)
# A band is the difference of two smoothings, over n and 2n steps: n = 1, 4 and 8.
_SMOOTHING_STEPS = (1, 2, 4, 8, 16)
_BANDS = (0, 2, 3)

SWINGS = ("step", "quick_band", "middle_band", "slow_band")
WANDERS = tuple(over(["wander"], _WANDER_EPOCHS))
SPREADS = tuple(over(["rise", "sag"], _SHAPE_EPOCHS))
ABOVE_LOWEST = tuple(over(["above_lowest"], _SHAPE_EPOCHS))
SINCE_SURGE = tuple(over(["since_surge"], _SURGES_PCT))


class PulseMeasures(NamedTuple):
    level: float  # the epoch's mean
    short_median: float  # of the last 2.5 min
    median: float  # of the last 5 min
    swings: list[float]  # each list holds the measures of the constant of its name
    wanders: list[float]
    spreads: list[float]
    above_lowest: list[float]
    since_surge: list[float]
    surging: bool  # the rate leapt as it does on waking


def swing(size: float) -> float:
    """The logarithm of a relative change."""
    return log(abs(size) + LEAST_SWING)


class Grid:
    """Six log heart rates an epoch. A value is held until the sensor's next one is overdue.

    >>> grid = Grid(slowest_pace_s=60)
    >>> round(grid.update(Readings([10.0], [60.0]), end_s=30)[-1], 2)
    4.09
    >>> [grid.update(Readings(), end_s) is not None for end_s in (60, 90, 120)]
    [True, True, False]
    """

    def __init__(self, slowest_pace_s: float) -> None:
        self._slowest_s = slowest_pace_s
        self._value = nan
        self._last_s = -inf
        self._pace_s = slowest_pace_s

    @property
    def fast(self) -> bool:
        """Whether the readings are close enough to show what happens within an epoch."""
        return self._pace_s < _FAST_PACE_S

    def update(self, readings: Readings, end_s: float) -> list[float] | None:
        """The epoch that ends `end_s` into the night; None if the sensor is silent."""
        if not readings.values:
            held = end_s - self._last_s <= 1.5 * self._pace_s
            return [self._value] * _STEPS if held else None
        times_s = readings.times_s
        sums, counts = [0.0] * _STEPS, [0] * _STEPS
        for time_s, value in zip(*readings, strict=True):
            step = int(time_s // STEP_S) % _STEPS
            sums[step] += value
            counts[step] += 1
        if times_s[0] - self._last_s > 2 * self._slowest_s:
            self._value = log(readings.values[0])
        filled, gap_s = _STEPS - counts.count(0), times_s[0] - self._last_s
        self._pace_s = EPOCH_S / filled if filled > 1 else min(gap_s, self._slowest_s)
        self._last_s = times_s[-1]
        values = []
        for total, count in zip(sums, counts, strict=True):
            if count:
                self._value = log(total / count)
            values.append(self._value)
        return values


class PulseMeter:
    """Measures the last 20 min. Silent epochs are left out, so the windows span a hole."""

    def __init__(self) -> None:
        self._values = array("d")  # every 5 s
        self._levels = array("d")  # every epoch
        self._wanders = array("d")
        self._smoothed: list[float] = []
        self._since_surge = [0] * len(_SURGES_PCT)

    @property
    def series(self) -> Floats:
        """The latest values, one every 5 s."""
        return np.array(self._values)

    def update(self, values: list[float]) -> PulseMeasures:
        """The measures once this epoch's values from the `Grid` have come."""
        level = sum(values) / _STEPS
        earlier = self._levels or [level]
        swings = [swing(level - earlier[-1]), *self._bands(values)]
        wander = abs(level - earlier[0])
        latest(self._levels, [level], _WANDER_LAG_EPOCHS)
        changes = latest(self._wanders, [wander], _WANDER_EPOCHS[-1])
        wanders = [swing(quantile(sorted(changes[-n:]), 0.5)) for n in _WANDER_EPOCHS]

        series = np.array(latest(self._values, values, _SHAPE_EPOCHS[-1] * _STEPS))
        medians, spreads, above_lowest = [], [], []
        for epochs in _SHAPE_EPOCHS:
            series[-epochs * _STEPS :].sort()  # each window holds the one before
            ordered = series[-epochs * _STEPS :].tolist()
            medians.append(median := quantile(ordered, 0.5))
            spreads += [swing(ordered[-1] - median), swing(median - quantile(ordered, 0.1))]
            above_lowest.append(level - ordered[0])

        surge_pct = 100 * (max(values) - medians[2])
        self._since_surge = [
            0 if surge_pct > least_pct else epochs + 1
            for least_pct, epochs in zip(_SURGES_PCT, self._since_surge, strict=True)
        ]
        since_surge, surging = [*map(log1p, self._since_surge)], self._since_surge[1] == 0
        return PulseMeasures(
            level,
            medians[1],
            medians[2],
            swings,
            wanders,
            spreads,
            above_lowest,
            since_surge,
            surging,
        )

    def _bands(self, values: list[float]) -> list[float]:
        smoothed = self._smoothed = self._smoothed or [values[0]] * len(_SMOOTHING_STEPS)
        sizes = [0.0] * len(_BANDS)
        for value in values:
            for at, steps in enumerate(_SMOOTHING_STEPS):
                smoothed[at] += (value - smoothed[at]) / steps
            for band, at in enumerate(_BANDS):
                sizes[band] += abs(smoothed[at] - smoothed[at + 1])
        return [swing(2 * size / _STEPS) for size in sizes]


def latest(kept: "array[float]", new: list[float], most: int) -> "array[float]":
    """Add to what is kept, drop the oldest, and give the rest."""
    kept.extend(new)
    del kept[:-most]
    return kept
