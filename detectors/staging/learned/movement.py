"""How much the sleeper moved in an epoch, in no unit but the night's own.

A sensor's floor, its noise and the size of a large movement are all read off the night so far.
Periodic leg movements shake a bed too, but are no sign of wake, so they are taken out first.
"""

from array import array
from bisect import insort
from collections import deque
from math import log1p, nan

from detectors.epochs import EPOCH_S, Readings

_REMEMBERED_EPOCHS = 1440  # 12 h; then every other level is forgotten
_LARGE_QUANTILE = 0.98
_RANGE = 100  # a movement this many times smaller than a large one is next to none
_LARGEST = 4  # times a large movement: beyond it, size tells no more
_NOISE_WIDTHS = 5  # of the distance from the 10th to the 40th percentile, which is about one SD

STILL_EPOCHS = 360  # no sleeper lies still for longer: the sensor has no one on it

_KICK_S = 10  # the longest leg movement that can be periodic
_KICK_MARGIN_S = 1  # a bed rings on, and two sensors' clocks differ
_KICK_GAP_EPOCHS = 3  # periodic movements are at most 90 s apart
_KICK_LIKENESS = 3  # the kicks of a series differ in height by less than this factor
_FINE_READINGS = 10  # an epoch with fewer cannot show a kick apart from the rest


class MovementMeter:
    """Turns one sensor's readings into a size: 0 is still, 1 is a large movement.

    >>> def sizes(levels):
    ...     meter = MovementMeter()
    ...     return [round(meter.update(Readings([0], [x]), Readings()), 2) for x in levels]
    >>> sizes([0, 0, 0, 900, 0, 90])
    [0.0, 0.0, 0.0, 1.0, 0.0, 0.52]
    >>> sizes([5, 5, 5, 6, 5, 5.1])  # another unit, over a floor
    [0.0, 0.0, 0.0, 1.0, 0.0, 0.52]
    """

    def __init__(self) -> None:
        self._levels = array("d")  # sorted
        self._size = nan
        self._epoch = 0
        self._moved_at = 0
        self._read_at: deque[int] = deque(maxlen=2)  # the last epochs with a reading
        self._kicked_at: deque[int] = deque(maxlen=3)  # the last in which an ankle saw a kick
        self._jolts: deque[tuple[int, float]] = deque(maxlen=3)  # epochs and heights

    @property
    def has_moved(self) -> bool:
        return self._moved_at > 0

    @property
    def just_deserted(self) -> bool:
        """Whether the latest epoch showed that nobody has been there for STILL_EPOCHS."""
        return self.has_moved and self._epoch - self._moved_at == STILL_EPOCHS

    def update(self, readings: Readings, legs: Readings) -> float:
        """The next epoch's size, or NaN. `legs` holds onsets and durations seen at the ankles."""
        self._epoch += 1
        size = self._measure(readings, legs)
        if size > 0:
            self._moved_at = self._epoch
        return size if self._epoch - self._moved_at < STILL_EPOCHS else nan

    def _measure(self, readings: Readings, legs: Readings) -> float:
        kicks = [(at_s, for_s) for at_s, for_s in zip(*legs, strict=True) if for_s <= _KICK_S]
        if kicks:
            self._kicked_at.append(self._epoch)
        if not readings.values:
            return self._size if self._between_readings() else nan
        self._read_at.append(self._epoch)
        fine = len(readings.values) >= _FINE_READINGS
        level = self._without_kicks(readings, kicks) if fine else _mean(list(readings.values))
        if not fine and self._legs_are_periodic() and len(kicks) == len(legs.values):
            # One number for the epoch cannot be split into legs and body.
            self._size = 0.0 if self._levels and self._relative(level) == 0 else nan
            return self._size
        if len(self._levels) >= _REMEMBERED_EPOCHS:
            del self._levels[::2]
        insort(self._levels, level)
        self._size = self._relative(level)
        return self._size

    def _between_readings(self) -> bool:
        """Whether this is the empty epoch of a sensor that reports once a minute."""
        read_at = self._read_at
        slow = len(read_at) == 1 or (len(read_at) == 2 and read_at[1] - read_at[0] > 1)
        return slow and self._epoch - read_at[-1] == 1

    def _legs_are_periodic(self) -> bool:
        return _in_series([*self._kicked_at]) and self._epoch - self._kicked_at[-1] <= 1

    def _without_kicks(self, readings: Readings, kicks: list[tuple[float, float]]) -> float:
        """The epoch's mean, less what the ankles saw and less a jolt that keeps coming back."""
        values = list(readings.values)
        if kicks:
            values = [
                value
                for time_s, value in zip(*readings, strict=True)
                if not any(
                    -_KICK_MARGIN_S <= time_s - at_s <= for_s + _KICK_MARGIN_S
                    for at_s, for_s in kicks
                )
            ] or [min(values)]
        values.sort()
        calm = values[: len(values) - len(values) * _KICK_S // EPOCH_S]
        height = values[-1] - calm[len(calm) // 2]
        if height <= 3 * (calm[-1] - calm[0]):
            return _mean(values)
        self._jolts.append((self._epoch, height))
        heights = [height for _, height in self._jolts]
        alike = max(heights) <= _KICK_LIKENESS * min(heights)
        if alike and _in_series([epoch for epoch, _ in self._jolts]):
            return calm[len(values) // 2]
        return _mean(values)

    def _relative(self, level: float) -> float:
        levels, last = self._levels, len(self._levels) - 1
        floor = levels[int(0.4 * last)]
        noise = floor - levels[int(0.1 * last)]
        large = levels[round(_LARGE_QUANTILE * last)] - floor
        if large <= _NOISE_WIDTHS * noise:  # hardly any movement yet
            large = levels[-1] - floor
        # While the sleeper has never been still, what looks like noise is movement.
        excess = level - floor - min(_NOISE_WIDTHS * noise, large / 2)
        if excess <= 1e-9 * abs(floor) or large <= 0:
            return 0.0
        return log1p(_RANGE * min(excess / large, _LARGEST)) / log1p(_RANGE)


def _mean(values: list[float]) -> float:
    return sum(values) / len(values)


def _in_series(epochs: list[int]) -> bool:
    return (
        len(epochs) == 3 and max(epochs[1] - epochs[0], epochs[2] - epochs[1]) <= _KICK_GAP_EPOCHS
    )
