"""A logger that reboots in the night, and counts from 0 until its clock is set again."""

from collections.abc import Callable, Sequence
from math import inf, isnan

import numpy as np

from detectors.blocks import Floats
from detectors.samples import RELATIVE_BELOW_S

_LEAST_DATED_ROWS = 20  # after fewer, it is more likely a file of two kinds of time


class Reboots:
    """Takes a table's times in the file's order, and moves such rows to follow those above."""

    def __init__(self, label: str, warn: Callable[[str], None]) -> None:
        self._label, self._warn = label, warn
        self._dated_rows = 0
        self._last_s = 0.0
        self._counter_s, self._shift_s = inf, 0.0

    def __call__(self, times_s: Floats, lines: Sequence[int]) -> Floats:
        dated = times_s >= RELATIVE_BELOW_S
        if dated.all():
            self._dated_rows += len(times_s)
            self._last_s, self._counter_s = float(times_s[-1]), inf
        elif self._dated_rows or dated.any():
            return np.array(list(map(self._placed, times_s.tolist(), lines)))
        return times_s

    def _placed(self, time_s: float, line: int) -> float:
        if time_s >= RELATIVE_BELOW_S:
            self._dated_rows, self._counter_s = self._dated_rows + 1, inf
        elif isnan(time_s) or self._dated_rows < _LEAST_DATED_ROWS:
            return time_s
        else:
            if time_s < self._counter_s:
                self._shift_s = self._last_s + 1 - time_s
                self._warn(
                    f"{self._label}, line {line}: the time starts again with no date, as after a "
                    "reboot; these rows were placed right after the one above"
                )
            self._counter_s, time_s = time_s, time_s + self._shift_s
        self._last_s = time_s
        return time_s
