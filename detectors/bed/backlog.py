"""Readings that come all at once and out of order, as from a watch in the morning.

They are gathered until they stop coming, so that the rest of the road can have them in order.
"""

from collections.abc import Iterable

from detectors.bed.repeats import inner_minutes
from detectors.bed.timekeeper import JUMP_S
from detectors.samples import Sample

_QUIET_S = 3  # of real time
_LEAST_MINUTES = 4
_MOST_SAMPLES = 200_000
_SAME_MINUTES = 5  # with more that the night has already, the clock was set back


class Backlog:
    """`clock_s` is the listening clock."""

    def __init__(self, newest_s: float, clock_s: float) -> None:
        """`newest_s` is the latest time that has come before it."""
        self.samples: list[Sample] = []
        self.arrived_s: float | None = None  # of the last of them, by the wall clock
        self._newest_s = newest_s
        self._minutes: set[float] = set()
        self._late_minutes: set[float] = set()
        self._grew_at_s = clock_s

    @property
    def is_slight(self) -> bool:
        """Whether it may be no more than a few wild times."""
        return len(self._minutes) < _LEAST_MINUTES

    @property
    def is_real(self) -> bool:
        """Whether minutes of it came after later ones."""
        return len(self._late_minutes) >= _LEAST_MINUTES

    def add(self, sample: Sample, clock_s: float, arrived_s: float | None) -> None:
        self.samples.append(sample)
        self.arrived_s = arrived_s
        self._newest_s, minute = max(self._newest_s, sample.time_s), sample.time_s // 60
        self._minutes.add(minute)
        if sample.time_s < self._newest_s - JUMP_S and minute not in self._late_minutes:
            self._late_minutes.add(minute)
            self._grew_at_s = clock_s

    def is_complete(self, clock_s: float) -> bool:
        return clock_s - self._grew_at_s >= _QUIET_S or len(self.samples) >= _MOST_SAMPLES

    def clashes_with(self, earlier: Iterable[Sample]) -> bool:
        """Whether it goes over the same time again."""
        return len(inner_minutes(earlier) & self._late_minutes) > _SAME_MINUTES
