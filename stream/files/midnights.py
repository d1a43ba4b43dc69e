"""The days on which a table's rows lie, when it has times of day and no dates."""

import math

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.times import DAY_S
from stream.files.collector import Collector
from stream.files.rows import Table

LONGEST_NIGHT_S = 18 * 3600


class Midnights:
    """Gives times of day their days: each lies as near as it can to the one before."""

    def __init__(self, table: Table, into: Collector, near_wall_s: float | None) -> None:
        self._label = table.source.label
        self._into = into
        self._last_s = near_wall_s
        self._dated = self._last_s is not None
        self._span_s = (math.inf, -math.inf)
        self._leaps: set[float] = set()

    def unwrap(self, clock_s: Floats) -> Floats:
        if self._last_s is None:
            self._last_s = clock_s[0] + self._into.days_later.get(self._label, 0) * DAY_S
        steps_s = (np.diff(clock_s, prepend=self._last_s) + DAY_S / 2) % DAY_S - DAY_S / 2
        onward_s = steps_s[1:] % DAY_S
        if onward_s.sum() < LONGEST_NIGHT_S:  # in order, so 21:00 and then 10:00 is one night
            steps_s[1:] = onward_s
        days = ((self._last_s + np.cumsum(steps_s) - clock_s) / DAY_S).round()
        wall_s: Floats = clock_s + days * DAY_S
        self._last_s = wall_s[-1]
        self._span_s = min(self._span_s[0], wall_s.min()), max(self._span_s[1], wall_s.max())
        self._leaps.update(np.sign(steps_s[abs(steps_s) > 2 * 3600]).tolist())
        if len(self._leaps) > 1 and self._span_s[1] - self._span_s[0] > DAY_S / 2:
            raise BedsideError(
                f"{self._label} has times of day out of order, which do not show their day; "
                "add the date, or keep the rows as recorded"
            )
        if not self._dated:
            self._into.undated_starts_s[self._label] = self._span_s[0]
        return wall_s
