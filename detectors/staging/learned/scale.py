"""A movement sensor's scale: its floor, its noise and a large movement, from the last 12 h."""

from array import array
from bisect import insort
from math import log1p, nan

_REMEMBERED_EPOCHS = 1440  # then every other level is forgotten
_RANGE = 100  # a movement this many times smaller than a large one is next to none
_LARGEST = 4  # times a large movement: beyond it, size tells no more
_MOST_NOISE = 0.04  # of a large movement
_NOISE_ERRORS = 6  # from the lowest level that noise gives to the highest
_SKEWED = 3  # times further above the median than below it
_LASTING = 0.4  # the correlation of one epoch with the next
_LEAST_EPOCHS = 6

LARGE_QUANTILE = 0.98
NOISE_WIDTHS = 5  # of the distance from the 10th to the 40th percentile, which is about one SD


class MovementScale:
    """Sizes in no unit: 0 is still, 1 is a large movement.

    Someone who never stops moving has no floor to show, and is not taken to be still:

    >>> scale = MovementScale()
    >>> for level in (300, 350, 500, 700, 900, 800, 600, 450, 400, 320):
    ...     scale.add(level)
    >>> round(scale.size(450), 1)
    0.7
    """

    def __init__(self) -> None:
        self._levels = array("d")  # sorted
        self._last = nan
        self._count = 0
        self._mean = self._squares = self._step_squares = self._quiet_error = 0.0

    def add(self, level: float, error: float = 0) -> None:
        """`error` is the standard error of a level that is the mean of many readings."""
        if len(self._levels) >= _REMEMBERED_EPOCHS:
            del self._levels[::2]
        insort(self._levels, level)
        if level <= self._levels[len(self._levels) // 10]:
            self._quiet_error += (error - self._quiet_error) / min(self._count + 1, 4)
        self._step_squares += (level - self._last) ** 2 if self._count else 0
        self._last, self._count = level, self._count + 1
        off = level - self._mean
        self._mean += off / self._count
        self._squares += off * (level - self._mean)

    def size(self, level: float) -> float:
        """NaN while the sensor has shown nothing but what may be noise."""
        levels, last = self._levels, len(self._levels) - 1
        if not levels or self._may_be_noise():
            return nan
        floor, usual = levels[int(0.02 * last)], levels[int(0.4 * last)]
        noise = usual - floor + NOISE_WIDTHS * (usual - levels[int(0.1 * last)])
        large, largest = levels[round(LARGE_QUANTILE * last)] - floor, levels[-1] - floor
        # In someone who is seldom still, what looks like noise is movement. It is noise if it is
        # small, or if the readings within the quietest epochs scatter enough to explain it.
        explained = _NOISE_ERRORS * self._quiet_error
        noise = min(noise, max(_MOST_NOISE * max(large, largest / 2), explained))
        return size_of(level - floor - noise, large if large > noise else largest, floor)

    def _may_be_noise(self) -> bool:
        """Movement comes in rare bursts or in long stretches. Noise does neither."""
        levels = self._levels
        low, middle, high = levels[0], levels[len(levels) // 2], levels[-1]
        if low == 0 or high - middle >= _SKEWED * (middle - low):  # a zero is a known floor
            return False
        lasting = 1 - self._step_squares / (2 * self._squares)
        return self._count < _LEAST_EPOCHS or lasting < _LASTING


def size_of(excess: float, large: float, floor: float) -> float:
    if excess <= 1e-9 * abs(floor) or large <= 0:
        return 0.0
    return log1p(_RANGE * min(excess / large, _LARGEST)) / log1p(_RANGE)
