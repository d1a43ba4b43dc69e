"""Finding the night in the movement of a sensor that sends all day.

A minute is active if its mean movement is a tenth of the way from the day's quiet level to its
busy level, or if it closely follows a minute over that level: someone who sits, and gets up now and
then, is not at rest. Rest begins where half an hour is nearly all still, and ends where an hour is
half active. Both are known only afterwards, and are dated back.
"""

from collections import deque
from collections.abc import Iterable
from itertools import accumulate, takewhile
from operator import not_

import numpy as np

from detectors.samples import Sample

ONSET_MIN = 30
_ONSET_ACTIVE_SHARE = 0.2
_ONSET_STILL_MIN = 5
_OFFSET_MIN = 60
_UP_GAIN = 20  # ten active minutes
_ACTIVE_FROM = 0.1
_AFTER_BUSY_MIN = 5
_DAY_MIN = 1440


def movement_of(sample: Sample) -> float | None:
    value = sample.values.get("movement", sample.values.get("activity"))
    return value if isinstance(value, float) else None


class RestFinder:
    def __init__(self, levels: Iterable[float] = (), has_pulse: bool = False) -> None:
        self.levels = deque(levels, maxlen=_DAY_MIN)  # each minute's mean movement
        self._active: deque[bool] = deque(maxlen=_OFFSET_MIN)
        self._moved: deque[bool] = deque(maxlen=ONSET_MIN + _AFTER_BUSY_MIN)  # by itself active
        self._minute: int | None = None
        self._sum = 0.0
        self._count = 0
        self._quiet, self._busy = self._quiet_and_busy()
        self._since_busy_min = _AFTER_BUSY_MIN
        self._pulse = False
        self.has_pulse = has_pulse

    @property
    def has_contrast(self) -> bool:
        """Whether there is movement, and it differs enough to tell day from night."""
        return self._busy > 2 * self._quiet

    def update(self, sample: Sample) -> bool:
        """Take a sample; true if it closed a minute."""
        minute = int(sample.time_s // 60)
        closed = self._minute is not None and minute > self._minute
        if self._minute is not None and closed:
            self._close(skipped=minute - self._minute - 1)
        if self._minute is None or closed:
            self._minute = minute
        if (movement := movement_of(sample)) is not None:
            self._sum += movement
            self._count += 1
        if "heart_rate" in sample.values or "rr_interval" in sample.values:
            self._pulse = self.has_pulse = True
        return closed

    def onset_s(self) -> float | None:
        """When the rest that is going on began, if one has just become certain."""
        window = list(self._active)[-ONSET_MIN:]
        if len(window) < ONSET_MIN or any(window[:_ONSET_STILL_MIN]):
            return None
        if sum(window) > _ONSET_ACTIVE_SHARE * ONSET_MIN:
            return None
        already_still = takewhile(not_, reversed(list(self._moved)[:-ONSET_MIN]))
        return self._ago_s(ONSET_MIN + len(list(already_still)))

    def offset_s(self, *, closing: bool = False) -> float | None:
        """When the rest ended, if it has. With `closing`, no more samples will come."""
        # Back to where the minutes since are the most active; a still one counts half as much.
        gain = list(accumulate(2 if active else -1 for active in reversed(self._active)))
        if 2 * sum(self._active) >= _OFFSET_MIN or (closing and max(gain, default=0) >= _UP_GAIN):
            return self._ago_s(gain.index(max(gain)) + 1)
        return None

    def begin_rest(self) -> None:
        """Forget the day before it, which would count towards its end."""
        while len(self._active) > ONSET_MIN:
            self._active.popleft()

    def _ago_s(self, minutes: int) -> float:
        return ((self._minute or 0) - minutes) * 60.0

    def _quiet_and_busy(self) -> tuple[float, float]:
        quiet, busy = np.percentile(self.levels, (10, 90)) if self.levels else (0, 0)
        return float(quiet), float(busy)

    def _close(self, skipped: int) -> None:
        # A still sensor that has lost the pulse lies on a table, or in an empty bed.
        active = not self._count or (self.has_pulse and not self._pulse)
        lingers, missed = False, [True] * min(skipped, _OFFSET_MIN)
        if self._count:
            self.levels.append(level := self._sum / self._count)
            self._quiet, self._busy = quiet, busy = self._quiet_and_busy()
            active = active or level > quiet + _ACTIVE_FROM * (busy - quiet)
            lingers = self._since_busy_min < _AFTER_BUSY_MIN
            self._since_busy_min = 0 if level > busy else self._since_busy_min + 1
        self._moved.extend([active, *missed])
        self._active.extend([active or lingers, *missed])
        self._sum, self._count, self._pulse = 0.0, 0, False
