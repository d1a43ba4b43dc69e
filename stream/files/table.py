"""Named columns from any table, read as a recording's are."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from detectors.errors import BedsideError
from stream.files.names import key, listed
from stream.files.numbers import Numbers
from stream.files.rows import Chunk, Header, Table, headers, likeliest_header, table_at
from stream.files.source import Source, file_source
from stream.schema import quote


def read_columns(
    path: Path, names: Sequence[str], warn: Callable[[str], None] = lambda _: None
) -> dict[str, list[float | None]]:
    """The named columns of a table, as numbers. A cell with no value is None."""
    table, columns = table_with(path, names)
    source = table.source
    result: dict[str, list[float | None]] = {}
    for name, column in zip(names, columns, strict=True):
        numbers = Numbers(table, column, "auto", "a number")
        values = result[name] = []
        for chunk in whole_rows(table):
            parsed = numbers(chunk.columns[column], chunk.lines).tolist()
            for line, value in zip(chunk.lines, parsed, strict=True):
                if math.isinf(value):
                    raise source.error(line, f"{quote(name)} is infinite, but must be a number")
                values.append(None if math.isnan(value) else value)
    for note in source.notes():
        warn(note)
    return result


def table_with(path: Path, names: Sequence[str]) -> tuple[Table, list[int]]:
    """The table in this file, and the place of each named column in it."""
    source = file_source(path)
    if source.encoding is None:
        raise BedsideError(f"{source.label} is not text; save the table as CSV")
    header = _header(source, names)
    for name in names:
        if len(_matches(header, name)) > 1:
            raise source.error(header.line, f"several columns are named {quote(name)}; rename one")
    return table_at(source, header), [_matches(header, name)[0] for name in names]


def whole_rows(table: Table) -> Iterator[Chunk]:
    for chunk in table.chunks():
        if not chunk.columns:
            raise table.source.error(chunk.lines[0], "the file ends in the middle of a row")
        yield chunk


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
