"""Dates and times of day in their usual spellings."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from detectors.times import DAY_S
from stream.files.names import key
from stream.schema import LATEST_TIME_S, quote

EARLIEST_DATE_S = -71 * 366 * DAY_S  # a clock that was never set may begin in 1899
MAX_MIDNIGHT_GAP_S = 1800  # rows this close across midnight show which number is the day
MAX_DATES = 100_000

_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,3}):(\d\d?)(?::(\d\d?)(?:[.,](\d+)|:(\d{3}))?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(?:(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?)$",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(?<=[ T_])(\d\d?)[.-](\d\d)[.-](\d\d)(?=([.,]\d+)?$)")
# "Uhr", or a zone's name after its offset, as JavaScript and Java write it.
_REMARK = re.compile(r" Uhr$|([-+]\d\d:?\d\d) ?[(\[].*")
# The time before the date, or before the year as C's ctime has it.
_CLOCK_EARLY = re.compile(
    r"(\D+\d\d? )?(\d\d?:[\d:.]+(?: ?[AaPp][Mm])?),? +"
    r"((?(1)\d{4}|(?:\d+[-./]\d+[-./]\d+|[^\d:]+\d\d?,? \d{4}|\d\d?[^\d:]+\d{4})))"
)
# Chinese, Japanese and Korean put the half of the day first.
_HALF_FIRST = re.compile(r"(?:(\bAM|上午|午前|오전)|\bPM|下午|午後|오후) ?(\d\d?:[\d:.]+)$", re.I)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?")
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_ T]?"
    r"([01]\d|2[0-3])[-_.:]?([0-5]\d)(?:[-_.:]?([0-5]\d))?(?!\d)"
)
# The first letters of the months in English, German, French, Dutch, Italian and Spanish.
_MONTHS = (
    "jan gen ene", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott", "nov", "dec dez dic",
)  # fmt: skip
_MONTH = {start: number for number, starts in enumerate(_MONTHS, 1) for start in starts.split()}


class Moment(NamedTuple):
    date: str  # as written; empty for a time of day alone
    clock_s: float
    offset_s: float | None


class DateOrder(NamedTuple):
    name: str | None  # None if either the day or the month may be first
    year_in_doubt: bool = False  # taken to be last, though it might be first
    is_assumed: bool = False  # the dates do not show it, and it is their format's usual one


def split_moment(text: str) -> Moment | None:
    """
    >>> split_moment("6/27/2012 12:30 AM"), split_moment("23:00:01,5+01:00")[1:]
    (Moment(date='6/27/2012', clock_s=1800.0, offset_s=None), (82801.5, 3600.0))
    """
    text = unicodedata.normalize("NFKC", text[:80]).strip()
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or 0}"
    if not text.isascii() or "M" in text.upper():
        text = _HALF_FIRST.sub(lambda m: f"{m[2]} {'AM' if m[1] else 'PM'}", text)
    match = _CLOCK.search(text) or _CLOCK.search(text := _clock_last(text))
    if not match:
        return None
    hours, minutes, seconds, part, millis, half, utc, sign, off_h, off_min = match.groups("")
    day = text[: match.start()].rstrip("Tt_,- ") if match.start() else ""
    hour = int(hours)
    if match.start() and not day:  # a negative time
        return None
    # 25:00:00 is time since the start, but 25:00 may as well be minutes and seconds.
    latest_hour = 12 if half else 24 if day or not seconds else 999
    if int(minutes) > 59 or int(seconds or 0) > 60 or hour > latest_hour:
        return None
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0)
    offset_s = 0.0 if utc else None
    if sign:
        offset_s = float(f"{sign}1") * (int(off_h) * 3600 + int(off_min or 0) * 60)
    clock_s = hour * 3600 + int(minutes) * 60 + float(f"{seconds or 0}.{part or millis}")
    return Moment(day, clock_s, offset_s)


def _clock_last(text: str) -> str:
    """Rarer spellings, turned into a usual one.

    >>> _clock_last("Fri Jan  2 23:00:01 1970"), _clock_last("2.1.1970 23.00.01 Uhr")
    ('Fri Jan  2 1970 23:00:01', '2.1.1970 23:00:01')
    """
    text = _REMARK.sub(r"\1", text)
    if early := _CLOCK_EARLY.fullmatch(text):
        return f"{early[1] or ''}{early[3]} {early[2]}"
    return _DOTTED_CLOCK.sub(r"\1:\2:\3", text)


@lru_cache(maxsize=1024)
def day_number(text: str, order: str) -> int | None:
    """Days since 1970. `order` matters only where the spelling leaves it open.

    >>> [day_number(t, "dmy") for t in ("2-1-70", "1970/01/02", "Fri, Jan 2nd 1970", "30.2.70")]
    [1, 1, 1, None]
    """
    if len(text) == 8 and text.isdecimal():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"\d+", text[:80])
    words = [key(word) for word in re.findall(r"[^\W\d]{3,}", text[:80])]
    months = [m for word in words if (m := _MONTH.get(word[:4]) or _MONTH.get(word[:3]))]
    if len(numbers) == 2 and months:
        numbers.insert(1, str(months[-1]))  # the last, as "mar." is also a Tuesday
        order = "dmy"
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4 or order == "ymd":
        year, month, day = numbers
    else:
        day, month, year = numbers if order == "dmy" else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        if len(year) in (2, 4):
            return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        pass
    return None


def is_possible_day(day: int) -> bool:
    return EARLIEST_DATE_S < day * DAY_S < LATEST_TIME_S


def depends_on_order(text: str) -> bool:
    """
    >>> depends_on_order("3/4/2026"), depends_on_order("4/4/2026"), depends_on_order("2026-03-04")
    (True, False, False)
    """
    return day_number(text, "dmy") != day_number(text, "mdy")


def is_date(text: str) -> bool:
    return ":" not in text and any(day_number(text, o) is not None for o in ("dmy", "mdy"))


def is_time_of_day(text: str) -> bool:
    moment = split_moment(text)
    return moment is not None and not moment.date


def dates_and_clocks(row: Sequence[str]) -> tuple[list[int], list[int]]:
    """The cells that are dates, and those that are times of day. 09.05.00 is one after a date.

    >>> dates_and_clocks(["20260304", "4.3.2026", "09.05.00"])
    ([1], [2])
    """
    dates = [column for column, cell in enumerate(row) if is_date(cell) and not cell.isdigit()]
    clocks = [column for column, cell in enumerate(row) if is_time_of_day(cell)]
    if dates and not clocks and (after := dates[0] + 1) < len(row):
        clocks = [after] if _DOTTED_CLOCK.match(f" {row[after]}", 1) else []
    return [column for column in dates if column not in clocks], clocks


def date_order(moments: Iterable[Moment], usual: str | None) -> DateOrder:
    """The order that all of a file's dates show, else its format's `usual` one."""
    spans: dict[str, tuple[float, float]] = {}
    for text, clock_s, _ in moments:
        first_s, last_s = spans.get(text, (clock_s, clock_s))
        if len(spans) < MAX_DATES:
            spans[text] = min(first_s, clock_s), max(last_s, clock_s)
    orders = ("dmy", "mdy")
    days = {
        order: {text: day for text in spans if (day := day_number(text, order)) is not None}
        for order in (*orders, "ymd")
    }

    def midnights(order: str) -> int:
        times = sorted([day * DAY_S + s for s in spans[text]] for text, day in days[order].items())
        return sum(b[0] - a[1] <= MAX_MIDNIGHT_GAP_S for a, b in pairwise(times))

    if midnights("ymd") > max(map(midnights, orders)):  # 26-03-14, and then 26-03-15
        return DateOrder("ymd")
    dotted = all(text.count(".") >= 2 for text in days["dmy"])  # nobody writes 10.25.2018
    is_assumed = False
    if len(days["dmy"]) != len(days["mdy"]):
        name = max(orders, key=lambda order: len(days[order]))
    elif midnights("dmy") != midnights("mdy"):
        name = max(orders, key=midnights)
    elif dotted and usual != "mdy":
        name = "dmy"
    elif usual:
        name, is_assumed = usual, True
    else:
        return DateOrder(None)
    fits_as_well = len(days["ymd"]) >= len(days[name]) and midnights("ymd") == midnights(name)
    year_in_doubt = fits_as_well and days["ymd"] != days[name] and not (usual or dotted)
    return DateOrder(name, year_in_doubt, is_assumed)


def ask_for_order(text: str) -> str:
    return (
        f"{quote(text)} may have the day or the month first; "
        "say which with --date-order dmy or --date-order mdy"
    )


def assumed_order(label: str, text: str, order: str | None) -> str:
    first, other = ("day", "mdy") if order == "dmy" else ("month", "dmy")
    return (
        f"{label}: {quote(text)} read with the {first} first; --date-order {other} turns it round"
    )


def order_near(text: str, wall_s: float | None) -> str | None:
    """The one order that puts a date within a day of this time.

    >>> order_near("1/2/1970", 90_000), order_near("1/2/1970", None)
    ('mdy', None)
    """
    if wall_s is None:
        return None
    for order in ("dmy", "mdy"):
        if (day := day_number(text, order)) is not None and abs(day - wall_s // DAY_S) <= 1:
            return order
    return None


def moment_in_name(name: str) -> float | None:
    """The local time in a file's name, in seconds since 1970 on the wall clock.

    >>> moment_in_name("1970-01-02 00-01-30.txt"), moment_in_name("H10_19700102_000130_RR.txt")
    (86490, 86490)
    """
    for match in _IN_NAME.finditer(name):
        if (day := day_number("-".join(match.groups()[:3]), "dmy")) is not None:
            return day * DAY_S + int(match[4]) * 3600 + int(match[5]) * 60 + int(match[6] or 0)
    return None
