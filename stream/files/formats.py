"""Which format a file is in, told from its content."""

from detectors.errors import BedsideError
from detectors.signals import SIGNALS
from stream.files import actigraphs
from stream.files.beat_lists import is_beat_list, read_beat_list
from stream.files.collector import Collector
from stream.files.columns import Format, no_signal, read_table
from stream.files.dates import split_moment
from stream.files.json_lines import is_json, json_table
from stream.files.names import Names, key, listed
from stream.files.rows import headers, likeliest_header, rows_below, table_at
from stream.files.source import NotARecordingError, Source
from stream.files.withings import Withings, withings_header
from stream.schema import quote

RECORDING_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson", ".awd", ".agd")
_TIMES = {"time", "date"}


def read_file(source: Source, into: Collector, withings: Withings) -> None:
    """Collect a file's readings, or raise NotARecordingError before any of them."""
    if found := actigraphs.agd(source):
        read_table(found[0], into, found[1])
    elif source.encoding is None:
        broken = source.name.lower().endswith(RECORDING_SUFFIXES)
        raise (BedsideError if broken else NotARecordingError)(
            f"{source.label} is not text, nor an AGD file; unpack it, or export it as CSV"
        )
    elif not any(line.strip(" \t\0") for line in source.head):
        raise NotARecordingError(f"{source.label} is empty")
    elif is_json(source):
        read_table(json_table(source), into, Format())
    elif header := withings_header(source):
        withings.read(source, header)
    elif found := _find_table(source, into):
        read_table(found[0], into, found[1])
    elif is_beat_list(source):
        read_beat_list(source, into)
    else:
        raise _why_not(source, Names(into.settings.columns, source.name))


def _find_table(source: Source, into: Collector) -> actigraphs.Found:
    branded = any("actiware" in line.lower() for line in source.head[:5])
    return (
        actigraphs.actigraph_csv(source, into)
        or actigraphs.awd(source, into)
        or actigraphs.watchware(source, into)
        or (None if branded else _named_columns(source, into))
        or actigraphs.actiware(source, into)
    )


def _named_columns(source: Source, into: Collector) -> actigraphs.Found:
    """Our own CSV, Polar Sensor Logger's, ActiLife's without a banner, and any with --column."""
    names = Names(into.settings.columns, source.name)
    for header in headers(source):
        roles = names.roles(header.names)
        if roles & _TIMES and roles - _TIMES:
            keys = set(map(key, header.names))
            device = bool(keys & {"phonetimestamp", "axis1", "intervalstatus"})
            return table_at(source, header), Format(device=device and "in_bed" not in roles)
        if (
            roles - _TIMES and not header.names[0]
        ):  # pandas and R save the times as an index with no name
            below = rows_below(source, header, 1)
            if below and split_moment(below[0][0]):
                return table_at(source, header), Format({0: "time"})
    return None


def _why_not(source: Source, names: Names) -> BedsideError:
    if header := likeliest_header(source):
        if not names.roles(header.names) & set(SIGNALS):
            return no_signal(source.label, header.names)
        return source.error(
            header.line, f"{listed(header.names)} has no time; name it with --column NAME=time"
        )
    broken = source.name.lower().endswith((".jsonl", ".ndjson", ".awd", ".agd"))
    return (BedsideError if broken else NotARecordingError)(
        f"{source.label} is in no known format: it begins with {quote(source.head[0])}, but a "
        "table needs a line of column names such as time,heart_rate"
    )
