"""JSON Lines as a table: a line is a message, as on the wire. One JSON array is read too."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from detectors.errors import BedsideError
from stream.files.rows import CHUNK_ROWS, MAX_COLUMNS, Chunk, Table
from stream.files.source import MAX_LINE_CHARS, Source
from stream.schema import quote

_KEY = re.compile(r'"([^"\n]{1,200})"\s*:')
_START = re.compile(r'(\[\s*)?\{\s*["}]')
_REMARKS = ("#", "//", "```")
# Numbers stay text, so that they are read and checked exactly as a CSV's are.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode


def _first_lines(source: Source) -> list[str]:
    lines = (line.strip() for line in source.head[:20])
    return [line for line in lines if line and not line.startswith(_REMARKS)]


def is_json(source: Source) -> bool:
    return _START.match("".join(_first_lines(source)[:3])) is not None


def json_table(source: Source) -> Table:
    keys: dict[str, None] = {}
    for block in source.blocks():
        keys.update(dict.fromkeys(_KEY.findall("".join(block))))
        if len(keys) > MAX_COLUMNS:
            raise BedsideError(f"{source.label} has over {MAX_COLUMNS} different keys")
    names = list(dict.fromkeys(map(_unescaped, keys)))
    first = _first_lines(source)[0]
    one_document = first in ("[", "{", "[{") or first.endswith(",")
    return Table(source, names, partial(_document if one_document else _lines, source, names))


def _unescaped(key: str) -> str:
    try:
        return str(json.loads(f'"{key}"'))
    except ValueError:
        return key


def _lines(source: Source, names: Sequence[str]) -> Iterator[Chunk]:
    number = 0
    for block in source.blocks():
        rows: list[dict[str, Any]] = []
        numbers: list[int] = []
        for line in block:
            number += 1
            try:
                value = _decode(line)
            except (ValueError, RecursionError) as error:
                if not line.strip() or line.lstrip().startswith(_REMARKS):
                    continue
                if line.endswith("\n") or number == 1:
                    raise _not_json(source, number, line, error) from None
                yield from _chunks(names, rows, numbers)
                yield Chunk([number], [], unfinished=True)
                return
            if type(value) is dict:
                rows.append(value)
                numbers.append(number)
            else:
                rows += _objects(source, number, value)
                numbers += [number] * (len(rows) - len(numbers))
        yield from _chunks(names, rows, numbers)


def _document(source: Source, names: Sequence[str]) -> Iterator[Chunk]:
    if source.size > MAX_LINE_CHARS:
        raise BedsideError(f"{source.label} is too large for one array; write an object a line")
    text = "".join(source.lines())
    try:
        rows = _objects(source, 1, _decode(text))
    except (ValueError, RecursionError) as error:
        number = getattr(error, "lineno", 1)
        raise _not_json(source, number, text.split("\n")[number - 1], error) from None
    yield from _chunks(names, rows, lines_with(text, "{")[: len(rows)])


def lines_with(text: str, mark: str) -> list[int]:
    """The number of the line, for each time that the mark occurs."""
    return [n for n, line in enumerate(text.split("\n"), 1) for _ in range(line.count(mark))]


def _not_json(source: Source, number: int, line: str, error: Exception) -> BedsideError:
    cause = getattr(error, "msg", "nested too deeply")
    text = f"{quote(line.strip())} is not JSON ({cause}); each line must be one whole object"
    return source.error(number, text)


def _objects(source: Source, number: int, value: object) -> list[dict[str, Any]]:
    items: list[Any] = value if isinstance(value, list) else [value]
    if not all(isinstance(item, dict) for item in items):
        raise source.error(number, 'must be an object such as {"time": 0, "heart_rate": 58}')
    return items


def _chunks(names: Sequence[str], rows: list[dict[str, Any]], lines: list[int]) -> Iterator[Chunk]:
    for start in range(0, len(rows), CHUNK_ROWS):
        part = rows[start : start + CHUNK_ROWS]
        columns = [[row.get(name, "") for row in part] for name in names]
        texts = [c if set(map(type, c)) == {str} else list(map(_text, c)) for c in columns]
        yield Chunk(lines[start : start + CHUNK_ROWS], texts)


def _text(value: object, inside: bool = False) -> str:
    if isinstance(value, list):
        return "[...]" if inside else f"[{';'.join(_text(item, True) for item in value)}]"
    return "{...}" if isinstance(value, dict) else "" if value is None else str(value)
