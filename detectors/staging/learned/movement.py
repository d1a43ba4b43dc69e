"""How much the sleeper moved in an epoch, on a scale that is the sensor's own.

Periodic leg movements shake a bed too, but are no sign of wake, so they are taken out first.
"""

from collections import deque
from collections.abc import Sequence
from math import dist, isnan, nan

from detectors.epochs import EPOCH_S, Epoch, Readings
from detectors.staging.learned.pulse import PulseMeasures
from detectors.staging.learned.scale import MovementScale

MOVING = ("movement", "new_movement", "rousing_movement")

STILL_EPOCHS = 360  # no sleeper lies still for longer: the sensor has no one on it

_KICK_S = 10  # the longest leg movement that can be periodic
_KICK_MARGIN_S = 1  # a bed rings on, and two sensors' clocks differ
_KICK_GAP_EPOCHS = 3  # periodic movements are at most 90 s apart
_KICK_LIKENESS = 3  # the kicks of a series differ in height by less than this factor
_FINE_READINGS = 10  # an epoch with fewer cannot show a kick apart from the rest


class MovementMeter:
    """Turns one sensor's readings into a size: 0 is still, 1 is a large movement.

    >>> def sizes(levels):
    ...     meter = MovementMeter(MovementScale())
    ...     return [round(meter.update(Readings([0], [x]), Readings()), 2) for x in levels]
    >>> sizes([0, 0, 0, 900, 0, 90])
    [0.0, 0.0, 0.0, 1.0, 0.0, 0.52]
    >>> sizes([5, 5, 5, 6, 5, 5.1])  # another unit, over a floor
    [0.0, 0.0, 0.0, 1.0, 0.0, 0.52]
    """

    def __init__(self, scale: MovementScale) -> None:
        self._scale = scale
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
    def nobody_there(self) -> bool:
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
            self._size = 0.0 if self._scale.size(level) == 0 else nan
            return self._size
        self._scale.add(level, _standard_error(readings.values) if fine else 0)
        self._size = self._scale.size(level)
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


class MovementSensors:
    """The wrist where it says something, and else the bed."""

    def __init__(self, scale: type[MovementScale]) -> None:
        self._wrist, self._bed = MovementMeter(scale()), MovementMeter(scale())
        self._recent_size = 0.0

    @property
    def nobody_there(self) -> bool:
        return self._wrist.nobody_there or self._bed.nobody_there

    def update(self, epoch: Epoch, pulse: PulseMeasures | None) -> list[float] | None:
        """The measures named in MOVING; None if there is no movement to go by."""
        wrist = self._wrist.update(epoch.activity, epoch.leg_movements)
        bed = self._bed.update(epoch.movement, epoch.leg_movements)
        meter, size = (self._bed, bed) if isnan(wrist) else (self._wrist, wrist)
        # Without a pulse, only a movement shows that anyone is there.
        if isnan(size) or not (pulse or meter.has_moved):
            return None
        # Kicks go on at one size and leave the heart calm; waking up does neither.
        new = max(size - self._recent_size, 0)
        self._recent_size += (size - self._recent_size) / 4
        return [size, new, size if pulse and pulse.surging else 0.0]


def _mean(values: list[float]) -> float:
    return sum(values) / len(values)


def _standard_error(values: Sequence[float]) -> float:
    mean = sum(values) / len(values)
    return dist(values, [mean] * len(values)) / len(values)


def _in_series(epochs: list[int]) -> bool:
    return (
        len(epochs) == 3 and max(epochs[1] - epochs[0], epochs[2] - epochs[1]) <= _KICK_GAP_EPOCHS
    )
