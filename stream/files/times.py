"""A table's time column: numbers, dates with times, or times of day alone."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S
from detectors.times import DAY_S
from stream.files.clock_changes import WallClock
from stream.files.collector import Collector
from stream.files.dates import (
    EARLIEST_DATE_S,
    Moment,
    assumed_order,
    date_order,
    day_number,
    is_date,
    moment_in_name,
    order_near,
    split_moment,
)
from stream.files.names import SECONDS, zone_in
from stream.files.numbers import Floats, Numbers
from stream.files.reboots import Reboots
from stream.files.rows import Chunk, Table
from stream.files.study_time import EARLY_S
from stream.schema import LATEST_TIME_S, quote

WANTED = "a date and time such as 2026-03-04T23:00:00, a Unix time, or seconds from the start"
SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100, as spreadsheets count them
SPREADSHEET_1970 = 25_569
MAX_DAY_STEP = 0.0035  # five minutes as a share of a day; as seconds, faster than any sensor
MIN_ROWS_FOR_PACE = 20
USUAL_SLOWEST_STEP_S = 60
MAX_RUNNING_STEP_S = 300
LONGEST_NIGHT_S = 18 * 3600

_NUMBER = re.compile(r"[-+]?[\d\s'’]*([.,]\d{3})*([.,]\d*)?([eE][-+]?\d+)?")
_ROUNDED = re.compile(r" *\d[.,]\d{1,5}[eE]\+?(0?9|1\d) *")  # a Unix time in a narrow cell
_OFFSET = re.compile(r"[-+]\d\d?(:?\d\d)? *$")
_SIX_DIGITS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d")
_HOURS_LOST = re.compile(r" *\d\d:\d\d[.,]\d *")
_STOPWATCH_START = re.compile(r" *0?0:[0-3]\d *")
_ZERO = re.compile(r"0?0:00:00([.,]0+)?")
_AT_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")
# A leap's size, the time of day at which it comes, and what it is likely to mean.
_LEAPS = (
    (-DAY_S, 0, "a day, as if the date did not change at midnight"),
    *((sign * DAY_S // 2, 3600, "12 hours, as if AM and PM were missing") for sign in (-1, 1)),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC).replace(tzinfo=None)


class Written(NamedTuple):
    """Times as a file gives them. Each row is in one of the two, and NaN in the other."""

    wall_s: Floats
    exact_s: Floats


class Pace(NamedTuple):
    """How far apart the rows of a table's signals can be."""

    slowest_step_s: float  # further apart than this, row after row, they are in milliseconds
    fast: bool  # many a second


ANY_PACE = Pace(math.inf, fast=True)


class TimeColumn:
    """Gives each chunk's times, in the file's order. NaN stands for a row with none."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[int],  # the time, or the date and the time of day
        unit: str,
        into: Collector,
        usual_order: str | None = None,
        pace: Pace = ANY_PACE,
        near_wall_s: float | None = None,  # of the first row, for times of day alone
        is_order_a_guess: bool = False,
    ) -> None:
        self._table = table
        self._columns = columns
        self._unit = unit
        self._into = into
        self._usual_order = usual_order
        self._is_order_a_guess = is_order_a_guess
        self._pace = pace
        chosen = into.settings.date_order
        self._order: str | None = None if chosen == "auto" else chosen
        self._numbers = Numbers(table, columns[-1], into.settings.decimal_mark, WANTED)
        self._in_days: bool | None = None
        self._last_wall_s = math.nan
        near = (moment_in_name(table.source.name), near_wall_s, self._near_the_study())
        self._near_wall_s = next((wall_s for wall_s in near if wall_s is not None), None)
        self._midnights = _Midnights(table, into, self._near_wall_s)
        self._named_zone = zone_in(" ".join([*(table.names[c] for c in columns), unit]))
        zone = self._named_zone or into.zone
        self._wall_clock = WallClock(table.source.label, zone, self._wall_times, into.warn)
        self._reboots = Reboots(table.source.label, into.warn)
        self._last_offset_s: float | None = None

    def __call__(self, chunk: Chunk) -> Floats:
        wall_s, exact_s = self._written(chunk, self._midnights)
        self._doubt_leaps(np.fmax(wall_s, exact_s), chunk.lines)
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
            if (offset_s := _offset_s(cells[row])) not in (None, self._last_offset_s):
                self._into.offsets_s[times_s[row]] = self._last_offset_s = offset_s or 0.0

    def _doubt_leaps(self, wall_s: Floats, lines: Sequence[int]) -> None:
        """Rows in order, but for a leap after which the clock runs on as if there were none."""
        steps_s = np.diff(wall_s, prepend=self._last_wall_s)
        self._last_wall_s = wall_s[-1]
        if (steps_s < 0).sum() > max(1, len(steps_s) // 10):
            return
        for row in np.flatnonzero(abs(steps_s) > DAY_S / 4).tolist():
            for leap_s, at_s, cause in _LEAPS:
                if (wall_s[row] - at_s) % DAY_S < steps_s[row] - leap_s <= MAX_RUNNING_STEP_S:
                    self._into.warn(
                        f"{self._table.source.label}, line {lines[row]}: the time leaps by "
                        f"{cause}; it was read as written, so correct the file if that is so"
                    )

    def _wall_times(self) -> Iterator[Floats]:
        midnights = _Midnights(self._table, self._into, self._near_wall_s)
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

    def _written(self, chunk: Chunk, midnights: "_Midnights") -> Written:
        cells = self._cells(chunk)
        first = next(filter(None, map(str.strip, cells)), "")
        if _NUMBER.fullmatch(first) and not split_moment(first):
            try:
                numbers = self._numbers(cells, chunk.lines)
            except BedsideError:  # the slow way has the message, or finds mixed spellings
                return self._spelled(cells, chunk.lines, midnights)
            if self._in_days is None:
                distinct = np.unique(numbers[np.isfinite(numbers)])
                self._refuse_other_numbers(cells, distinct)
                self._find_unit(distinct)
            return self._counted(numbers, cells, chunk.lines)
        return _iso(cells) or self._spelled(cells, chunk.lines, midnights)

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
        raise BedsideError(
            f"{self._table.source.label}: its times, such as {quote(cells[0])}, {fault}"
        )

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
        apart = f"{self._table.source.label}: its times are {step:g} apart"
        advice = 'name their column "time [ms]", or "time [s]" if they are seconds'
        if step > self._pace.slowest_step_s:
            raise BedsideError(f"{apart}, which is too slow for seconds; {advice}")
        if step > USUAL_SLOWEST_STEP_S and self._pace.slowest_step_s < math.inf:
            self._into.warn(f"{apart}, and were read as seconds; {advice}")

    def _counted(self, numbers: Floats, cells: Sequence[str], lines: Sequence[int]) -> Written:
        nothing = np.full(len(numbers), np.nan)
        scale = SECONDS.get(self._unit, 1.0)
        latest = LATEST_TIME_S * 1e9 / max(scale, 1)
        for row in np.flatnonzero((numbers < 0) | (numbers >= latest))[:1]:
            raise self._unreadable(cells[row], lines[row])
        if self._in_days:
            for row in np.flatnonzero(abs(numbers - np.mean(SPREADSHEET_DAYS)) > 25_000)[:1]:
                raise self._unreadable(cells[row], lines[row])
            self._into.warn(
                f"{self._table.source.label}: times read as a spreadsheet's day numbers"
            )
            wall_s = (numbers - SPREADSHEET_1970) * DAY_S
            # A day's eighth decimal is a millisecond, and spreadsheets often save fewer.
            whole = len(np.unique(wall_s.round())) == len(np.unique(wall_s))
            return Written(wall_s.round(0 if whole else 3), nothing)
        seconds = numbers * scale
        for _ in ("ms", "µs", "ns"):
            seconds = np.where(seconds >= LATEST_TIME_S, seconds / 1000, seconds)
        return Written(nothing, seconds)

    def _spelled(self, cells: Sequence[str], lines: Sequence[int], days: "_Midnights") -> Written:
        wall_s, exact_s, clock_s, offset_s = np.full((4, len(cells)), np.nan)
        moments = list(map(split_moment, cells))
        # Among local dates with times, R and spreadsheets write midnight as its date alone.
        local = len(self._columns) == 1 and any(
            m and m.date and m.offset_s is None for m in moments
        )
        for row, (cell, line, moment) in enumerate(zip(cells, lines, moments, strict=True)):
            if local and not moment and is_date(cell) and not _NUMBER.fullmatch(cell.strip()):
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
                if len(self._columns) > 1 or not _NUMBER.fullmatch(cell.strip()):
                    raise self._unreadable(cell, line)
                number = self._counted(np.array([self._numbers.one(cell, line)]), [cell], [line])
                wall_s[row], exact_s[row] = number.wall_s[0], number.exact_s[0]
        undated = ~np.isnan(clock_s)
        if undated.any():
            if len(self._columns) > 1 or not np.isnan([wall_s, exact_s]).all():
                row = int(undated.argmax())
                raise self._unreadable(cells[row], lines[row])
            self._doubt_minutes(cells[int(undated.argmax())], clock_s[undated])
            wall_s[undated] = days.unwrap(clock_s[undated])
            offset_s[wall_s < RELATIVE_BELOW_S] = 0
        zoned = ~np.isnan(offset_s)
        exact_s[zoned] = wall_s[zoned] - offset_s[zoned]
        wall_s[zoned] = np.nan
        return Written(wall_s, exact_s)

    def _doubt_minutes(self, first: str, clock_s: Floats) -> None:
        """A stopwatch's 00:00, 00:01 and so on, which would make 20 min last for 20 h."""
        if math.isnan(self._last_wall_s) and _STOPWATCH_START.fullmatch(first) and clock_s.any():
            self._into.warn(
                f"{self._table.source.label}: times such as {quote(first)} read as hours and "
                "minutes; if they are minutes and seconds, write them as 00:00:01"
            )

    def _day(self, moment: Moment, cell: str, line: int) -> int:
        if self._order is None and day_number(moment.date, "dmy") != day_number(moment.date, "mdy"):
            chunks = (chunk for chunk in self._table.chunks() if chunk.columns)
            moments = (split_moment(cell) for chunk in chunks for cell in self._cells(chunk))
            shown = order_near(moment.date, self._near_wall_s)
            found = date_order(filter(None, moments), shown or self._usual_order)
            self._order, year_in_doubt, is_assumed = found
            if is_assumed and self._is_order_a_guess and not shown:
                self._into.warn(assumed_order(self._table.source.label, moment.date, self._order))
            if year_in_doubt:
                self._into.warn(
                    f"{self._table.source.label}: {quote(moment.date)} read with its year last; "
                    f"--date-order {self._order} confirms it, and --date-order ymd puts it first"
                )
            if self._order is None:
                raise self._table.source.error(
                    line,
                    f"the date {quote(moment.date)} may have the day or the month first; "
                    "say which with --date-order dmy or --date-order mdy",
                )
        day = day_number(moment.date, self._order or "dmy")
        if day is None and day_number(moment.date, "mdy" if self._order == "dmy" else "dmy"):
            text = f"the date {quote(moment.date)} does not fit --date-order {self._order}"
            raise self._table.source.error(line, f"{text}; all dates must have one order")
        if day is None or not EARLIEST_DATE_S < day * DAY_S < LATEST_TIME_S:
            raise self._unreadable(cell, line)
        if day < 0:
            self._into.warn(f"{self._table.source.label} is dated before 1970: was its clock set?")
        return day

    def _unreadable(self, cell: str, line: int) -> BedsideError:
        name = quote(" ".join(self._table.names[column] for column in self._columns))
        fault = f"but must be {WANTED}"
        if _HOURS_LOST.fullmatch(cell):
            fault = "which has no hour; in a spreadsheet, format it as yyyy-mm-dd hh:mm:ss.000"
        return self._table.source.error(line, f"{name} is {quote(cell)}, {fault}")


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


class _Midnights:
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
