"""Checking one field, of a message or a file, against the table of signals."""

import difflib
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from math import isnan, nan

from pydantic_core import SchemaValidator, ValidationError, core_schema

from detectors.errors import BedsideError
from detectors.samples import TIME_DECIMALS, Value
from detectors.signals import NUMBERS, SIGNALS, Signal

MAX_BEATS_PER_READING = 1000
LATEST_TIME_S = 1e11  # the year 5138; a larger number is in a smaller unit


class BadValueError(BedsideError):
    """A field that cannot be read at all."""


class OutOfRangeError(BadValueError):
    """A number that no body gives: a sensor's artefact rather than a malformed input."""


MISSING_WORDS = frozenset({"", "nan", "none", "null", "na", "n/a", "unknown", "unavailable"})

_STAGE_SPELLINGS = {"WAKE": "W", "REM": "R"}


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


_EXPECTED = {"in_bed": "true or false", "night": "start or end"}
_RANGES = {name: SIGNALS[name].range for name in NUMBERS}
_AS_FLOAT = SchemaValidator(core_schema.float_schema()).validate_python
_AS_BOOL = SchemaValidator(core_schema.bool_schema()).validate_python


def quote(raw: object, limit: int = 40) -> str:
    """Input as it may appear in a message: short, and with its control codes spelled out."""
    if isinstance(raw, bytes):
        with suppress(UnicodeDecodeError):
            raw = raw.decode()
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
    if signal in _RANGES:
        return _number(signal, raw)
    if signal not in SIGNALS:
        near = difflib.get_close_matches(signal[:40].lower(), SIGNALS, n=1)
        hint = f"; did you mean {near[0]}?" if near else ""
        raise BadValueError(f"{quote(signal)} is not a signal{hint}")
    return None if _is_missing(raw) else _state(SIGNALS[signal], raw)


def _is_missing(raw: object) -> bool:
    return raw is None or raw != raw or (isinstance(raw, str) and _word(raw) in MISSING_WORDS)


def _state(signal: Signal, raw: object) -> Value:
    if signal.words == (False, True):
        with suppress(ValidationError):
            return bool(_AS_BOOL(_word(raw)))
    else:
        text = str(raw).strip().upper()
        for word in signal.words:
            if str(word).upper() == _STAGE_SPELLINGS.get(text, text):
                return word
    expected = _EXPECTED.get(signal.name) or f"one of {', '.join(map(str, signal.words))}"
    raise BadValueError(f"{signal.name} is {quote(raw)}, but must be {expected}")


def _number(signal: str, raw: object) -> float | None:
    low, high = _RANGES[signal]
    try:
        number: float = nan if raw is True or raw is False else _AS_FLOAT(raw)
    except ValidationError:
        number = nan
    if low <= number <= high:
        return number
    if _is_missing(raw) or (number == 0 and SIGNALS[signal].is_absolute):
        return None
    kind = BadValueError if isnan(number) else OutOfRangeError
    raise kind(f"{signal} is {quote(raw)}, but must be a number {SIGNALS[signal].allowed}")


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
