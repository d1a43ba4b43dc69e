"""Fitbit's data export: heart_rate-DATE.json, a file for each day."""

import json
import re

from detectors.errors import BedsideError
from stream.files.collector import Collector
from stream.files.columns import Found, Layout
from stream.files.json_lines import is_json, lines_with
from stream.files.rows import Chunk, Table
from stream.files.source import MAX_LINE_CHARS, Source, SpareFileError

_DAILY = re.compile(r"(.+)-\d{4}-\d\d-\d\d\.json")
_READING = re.compile(r'"value"\s*:\s*\{[^{}]*"bpm"')
_MONTH_FIRST = re.compile(r"(\d\d)/(\d\d)/(\d\d) (.*)")
_NAMES = ("dateTime (UTC)", "bpm", "confidence")


def find(source: Source, into: Collector) -> Found:
    start = "".join(source.head[:20])[:2000]
    if not (is_json(source) and '"dateTime"' in start and _READING.search(start)):
        if (
            _DAILY.fullmatch(source.name)
            and any(map(_is_heart_rate, into.beside(source)))
            and len(into.files) > 1
        ):
            raise SpareFileError(f"{source.label} holds no heart rate")
        return None
    if source.size > MAX_LINE_CHARS:
        raise BedsideError(f"{source.label} is too large for a day of Fitbit's heart rate")
    text = "".join(source.lines())
    try:
        rows = [(_iso(row["dateTime"]), str(row["value"]["bpm"]), "") for row in json.loads(text)]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise BedsideError(
            f"{source.label} begins as Fitbit's heart rate, but is cut off or damaged"
        ) from None
    lines = lines_with(text, '"dateTime"')
    chunk = Chunk((lines + lines[-1:] * len(rows))[: len(rows)], list(zip(*rows, strict=True)))
    into.account(source).note(
        "Its times name no zone, and were taken as UTC, as Fitbit's are said to be."
    )
    table = Table(source, _NAMES, lambda: iter([chunk]))
    return table, Layout({1: "heart_rate"}, device=True)


def _iso(written: str) -> str:
    """Its month always comes first, whatever --date-order says of other files.

    >>> _iso("03/04/26 22:56:53")
    '2026-03-04 22:56:53'
    """
    if not (match := _MONTH_FIRST.fullmatch(written)):
        return written
    month, day, year, clock = match.groups()
    century = 20 if int(year) < 69 else 19
    return f"{century}{year}-{month}-{day} {clock}"


def _is_heart_rate(source: Source) -> bool:
    return source.name.startswith("heart_rate-") and source.name.endswith(".json")
