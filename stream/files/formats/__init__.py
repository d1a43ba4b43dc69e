"""The table of formats. A file's format is told from its content; the first row that fits reads it.

A reader gives False for a file that is not of its format. For one that is, but that holds nothing
for us, it raises NotARecordingError before it adds any reading.
"""

from collections.abc import Callable
from typing import TypeAlias

from detectors.errors import BedsideError
from stream.files.collector import Collector
from stream.files.columns import Found, no_signal, read_table
from stream.files.formats import (
    actigraphs,
    beat_lists,
    edf,
    event_lists,
    fitbit,
    named_columns,
    oximeters,
    sensor_logger,
    withings,
)
from stream.files.listing import RECORDING_SUFFIXES
from stream.files.names import listed
from stream.files.rows import likeliest_header
from stream.files.source import NotARecordingError, Source
from stream.schema import quote

Reader: TypeAlias = Callable[[Source, Collector], bool]


def _table(find: Callable[[Source, Collector], Found]) -> Reader:
    """Most formats need only find their table, and say what they know of it."""

    def read(source: Source, into: Collector) -> bool:
        if found := find(source, into):
            read_table(found[0], into, found[1])
        return found is not None

    return read


FORMATS: tuple[tuple[str, Reader], ...] = (
    ("EDF", edf.read),
    ("ActiGraph AGD", _table(actigraphs.agd)),
    ("Sensor Logger", _table(sensor_logger.find)),
    ("Fitbit", _table(fitbit.find)),
    ("JSON", _table(named_columns.json_lines)),
    ("Withings", withings.read),
    ("ActiGraph CSV", _table(actigraphs.actigraph_csv)),
    ("Actiwatch AWD", _table(actigraphs.awd)),
    ("AMI WatchWare", _table(actigraphs.watchware)),
    ("event list", event_lists.read),
    ("oximeter", _table(oximeters.find)),
    ("CSV", _table(named_columns.csv)),
    ("Actiware CSV", _table(actigraphs.actiware)),
    ("beat list", beat_lists.read),
)


def read_file(source: Source, into: Collector) -> None:
    """Collect a file's readings, or raise NotARecordingError before any of them."""
    if (name := next((name for name, read in FORMATS if read(source, into)), None)) is None:
        raise _why_not(source, into)
    account = into.account(source)
    account.format = account.format or name  # a reader may know better
    if source.is_sheet:
        account.format = (
            "spreadsheet" if account.format == "CSV" else f"{account.format}, in a spreadsheet"
        )
    for note in source.notes():
        into.warn(note)
    if not (account.signals or account.comes_later):
        raise NotARecordingError(f"{source.label} holds no readings")


def _why_not(source: Source, into: Collector) -> BedsideError:
    if source.encoding is None:
        broken = source.name.lower().endswith(RECORDING_SUFFIXES)
        return (BedsideError if broken else NotARecordingError)(
            f"{source.label} is not text, nor an EDF or AGD file or a spreadsheet; unpack it, or "
            "export it as CSV"
        )
    if not any(line.strip(" \t\0") for line in source.head):
        return NotARecordingError(f"{source.label} is empty")
    if header := likeliest_header(source):
        if not into.names(source).signals(header.names):
            return no_signal(source.label, header.names)
        return source.error(
            header.line, f"{listed(header.names)} has no time; name it with --column NAME=time"
        )
    broken = source.name.lower().endswith((".jsonl", ".ndjson", ".awd", ".agd"))
    return (BedsideError if broken else NotARecordingError)(
        f"{source.label} is in no known format: it begins with {quote(source.head[0])}, but a "
        "table needs a line of column names such as time,heart_rate"
    )
