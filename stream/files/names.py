"""What a column's name says: its signal, and its unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import product

from detectors.signals import SIGNALS
from stream.schema import quote

MAX_LISTED = 8
TIMES = frozenset(("time", "date"))  # the roles that say when a row was

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
GRAVITIES = {
    "g": 1.0,
    "mg": 1e-3,
    **dict.fromkeys(
        ("m/s2", "m/s^2", "m/sec2", "m/s/s", "m s-2", "m s−2", "ms-2", "ms−2"), 1 / 9.80665
    ),
}

_BRACKETED = re.compile(r"(.+?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(
    r"(.+?)(?:[ _]in)?[ _](s|secs?|seconds|ms|msec|milliseconds|us|ns|min|bpm|rpm|mg|g|utc|gmt)"
)
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+])([01]?\d)(?::?([0-5]\d))?)?")


def key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation.

    >>> key(" Heart-Rate "), key("Aktivität")
    ('heartrate', 'aktivitat')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


_OWN = {key(role): role for role in ("time", "date", *SIGNALS)}
_OTHERS = {
    other: role
    for role, others in {
        "time": "timestamp datetime phonetimestamp sampletime zeit uhrzeit heure tijd ora hora",
        "date": "datum fecha",
        **{name: signal.other_names for name, signal in SIGNALS.items()},
    }.items()
    for other in others.split()
}
_AXIS = re.compile(r"(?:acc|accel|accelerometer|acceleration)?([xyz])(?:axis)?")


@lru_cache(maxsize=1024)
def name_and_unit(name: str) -> tuple[str, str]:
    """
    >>> name_and_unit("RR-interval [ms]"), name_and_unit("time_s"), name_and_unit("leg_left")
    (('rrinterval', 'ms'), ('time', 's'), ('legleft', ''))
    """
    text = unicodedata.normalize("NFKC", name[:200]).strip().lower()
    match = _BRACKETED.fullmatch(text) or _SUFFIXED.fullmatch(text)
    return (key(match[1]), match[2].strip()) if match else (key(text), "")


def zone_in(text: str) -> tzinfo | None:
    """The zone that a column's name states.

    >>> print(zone_in("Time (GMT)"), zone_in("UTC-5 time"), zone_in("time"))
    UTC UTC-05:00 None
    """
    if not (match := _ZONE.search(text.lower().replace("−", "-"))):
        return None
    sign, hours, minutes = match.groups("0")
    offset = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-offset if sign == "-" else offset)


def axis(name: str) -> str | None:
    """x, y or z, for acceleration that names no limb. Polar writes gauss as G."""
    bare, unit = name_and_unit(name)
    match = _AXIS.fullmatch(bare)
    return match[1] if match and unit in ("", *GRAVITIES) and "[G]" not in name else None


class Names:
    """The roles of one file's columns: the user's word first, then our names, then others'."""

    def __init__(self, columns: Mapping[str, str], *file_names: str) -> None:
        """The names are of the folder or zip, and then of the file. A later one counts more."""
        self._given = {key(name): role for name, role in columns.items()}
        for file_name, (name, role) in product(file_names, columns.items()):
            pattern, colon, column = name.partition(":")
            if colon and _is_file(pattern.lower(), file_name.lower()):
                self._given[key(column)] = role

    def given(self, name: str) -> str | None:
        role = self._given.get(key(name)) or self._given.get(name_and_unit(name)[0])
        if role is None and (limb := self._given.get("xyz")) and (letter := axis(name)):
            return limb if limb == "ignore" else f"{limb}_{letter}"
        return role

    def role(self, name: str) -> tuple[str, int] | None:
        """A role and its rank. Of two columns with one role, the lower rank is read."""
        bare, unit = name_and_unit(name)
        if role := self.given(name):
            return role, 0
        if bare in _OWN:
            return _OWN[bare], 1
        if bare in ("rr", "nn") and SECONDS.get(unit) in (1, 1e-3):
            return "rr_interval", 2
        return (_OTHERS[bare], 2) if bare in _OTHERS else None

    def roles(self, names: Sequence[str]) -> set[str]:
        return {found[0] for name in names if (found := self.role(name))} - {"ignore"}

    def signals(self, names: Sequence[str]) -> set[str]:
        return self.roles(names) & set(SIGNALS)


def _is_file(pattern: str, file_name: str) -> bool:
    """With or without its ending."""
    names = (file_name, file_name.rpartition(".")[0])
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def listed(names: Sequence[str], most: int = MAX_LISTED) -> str:
    """Names from a file as they may appear in a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(quote(name, 60) for name in names[:most]) + more
