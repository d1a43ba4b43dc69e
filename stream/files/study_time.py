"""When a recording's EDF file ran, by which its files with no true date go."""

import math
import re
from datetime import timedelta, tzinfo
from typing import NamedTuple

from detectors.epochs import Span
from detectors.times import DAY_S, local
from stream.files.clock_changes import unix_time_s

EARLY_S = 3600  # by which another file may begin before it


class StudyTime(NamedTuple):
    name: str  # of the file
    start_wall_s: float
    end_wall_s: float
    is_dated: bool

    def shift_s(
        self, name: str, span_s: Span, zone: tzinfo, may_be_a_day_early: bool
    ) -> float | None:
        """The whole days that bring a scoring into the study, or None if it seems to be another's.

        A lab that hides its dates may do so in one of two files, or differently in each.
        """
        start_s, end_s = (unix_time_s(s, zone) for s in (self.start_wall_s, self.end_wall_s))
        if span_s[0] < end_s and start_s < span_s[1]:
            return 0
        first = local(span_s[0], zone)
        wall_s = span_s[0] + (first.utcoffset() or timedelta()).total_seconds()
        days = math.ceil((self.start_wall_s - EARLY_S - wall_s) / DAY_S)
        moved_s = wall_s + days * DAY_S
        is_named_alike = re.match(rf"{re.escape(self.name.rpartition('.')[0])}[\W_]", name)
        is_undated = not self.is_dated or first.year <= 1985
        is_its_own = is_undated or is_named_alike or (may_be_a_day_early and days == 1)
        if not (days and is_its_own and moved_s < self.end_wall_s):
            return None
        return unix_time_s(moved_s, zone) - span_s[0]
