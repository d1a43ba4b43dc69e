"""What each signal may hold, on the wire and in files."""

import difflib
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from detectors.errors import BedsideError
from detectors.samples import (
    ACCELERATION,
    LAB_STAGES,
    LEG_COUNTS,
    LEG_MOVEMENTS,
    SCORED_ELSEWHERE,
    TIME_DECIMALS,
    Value,
)

MAX_BEATS_PER_READING = 1000
LATEST_TIME_S = 1e11  # the year 5138; a larger number is in a smaller unit


class BadValueError(BedsideError):
    """A field that cannot be read at all."""


class OutOfRangeError(BadValueError):
    """A number that no body gives: a sensor's artefact rather than a malformed input."""


class Range(NamedTuple):
    low: float
    high: float
    unit: str


RANGES: Mapping[str, Range] = {
    "heart_rate": Range(20, 250, "beats/min"),
    "rr_interval": Range(100, 60_000, "ms"),
    "breathing_rate": Range(2, 90, "breaths/min"),
    "movement": Range(0, 1e12, "in any unit"),
    **dict.fromkeys(("activity", *LEG_COUNTS), Range(0, 1e7, "counts")),
    **dict.fromkeys(ACCELERATION, Range(-64, 64, "g")),
    **dict.fromkeys(LEG_MOVEMENTS + SCORED_ELSEWHERE, Range(0.001, 3600, "s")),
}

# Sensors send 0 for these when they have no reading.
ZERO_IS_MISSING = frozenset({"heart_rate", "rr_interval", "breathing_rate"})
MISSING_WORDS = frozenset({"", "nan", "none", "null", "na", "n/a", "unknown", "unavailable"})

_STAGE_SPELLINGS = {"WAKE": "W", "REM": "R"}


def _stage(value: object) -> object:
    text = str(value).strip().upper()
    return _STAGE_SPELLINGS.get(text, text)


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


_NUMBERS = {
    name: TypeAdapter(Annotated[float, Field(ge=low, le=high)]).validator.validate_python
    for name, (low, high, _) in RANGES.items()
}
_WORDS: dict[str, tuple[TypeAdapter[Any], str]] = {
    "in_bed": (TypeAdapter(Annotated[bool, BeforeValidator(_word)]), "true or false"),
    "night": (
        TypeAdapter(Annotated[Literal["start", "end"], BeforeValidator(_word)]),
        "start or end",
    ),
    "stage": (
        TypeAdapter(Annotated[Literal["W", "N1", "N2", "N3", "N4", "R"], BeforeValidator(_stage)]),
        f"one of {', '.join(LAB_STAGES)}",
    ),
}
SIGNALS = (*_NUMBERS, *_WORDS)


def quote(raw: object, limit: int = 40) -> str:
    """Input as it may appear in a message: short, and with its control codes spelled out."""
    text = repr(raw[: limit + 1] if isinstance(raw, str | bytes | list) else raw)
    return text if len(text) <= limit else text[:limit] + "..."


def parse_value(signal: str, raw: object) -> Value | None:
    """Check one field. None means that it holds no reading.

    >>> parse_value("heart_rate", "58"), parse_value("heart_rate", 0)
    (58.0, None)
    >>> parse_value("rr_interval", 938)
    (938.0,)
    """
    if signal == "rr_interval":
        return _beats(raw)
    if signal in _NUMBERS:
        return _number(signal, raw)
    if signal not in _WORDS:
        near = difflib.get_close_matches(signal[:40].lower(), SIGNALS, n=1)
        hint = f"; did you mean {near[0]}?" if near else ""
        raise BadValueError(f"{quote(signal)} is not a signal{hint}")
    if _is_missing(raw):
        return None
    adapter, expected = _WORDS[signal]
    try:
        value: Value = adapter.validate_python(raw)
    except ValidationError:
        raise BadValueError(f"{signal} is {quote(raw)}, but must be {expected}") from None
    return value


def _is_missing(raw: object) -> bool:
    return raw is None or raw != raw or (isinstance(raw, str) and _word(raw) in MISSING_WORDS)


def _number(signal: str, raw: object) -> float | None:
    out_of_range = False
    if not isinstance(raw, bool):
        try:
            value: float = _NUMBERS[signal](raw)
        except ValidationError as error:
            if _is_missing(raw):
                return None
            out_of_range = error.errors()[0]["type"].endswith("than_equal")
            if out_of_range and signal in ZERO_IS_MISSING and float(str(raw)) == 0:
                return None
        else:
            return value
    low, high, unit = RANGES[signal]
    kind = OutOfRangeError if out_of_range else BadValueError
    raise kind(f"{signal} is {quote(raw)}, but must be a number from {low:g} to {high:g} ({unit})")


def _beats(raw: object) -> tuple[float, ...] | None:
    items = raw if isinstance(raw, list | tuple) else (raw,)
    if len(items) > MAX_BEATS_PER_READING:
        raise BadValueError(f"rr_interval has over {MAX_BEATS_PER_READING} beats")
    beats: list[float] = []
    failure: BadValueError | None = None
    for item in items:
        try:
            if (beat := _number("rr_interval", item)) is not None:
                beats.append(beat)
        except BadValueError as error:
            failure = error
    if failure and not beats:  # one bad beat does not cost the good ones beside it
        raise failure
    return tuple(beats) or None


def unix_seconds(number: float) -> float:
    """A Unix time in s, ms, µs or ns, told apart by size.

    >>> unix_seconds(1766354400500), unix_seconds(1766354400500000000)
    (1766354400.5, 1766354400.5)
    """
    for per_second in (1, 10**3, 10**6, 10**9):
        if 0 <= number < LATEST_TIME_S * per_second:
            return round(number / per_second, TIME_DECIMALS)
    raise BadValueError(f"time is {quote(number)}, but must be a Unix time in s, ms, µs or ns")


def parse_time(raw: object, zone: tzinfo, near_s: float | None = None) -> float:
    """An ISO 8601 or Unix time, in seconds.

    A time with no offset is in `zone`. In the hour that repeats when the clocks go back, it is
    the reading closer to `near_s`.

    >>> parse_time("1970-01-01T00:01:30", UTC)
    90.0
    """
    if isinstance(raw, int | float) and not isinstance(raw, bool):
        return unix_seconds(raw)
    if isinstance(raw, str):
        try:
            return unix_seconds(float(raw))
        except ValueError:
            pass
        try:
            return _iso_seconds(datetime.fromisoformat(raw.strip()), zone, near_s)
        except (ValueError, OverflowError):
            pass
    raise BadValueError(f"time is {quote(raw)}, but must be ISO 8601 or a Unix time, from 1970 on")


def _iso_seconds(moment: datetime, zone: tzinfo, near_s: float | None) -> float:
    if moment.tzinfo is None:
        readings = [moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]
        time_s = readings[0] if near_s is None else min(readings, key=lambda t: abs(t - near_s))
    else:
        time_s = moment.astimezone(UTC).timestamp()
    if not 0 <= time_s < LATEST_TIME_S:
        raise ValueError(time_s)
    return round(time_s, TIME_DECIMALS)
