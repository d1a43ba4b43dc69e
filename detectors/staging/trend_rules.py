"""The trend method's separate estimates of wake and REM, which override its NREM stages."""

from collections import deque
from collections.abc import Sequence
from math import sqrt

import numpy as np

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S, Readings
from detectors.staging.settings import TrendSettings

# Sensors may send as seldom as once a minute, and not on the dot. A signal that has been silent
# for longer at an epoch's end is missing from that epoch.
MAX_SILENCE_S = 75

# More heart rates than this in one epoch are thinned evenly before they are kept for a median.
MAX_RATES_PER_EPOCH = 120


class WakeRule:
    """Wake is where the SD of the last minute's movement exceeds the night's mean movement.

    >>> rule = WakeRule(TrendSettings())
    >>> rule.update(Readings([0, 10, 20], [4, 5, 4]), end_s=30)
    False
    >>> rule.update(Readings([30, 40, 50], [4, 90, 5]), end_s=60)
    True
    """

    def __init__(self, settings: TrendSettings) -> None:
        self.level: float | None = None  # the present epoch's mean movement
        self._ratio = settings.wake_ratio
        self._window: deque[tuple[float, float, float]]  # each epoch's count, sum, sum of squares
        self._window = deque(maxlen=settings.wake_window_s // EPOCH_S)
        self._count = 0.0
        self._total = 0.0
        self._last_s = -float("inf")
        self._last_two: deque[float] = deque(maxlen=2)

    def update(self, movement: Readings, end_s: float) -> bool | None:
        """Whether the epoch is wake; None without enough movement to tell."""
        values = movement.values
        count, total, squares = _moments(values)
        self._window.append((count, total, squares))
        if values:
            if movement.times_s[0] - self._last_s > MAX_SILENCE_S:
                self._last_two.clear()
            self._last_two.extend(values[-2:])
            self._last_s = movement.times_s[-1]
            self._count += count
            self._total += total
            self.level = total / count
        elif end_s - self._last_s > MAX_SILENCE_S:
            self.level = None
            return None
        count, total, squares = map(sum, zip(*self._window, strict=True))
        if count < 2:  # a sensor that sends once a minute
            count, total, squares = _moments(self._last_two)
        if count < 2:
            return None
        sd = sqrt(max(squares / count - (total / count) * (total / count), 0.0))
        return bool(sd > self._ratio * self._total / self._count)


def _moments(values: Sequence[float]) -> tuple[float, float, float]:
    return len(values), sum(values), sum([value * value for value in values])


class RemRule:
    """REM is where the median heart rate of the last 5 min is over 4% from that of the 5 before.

    >>> rule = RemRule(TrendSettings())
    >>> rates = [60.0] * 20 + [63.0] * 6
    >>> [rule.update(np.array([rate]), True, movement=None) for rate in rates][-3:]
    [False, False, True]
    """

    def __init__(self, settings: TrendSettings) -> None:
        self._settings = settings
        self._epochs = settings.rem_window_min * 60 // EPOCH_S
        self._rates: deque[Floats] = deque(maxlen=self._epochs)
        self._heard: deque[bool] = deque(maxlen=self._epochs)
        # The earlier window's median is the later one's of 5 min ago.
        self._medians: deque[float | None] = deque(maxlen=self._epochs + 1)

    def update(self, rates: Floats, heard: bool, movement: float | None) -> bool:
        """Whether the epoch is REM. `heard` says that the heart rate is not missing from it."""
        self._rates.append(rates[:: len(rates) // (MAX_RATES_PER_EPOCH + 1) + 1].copy())
        self._heard.append(heard)
        self._medians.append(self._median())
        before, now = self._medians[0], self._medians[-1]
        if not heard or before is None or now is None:
            return False
        if movement is not None and movement >= self._settings.rem_movement_below:
            return False
        return abs(now - before) * 100 > self._settings.rem_change_pct * before

    def _median(self) -> float | None:
        """None until a window has passed, and where most of it is a hole."""
        if len(self._heard) < self._epochs or 2 * sum(self._heard) < self._epochs:
            return None
        rates = np.concatenate(self._rates)
        if not len(rates):
            return None
        rates.sort()  # a tenth of the cost of np.median at this size
        return float(rates[len(rates) // 2] + rates[(len(rates) - 1) // 2]) / 2
