"""Columns of numbers from any table, read as a recording's are."""

import math
from collections.abc import Sequence
from pathlib import Path

from detectors.errors import BedsideError
from stream.files.names import key, listed
from stream.files.numbers import Numbers
from stream.files.rows import Header, headers, likeliest_header, table_at
from stream.files.source import Source, file_source
from stream.schema import quote


def read_columns(path: Path, names: Sequence[str]) -> dict[str, list[float | None]]:
    """The named columns of a table, as numbers. A cell with no value is None."""
    source = file_source(path)
    if source.encoding is None:
        raise BedsideError(f"{source.label} is not text; save the table as CSV")
    header = _header(source, names)
    table = table_at(source, header)
    result: dict[str, list[float | None]] = {}
    for name in names:
        column, *twins = _matches(header, name)
        if twins:
            raise source.error(header.line, f"several columns are named {quote(name)}; rename one")
        numbers = Numbers(table, column, "auto", "a number")
        values = result[name] = []
        for chunk in table.chunks():
            if not chunk.columns:
                raise source.error(chunk.lines[0], "the file ends in the middle of a row")
            parsed = numbers(chunk.columns[column], chunk.lines).tolist()
            for line, value in zip(chunk.lines, parsed, strict=True):
                if math.isinf(value):
                    raise source.error(line, f"{quote(name)} is infinite, but must be a number")
                values.append(None if math.isnan(value) else value)
    return result


def _matches(header: Header, name: str) -> list[int]:
    exact = [i for i, other in enumerate(header.names) if other == name.strip()]
    return exact or [i for i, other in enumerate(header.names) if key(other) == key(name) != ""]


def _header(source: Source, names: Sequence[str]) -> Header:
    if not any(map(str.strip, source.head)):
        raise BedsideError(f"{source.label} is empty")
    alone = Header(1, ";", [source.head[0].strip()])  # one column has no separator to go by
    for header in (*headers(source), alone):
        if all(_matches(header, name) for name in names):
            return header
    header = likeliest_header(source) or next(headers(source), alone)
    missing = [name for name in names if not _matches(header, name)]
    raise BedsideError(
        f"{source.label} has no column {listed(missing)}, only {listed(header.names)}"
    )
