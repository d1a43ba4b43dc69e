"""A table's time column: numbers, dates with times, or times of day alone."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S
from detectors.times import DAY_S
from stream.files.clock_changes import WallClock
from stream.files.collector import Collector
from stream.files.dates import (
    Moment,
    ask_for_order,
    assumed_order,
    date_order,
    day_number,
    depends_on_order,
    is_date,
    is_possible_day,
    moment_in_name,
    order_near,
    split_moment,
)
from stream.files.midnights import Midnights
from stream.files.names import zone_in
from stream.files.reboots import Reboots
from stream.files.rows import Chunk, Table
from stream.files.study_time import EARLY_S
from stream.files.time_numbers import ANY_PACE, RowPace, TimeNumbers, Written, unreadable
from stream.schema import LATEST_TIME_S, quote

MAX_RUNNING_STEP_S = 300

_NUMBER = re.compile(r"[-+]?[\d\s'’]*([.,]\d{3})*([.,]\d*)?([eE][-+]?\d+)?")
_OFFSET = re.compile(r"[-+]\d\d?(:?\d\d)? *$")
_STOPWATCH_START = re.compile(r" *0?0:[0-3]\d *")
_ZERO = re.compile(r"0?0:00:00([.,]0+)?")
_AT_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")
# A leap's size, the time of day at which it comes, and what it is likely to mean.
_LEAPS = (
    (-DAY_S, 0, "a day, as if the date did not change at midnight"),
    *((sign * DAY_S // 2, 3600, "12 hours, as if AM and PM were missing") for sign in (-1, 1)),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC).replace(tzinfo=None)


class TimeColumn:
    """Gives each chunk's times, in the file's order. NaN stands for a row with none."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[int],  # the time, or the date and the time of day
        unit: str,
        into: Collector,
        usual_order: str | None = None,
        pace: RowPace = ANY_PACE,
        near_wall_s: float | None = None,  # of the first row, for times of day alone
        is_order_a_guess: bool = False,
    ) -> None:
        self._table = table
        self._label = table.source.label
        self._columns = columns
        self._into = into
        self._usual_order = usual_order
        self._is_order_a_guess = is_order_a_guess
        chosen = into.settings.date_order
        self._order: str | None = None if chosen == "auto" else chosen
        self._numbers = TimeNumbers(table, columns, unit, into, pace)
        self._last_wall_s = math.nan
        near = (moment_in_name(table.source.name), near_wall_s, self._near_the_study())
        self._near_wall_s = next((wall_s for wall_s in near if wall_s is not None), None)
        self._midnights = Midnights(table, into, self._near_wall_s)
        self._named_zone = zone_in(" ".join([*(table.names[c] for c in columns), unit]))
        zone = self._named_zone or into.zone
        self._wall_clock = WallClock(self._label, zone, self._wall_times, into.warn)
        self._reboots = Reboots(self._label, into.warn)
        self._last_offset_s: float | None = None

    def __call__(self, chunk: Chunk) -> Floats:
        wall_s, exact_s = self._written(chunk, self._midnights)
        self._warn_of_leaps(np.fmax(wall_s, exact_s), chunk.lines)
        if np.isnan(wall_s).all():
            self._note_offsets(self._cells(chunk), exact_s)
        else:
            exact_s = np.where(np.isnan(wall_s), exact_s, self._wall_clock(wall_s))
            if self._named_zone is None:
                self._into.account(self._table.source).names_no_zone = True
        return self._reboots(exact_s, chunk.lines)

    def _near_the_study(self) -> float | None:
        """Times of day lie in the day from just before its start. From 00:00:00 on, they elapse."""
        if (study := self._into.study) is None:
            return None
        elapse = _ZERO.fullmatch(self._table.first_row()[self._columns[-1]])
        return None if elapse else study.start_wall_s - EARLY_S + DAY_S / 2

    def _note_offsets(self, cells: Sequence[str], times_s: Floats) -> None:
        """Z, GMT and UTC say nothing of where the sleeper was, and an offset in figures does."""
        rows = np.flatnonzero(times_s >= RELATIVE_BELOW_S).tolist()
        if rows and _offset_s(cells[rows[0]]) == _offset_s(cells[rows[-1]]):
            rows = rows[:1]
        for row in rows:
            offset_s = _offset_s(cells[row])
            if offset_s is not None and offset_s != self._last_offset_s:
                self._into.offsets_s[times_s[row]] = self._last_offset_s = offset_s

    def _warn_of_leaps(self, wall_s: Floats, lines: Sequence[int]) -> None:
        """Rows in order, but for a leap after which the clock runs on as if there were none."""
        steps_s = np.diff(wall_s, prepend=self._last_wall_s)
        self._last_wall_s = wall_s[-1]
        if (steps_s < 0).sum() > max(1, len(steps_s) // 10):
            return
        for row in np.flatnonzero(abs(steps_s) > DAY_S / 4).tolist():
            for leap_s, at_s, cause in _LEAPS:
                if (wall_s[row] - at_s) % DAY_S < steps_s[row] - leap_s <= MAX_RUNNING_STEP_S:
                    self._into.warn(
                        f"{self._label}, line {lines[row]}: the time leaps by "
                        f"{cause}; it was read as written, so correct the file if that is so"
                    )

    def _wall_times(self) -> Iterator[Floats]:
        midnights = Midnights(self._table, self._into, self._near_wall_s)
        for chunk in self._table.chunks():
            try:
                wall_s = self._written(chunk, midnights).wall_s if chunk.columns else np.empty(0)
            except BedsideError:
                if chunk.unfinished:
                    return
                raise
            if not np.isnan(wall_s).all():
                yield wall_s

    def _cells(self, chunk: Chunk) -> Sequence[str]:
        if len(self._columns) == 1:
            return chunk.columns[self._columns[0]]
        dates, clocks = (chunk.columns[column] for column in self._columns)
        # A spreadsheet or a database may give a date a time of its own.
        days = {date: _AT_MIDNIGHT.sub("", date.strip()) for date in set(dates)}
        return [f"{days[a]} {b.strip()}".strip() for a, b in zip(dates, clocks, strict=True)]

    def _written(self, chunk: Chunk, midnights: Midnights) -> Written:
        cells = self._cells(chunk)
        first = next(filter(None, map(str.strip, cells)), "")
        if _is_number(first) and not split_moment(first):
            try:
                numbers = self._numbers.parse(cells, chunk.lines)
            except BedsideError:  # the slow way has the message, or finds mixed spellings
                return self._spelled(cells, chunk.lines, midnights)
            return self._numbers.as_times(numbers, cells, chunk.lines)
        return _iso(cells) or self._spelled(cells, chunk.lines, midnights)

    def _spelled(self, cells: Sequence[str], lines: Sequence[int], midnights: Midnights) -> Written:
        wall_s, exact_s, clock_s, offset_s = np.full((4, len(cells)), np.nan)
        moments = list(map(split_moment, cells))
        # Among local dates with times, R and spreadsheets write midnight as its date alone.
        has_local_dates = any(each and each.date and each.offset_s is None for each in moments)
        may_omit_midnight = len(self._columns) == 1 and has_local_dates
        for row, (cell, line, moment) in enumerate(zip(cells, lines, moments, strict=True)):
            if may_omit_midnight and not moment and is_date(cell) and not _is_number(cell):
                moment = Moment(cell.strip(), 0.0, None)
            if moment:
                offset_s[row] = math.nan if moment.offset_s is None else moment.offset_s
                if moment.date:
                    wall_s[row] = self._day(moment, cell, line) * DAY_S + moment.clock_s
                else:
                    clock_s[row] = moment.clock_s
            elif iso := _iso([cell.strip()]):
                wall_s[row], exact_s[row] = iso.wall_s[0], iso.exact_s[0]
            elif cell.strip():
                if len(self._columns) > 1 or not _is_number(cell):
                    raise unreadable(self._table, self._columns, cell, line)
                number = self._numbers.one(cell, line)
                wall_s[row], exact_s[row] = number.wall_s[0], number.exact_s[0]
        undated = ~np.isnan(clock_s)
        if undated.any():
            if len(self._columns) > 1 or not np.isnan([wall_s, exact_s]).all():
                row = int(undated.argmax())
                raise unreadable(self._table, self._columns, cells[row], lines[row])
            self._warn_of_a_stopwatch(cells[int(undated.argmax())], clock_s[undated])
            wall_s[undated] = midnights.unwrap(clock_s[undated])
            offset_s[wall_s < RELATIVE_BELOW_S] = 0
        zoned = ~np.isnan(offset_s)
        exact_s[zoned] = wall_s[zoned] - offset_s[zoned]
        wall_s[zoned] = np.nan
        return Written(wall_s, exact_s)

    def _warn_of_a_stopwatch(self, first: str, clock_s: Floats) -> None:
        """A stopwatch's 00:00, 00:01 and so on, which would make 20 min last for 20 h."""
        if math.isnan(self._last_wall_s) and _STOPWATCH_START.fullmatch(first) and clock_s.any():
            self._into.warn(
                f"{self._label}: times such as {quote(first)} read as hours and "
                "minutes; if they are minutes and seconds, write them as 00:00:01"
            )

    def _day(self, moment: Moment, cell: str, line: int) -> int:
        if self._order is None and depends_on_order(moment.date):
            self._order = self._find_order(moment.date, line)
        day = day_number(moment.date, self._order or "dmy")
        if day is None and day_number(moment.date, "mdy" if self._order == "dmy" else "dmy"):
            text = f"the date {quote(moment.date)} does not fit --date-order {self._order}"
            raise self._table.source.error(line, f"{text}; all dates must have one order")
        if day is None or not is_possible_day(day):
            raise unreadable(self._table, self._columns, cell, line)
        if day < 0:
            self._into.warn(f"{self._label} is dated before 1970: was its clock set?")
        return day

    def _find_order(self, date: str, line: int) -> str:
        """From all of the column's dates. `date` is the first that needs it."""
        chunks = (chunk for chunk in self._table.chunks() if chunk.columns)
        moments = (split_moment(cell) for chunk in chunks for cell in self._cells(chunk))
        shown = order_near(date, self._near_wall_s)
        order = date_order(filter(None, moments), shown or self._usual_order)
        if order.name is None:
            raise self._table.source.error(line, f"the date {ask_for_order(date)}")
        if order.is_assumed and self._is_order_a_guess and not shown:
            self._into.warn(assumed_order(self._label, date, order.name))
        if order.year_in_doubt:
            self._into.warn(
                f"{self._label}: {quote(date)} read with its year last; "
                f"--date-order {order.name} confirms it, and --date-order ymd puts it first"
            )
        return order.name


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def _offset_s(cell: str) -> float | None:
    moment = split_moment(cell) if _OFFSET.search(cell) else None
    return moment.offset_s if moment else None


def _iso(cells: Sequence[str]) -> Written | None:
    """The quick way, for ISO 8601 that all has an offset or all has none."""
    if min(map(len, cells)) < len("20260304T2300"):  # a date alone is no time
        return None
    try:
        moments = list(map(datetime.fromisoformat, cells))
        epoch = _EPOCH.replace(tzinfo=UTC) if moments[0].tzinfo else _EPOCH
        seconds = np.array([(moment - epoch).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        return None
    if seconds.min() < 0 or seconds.max() >= LATEST_TIME_S:
        return None
    nothing = np.full(len(cells), np.nan)
    return Written(nothing, seconds) if epoch.tzinfo else Written(seconds, nothing)
