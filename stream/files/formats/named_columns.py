"""Any table whose header names a time and a signal: our own CSV and JSON Lines, and others'."""

from stream.files.collector import Collector
from stream.files.columns import Found, Layout
from stream.files.dates import split_moment
from stream.files.formats.actigraphs import is_actiware
from stream.files.json_lines import is_json, json_table
from stream.files.names import TIMES, key
from stream.files.rows import headers, row_below, table_at
from stream.files.signal_columns import holds_beats
from stream.files.source import Source

_DEVICES = {
    "phonetimestamp": "Polar Sensor Logger",
    "axis1": "ActiGraph CSV",
    "intervalstatus": "Actiware CSV",
}


def json_lines(source: Source, into: Collector) -> Found:
    return (json_table(source), Layout()) if is_json(source) else None


def csv(source: Source, into: Collector) -> Found:
    names = into.names(source)
    for header in () if is_actiware(source) else headers(source):
        roles, keys = names.roles(header.names), list(map(key, header.names))
        if (
            roles & TIMES
            and "rr" in keys
            and holds_beats(table_at(source, header), keys.index("rr"))
        ):
            roles.add("rr_interval")
        if roles & TIMES and roles - TIMES:
            device = next((_DEVICES[name] for name in keys if name in _DEVICES), "")
            into.account(source).format = device
            return table_at(source, header), Layout(device=bool(device) and "in_bed" not in roles)
        if roles - TIMES and not header.names[0]:
            # pandas and R save the times as an index with no name.
            below = row_below(source, header)
            if below and split_moment(below[0]):
                return table_at(source, header), Layout({0: "time"})
    return None
