"""How numbers and times are written on a page. What was not measured is a dash, never 0."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, tzinfo

from detectors.signals import DISPLAYS, SIGNALS
from detectors.times import counts_from_start, local

NOT_MEASURED = "–"
SIDE_NAMES = {"left": "Left", "right": "Right", "unknown": "No side"}
STAGE_NAMES = {"wake": "Awake", "rem": "REM", "light": "Light", "deep": "Deep"}  # top to bottom


def number(value: float | None, decimals: int = 0, unit: str = "") -> str:
    """
    >>> number(1234.56, 1, " s"), number(-0.2), number(None) == NOT_MEASURED
    ('1,234.6 s', '0', True)
    """
    if value is None or not math.isfinite(value):
        return NOT_MEASURED
    return f"{value:z,.{decimals}f}{unit}"


def length(minutes: float | None) -> str:
    """
    >>> length(422.4), length(59.7), length(14)
    ('7 h 02 min', '1 h 00 min', '14 min')
    """
    if minutes is None:
        return NOT_MEASURED
    hours, rest = divmod(round(minutes) or math.ceil(minutes), 60)  # one epoch is not "0 min"
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"


def sexagesimal(count: float | None) -> str:
    """Minutes as h:mm, or seconds as m:ss.

    >>> sexagesimal(422.4)
    '7:02'
    """
    return NOT_MEASURED if count is None else "{}:{:02}".format(*divmod(round(count), 60))


def with_units(text: str) -> list[tuple[str, str]]:
    """Each number with its unit, to set them in different sizes.

    >>> with_units("7 h 02 min")
    [('7', ' h '), ('02', ' min')]
    >>> with_units("4.5/10")
    [('4.5', '/10')]
    """
    return re.findall(r"([\d.,]+)(/\d+|[^\d]*)", text)


def unbroken(text: str) -> str:
    """Keeps each length of time on one line."""
    return re.sub(r"\d+ h \d+ min|\d+ min", lambda match: match[0].replace(" ", "\xa0"), text)


def counted(count: int, one: str, many: str = "") -> str:
    """
    >>> counted(1, "cycle"), counted(4, "cycle"), counted(2, "series", "series")
    ('1 cycle', '4 cycles', '2 series')
    """
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(items: list[str], joint: str = "and") -> str:
    """
    >>> listed(["a", "b", "c"]), listed(["a"])
    ('a, b and c', 'a')
    """
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)


def signal_name(signal: str) -> str:
    """
    >>> signal_name("heart_rate"), signal_name("leg_left")
    ('heart rate', 'left leg')
    """
    if display := DISPLAYS.get(signal):
        return display.title.lower()
    return SIGNALS[signal].label + "s" * (signal == "rr_interval")


def day(when: date, *, year: bool = True) -> str:
    """
    >>> day(date(2026, 3, 4))
    '4 Mar 2026'
    """
    return f"{when.day} {when:%b}" + (f" {when.year}" if year else "")


def seconds(iso_time: str) -> float:
    """The sample time of a time in summary.json."""
    return datetime.fromisoformat(iso_time).timestamp()


@dataclass(frozen=True, slots=True)
class Clock:
    """Writes a time of day or, for a recording without a date, the time since its start.

    >>> from datetime import UTC
    >>> Clock(UTC)(1766354400), Clock(UTC)(93_000)
    ('22:00', '+25:50')
    """

    zone: tzinfo

    def __call__(self, time: float | str) -> str:
        time_s = seconds(time) if isinstance(time, str) else time
        if counts_from_start(time_s):
            return f"+{sexagesimal(time_s // 60)}"
        return f"{local(time_s, self.zone):%H:%M}"
