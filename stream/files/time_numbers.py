"""Times that are written as numbers: from the start, since 1970, or as a spreadsheet's days."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S
from detectors.times import DAY_S
from stream.files.collector import Collector
from stream.files.names import SECONDS
from stream.files.numbers import Numbers
from stream.files.rows import Table
from stream.schema import LATEST_TIME_S, quote

WANTED = "a date and time such as 2026-03-04T23:00:00, a Unix time, or seconds from the start"
SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100, as spreadsheets count them
SPREADSHEET_1970 = 25_569
MAX_DAY_STEP = 0.0035  # five minutes as a share of a day; as seconds, faster than any sensor
MIN_ROWS_FOR_PACE = 20
USUAL_SLOWEST_STEP_S = 60

_ROUNDED = re.compile(r" *\d[.,]\d{1,5}[eE]\+?(0?9|1\d) *")  # a Unix time in a narrow cell
_SIX_DIGITS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d")
_HOURS_LOST = re.compile(r" *\d\d:\d\d[.,]\d *")


class Written(NamedTuple):
    """Times as a file gives them. Each row is in one of the two, and NaN in the other."""

    wall_s: Floats
    exact_s: Floats


class RowPace(NamedTuple):
    """How far apart the rows of a table's signals can be."""

    slowest_step_s: float  # further apart than this, row after row, they are in milliseconds
    fast: bool  # many a second


ANY_PACE = RowPace(math.inf, fast=True)


def unreadable(table: Table, columns: Sequence[int], cell: str, line: int) -> BedsideError:
    """For a cell of these columns that is no time in any spelling."""
    name = quote(" ".join(table.names[column] for column in columns))
    fault = f"but must be {WANTED}"
    if _HOURS_LOST.fullmatch(cell):
        fault = "which has no hour; in a spreadsheet, format it as yyyy-mm-dd hh:mm:ss.000"
    return table.source.error(line, f"{name} is {quote(cell)}, {fault}")


class TimeNumbers:
    """One time column's numbers. The first chunk of them settles what they count."""

    def __init__(
        self, table: Table, columns: Sequence[int], unit: str, into: Collector, pace: RowPace
    ) -> None:
        self.parse = Numbers(table, columns[-1], into.settings.decimal_mark, WANTED)
        self._table = table
        self._label = table.source.label
        self._columns = columns
        self._unit = unit
        self._into = into
        self._pace = pace
        self._in_days: bool | None = None

    def as_times(self, numbers: Floats, cells: Sequence[str], lines: Sequence[int]) -> Written:
        if self._in_days is None:
            distinct = np.unique(numbers[np.isfinite(numbers)])
            self._refuse_other_numbers(cells, distinct)
            self._find_unit(distinct)
        return self._convert(numbers, cells, lines)

    def one(self, cell: str, line: int) -> Written:
        """A number among times of other spellings."""
        return self._convert(np.array([self.parse.one(cell, line)]), [cell], [line])

    def _refuse_other_numbers(self, cells: Sequence[str], distinct: Floats) -> None:
        """Numbers that would pass for seconds, and give a night of the wrong length."""
        if len(cells) < MIN_ROWS_FOR_PACE or not len(distinct):
            return
        seconds = ', or name their column "time [s]" if they are seconds'
        if all(map(_ROUNDED.fullmatch, cells)) and len(distinct) < len(cells) / 2:
            fault = "were rounded by a spreadsheet; save them with all their digits"
        elif self._unit in SECONDS or len(distinct) < MIN_ROWS_FOR_PACE:
            return
        elif all(map(_SIX_DIGITS.fullmatch, cells)) and np.ptp(distinct) >= 100:
            fault = f"look like times of day; write them as 23:00:00{seconds}"
        elif distinct[0] >= 0 and distinct[-1] < 2 and not self._pace.fast:
            fault = f"look like a spreadsheet's shares of a day; save them as 23:00:00{seconds}"
        else:
            return
        raise BedsideError(f"{self._label}: its times, such as {quote(cells[0])}, {fault}")

    def _find_unit(self, distinct: Floats) -> None:
        """Small numbers are seconds, unless their pace says that they cannot be."""
        self._in_days = False
        if self._unit in SECONDS or len(distinct) < 2 or distinct[-1] >= RELATIVE_BELOW_S:
            return
        step = float(np.median(np.diff(distinct)))
        low, high = SPREADSHEET_DAYS
        self._in_days = bool(low <= distinct[0] and distinct[-1] <= high and step < MAX_DAY_STEP)
        if len(distinct) < MIN_ROWS_FOR_PACE:
            return
        apart = f"{self._label}: its times are {step:g} apart"
        advice = 'name their column "time [ms]", or "time [s]" if they are seconds'
        if step > self._pace.slowest_step_s:
            raise BedsideError(f"{apart}, which is too slow for seconds; {advice}")
        if step > USUAL_SLOWEST_STEP_S and self._pace.slowest_step_s < math.inf:
            self._into.warn(f"{apart}, and were read as seconds; {advice}")

    def _convert(self, numbers: Floats, cells: Sequence[str], lines: Sequence[int]) -> Written:
        nothing = np.full(len(numbers), np.nan)
        scale = SECONDS.get(self._unit, 1.0)
        latest = LATEST_TIME_S * 1e9 / max(scale, 1)
        self._refuse_any((numbers < 0) | (numbers >= latest), cells, lines)
        if self._in_days:
            self._refuse_any(abs(numbers - np.mean(SPREADSHEET_DAYS)) > 25_000, cells, lines)
            self._into.warn(f"{self._label}: times read as a spreadsheet's day numbers")
            wall_s = (numbers - SPREADSHEET_1970) * DAY_S
            # A day's eighth decimal is a millisecond, and spreadsheets often save fewer.
            whole = len(np.unique(wall_s.round())) == len(np.unique(wall_s))
            return Written(wall_s.round(0 if whole else 3), nothing)
        seconds = numbers * scale
        for _ in ("ms", "µs", "ns"):
            seconds = np.where(seconds >= LATEST_TIME_S, seconds / 1000, seconds)
        return Written(nothing, seconds)

    def _refuse_any(
        self, wrong: NDArray[np.bool_], cells: Sequence[str], lines: Sequence[int]
    ) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise unreadable(self._table, self._columns, cells[row], lines[row])
