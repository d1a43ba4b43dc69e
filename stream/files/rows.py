"""Text split into rows and cells, a chunk at a time, as spreadsheets and people save it."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, repeat
from typing import NamedTuple

from stream.files.names import TIMES, Names, key
from stream.files.plain import number_columns
from stream.files.source import Source, lines_of
from stream.schema import quote

SEPARATORS = (",", ";", "\t", "|", " ")
CHUNK_ROWS = 2048
MAX_COLUMNS = 1000
MAX_TITLE_LINES = 200

# What a spreadsheet shows for a formula that has no value, in English, German, French and Spanish.
SHEET_ERRORS = frozenset(
    {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#calc!", "#spill!"}
    | {"#nv", "#wert!", "#zahl!", "#bezug!", "#valeur!", "#nombre!", "#nom?", "#error!"}
    | {"#n/d", "#¡div/0!", "#¡valor!", "#¡num!", "#¡ref!", "err:502", "err:503"}
)

_TOTAL = re.compile(
    r"(grand |sub)?total[es]?|totaal|sums?|averages?|mean|summe|gesamt\w*|mittelwert|moyenne"
)
_EXTREME = re.compile(r"(min|max)(imum)?\b|median|count|st?d")
_END = "\uffff"  # fed after the last line: a quote that is never closed swallows it
_REMARKS = ("#", "```")
_STARTS_AS_NUMBER = re.compile(r"\s*[-+\[]?[.,]?\d")


class Chunk(NamedTuple):
    """Some rows, column by column."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    unfinished: bool = False  # the last line alone, which has no line end and so may be torn


@dataclass(frozen=True)
class Table:
    """Named columns of text. A torn line that cannot be split comes as a chunk with no columns."""

    source: Source
    names: Sequence[str]
    chunks: Callable[[], Iterator[Chunk]]
    separator: str = ""  # none where the format fixes how numbers are written
    units: Sequence[str] = ()

    def changed(self, change: Callable[[list[Sequence[str]]], None]) -> "Table":
        """The same table, with the list of each chunk's columns put through `change`."""

        def chunks() -> Iterator[Chunk]:
            for chunk in self.chunks():
                if columns := list(chunk.columns):
                    change(columns)
                yield chunk._replace(columns=columns)

        return replace(self, chunks=chunks)

    def first_row(self) -> list[str]:
        """The first cell of each column that is not empty, among the first rows."""
        chunk = next(self.chunks(), None)
        if chunk is None or not chunk.columns:
            return [""] * len(self.names)
        return [next(filter(None, map(str.strip, cells)), "") for cells in chunk.columns]


class Header(NamedTuple):
    line: int  # from 1; the rows begin after it
    separator: str
    names: list[str]


def split(line: str, separator: str) -> list[str]:
    """One line's cells, trimmed, without the empty ones at its end.

    >>> split('time; "heart rate" ;;', ";")
    ['time', 'heart rate']
    """
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    cells = [cell.strip() for cell in row[:MAX_COLUMNS]]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_numeric(cell: str) -> bool:
    return _STARTS_AS_NUMBER.match(cell) is not None


def headers(source: Source, lines: int = MAX_TITLE_LINES) -> Iterator[Header]:
    """Each way to read one of the first lines as column names, likelier ones first."""
    for separators in (SEPARATORS[:-1], SEPARATORS[-1:]):
        for number, line in enumerate(source.head[:lines], 1):
            ways = [Header(number, s, split(line, s)) for s in separators if s in line]
            for way in sorted(ways, key=lambda way: -len(way.names)):
                if way.names and (way.separator != " " or _same_width_below(source, way)):
                    yield way


def _same_width_below(source: Source, header: Header) -> bool:
    """Spaces separate cells only where that cannot shift a value into the wrong column."""
    below = rows_below(source, header, 3)
    return bool(below) and all(
        len(row) == len(header.names) and any(map(is_numeric, row)) for row in below
    )


def rows_below(source: Source, header: Header, count: int) -> list[list[str]]:
    lines = source.head[header.line : header.line + MAX_TITLE_LINES]
    rows = (split(line, header.separator) for line in lines if not line.startswith(_REMARKS))
    return list(islice(filter(None, rows), count))


def row_below(source: Source, header: Header) -> list[str]:
    """Empty if there is none."""
    return next(iter(rows_below(source, header, 1)), [])


def header_with(source: Source, keys: Iterable[str]) -> Header | None:
    """The first that has all these names, among the first ten lines."""
    wanted = set(keys)
    return next((h for h in headers(source, 10) if wanted <= set(map(key, h.names))), None)


def likeliest_header(source: Source) -> Header | None:
    """The widest line of words that has numbers below it, for telling what a file does hold."""
    found = [
        header
        for header in headers(source)
        if header.separator != " "
        and not any(map(is_numeric, header.names))
        and any(map(is_numeric, row_below(source, header)))
    ]
    return max(found, key=lambda header: len(header.names), default=None)


def table_at(source: Source, header: Header, *, ragged: bool = False) -> Table:
    """The rows below a header. `ragged` lets them have more cells than there are names."""
    skip = header.line
    units = split(source.head[skip], header.separator) if skip < len(source.head) else []
    if _are_units(units, header) and len(source.head) > skip + 1:
        skip += 1
    else:
        units = []
    chunks = partial(_chunks, source, header, skip, ragged)
    return Table(source, header.names, chunks, header.separator, units)


def _are_units(row: list[str], header: Header) -> bool:
    usual = re.compile(r"[(\[].*[)\]]|units?|-|m?s|sec(ond)?s?|bpm|counts?|m?g|.*/(min|h)", re.I)
    return (
        row != header.names
        and not any(map(is_numeric, row))
        and any(usual.fullmatch(cell) for cell in row)
    )


def _chunks(source: Source, header: Header, skip: int, ragged: bool) -> Iterator[Chunk]:
    texts = source.texts()
    passed = 0
    for text in texts:
        if passed < skip:
            lines = lines_of(text)
            text, passed = "".join(lines[skip - passed :]), min(skip, passed + len(lines))
        if not text:
            continue
        columns: Sequence[Sequence[str]] | None = None
        if header.separator != " ":
            columns = number_columns(text, header.separator, len(header.names))
        if not (columns := columns or _plain_columns(lines_of(text), header)):
            yield from _any_rows(
                source, header, map(lines_of, chain([text], texts)), passed, ragged
            )
            return
        yield Chunk(range(passed + 1, passed + 1 + len(columns[0])), columns)
        passed += len(columns[0])


def _plain_columns(lines: list[str], header: Header) -> list[list[str]] | None:
    """The quick way, for whole rows of one width with no quotes and nothing to tidy."""
    text, separator, width = "".join(lines), header.separator, len(header.names)
    if '"' in text or separator == " " or f"{separator} " in text or not text.endswith("\n"):
        return None
    if set(map(str.count, lines, repeat(separator))) != {width - 1}:
        return None
    cells = text[:-1].replace("\n", separator).split(separator)
    columns = [cells[column::width] for column in range(width)]
    return columns if _all_begin_with_digits(columns[0]) else None


def _all_begin_with_digits(cells: Sequence[str]) -> bool:
    return min(cells)[:1] >= "0" and max(cells)[:1] <= "9"


def _any_rows(
    source: Source, header: Header, blocks: Iterator[list[str]], skip: int, ragged: bool
) -> Iterator[Chunk]:
    finished = True

    def watched() -> Iterator[list[str]]:
        nonlocal finished
        for block in filter(None, blocks):
            finished = block[-1].endswith("\n")
            yield block

    lines = chain(chain.from_iterable(watched()), [_END])
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
    rows: list[list[str]] = []
    numbers: list[int] = []
    while True:
        before = skip + reader.line_num
        try:
            more = list(islice(reader, CHUNK_ROWS))
        except csv.Error:
            text = 'a cell is too long; is a quote (") above it never closed?'
            raise source.error(skip + reader.line_num, text) from None
        rows += more
        numbers += _line_numbers(source, header, more, before, skip + reader.line_num)
        if len(more) < CHUNK_ROWS:
            break
        # The last rows wait, as the end of the file needs them.
        yield from _tidy(source, header, rows[:-3], numbers[:-3], ragged)
        rows, numbers = rows[-3:], numbers[-3:]
    last, line = rows.pop(), numbers.pop()
    if last != [_END]:
        if finished:
            raise source.error(line, 'a quote (") is never closed')
        yield from _tidy(source, header, rows, numbers, ragged)
        yield Chunk([line], [], unfinished=True)
    elif finished or not rows:
        yield from _tidy(source, header, rows, numbers, ragged)
    else:
        yield from _tidy(source, header, rows[:-1], numbers[:-1], ragged)
        above = rows[-2] if len(rows) > 1 else header.names
        short = not ragged and len(rows[-1]) < min(len(above), len(header.names))
        for chunk in _tidy(source, header, rows[-1:], numbers[-1:], ragged):
            yield Chunk(chunk.lines, [] if short else chunk.columns, unfinished=True)


def _line_numbers(
    source: Source, header: Header, rows: list[list[str]], before: int, after: int
) -> Sequence[int]:
    if after - before == len(rows):
        return range(before + 1, after + 1)
    numbers = []
    for row in rows:
        numbers.append(before + 1)
        spanning = "".join(cell for cell in row if "\n" in cell)
        before += 1 + spanning.count("\n")
        # A note may run over several lines, but not over other rows.
        if any(is_numeric(s) and header.separator in s for s in spanning.split("\n")[1:]):
            raise source.error(numbers[-1], 'a quote (") is not closed on its line')
    return numbers


def _tidy(
    source: Source, header: Header, rows: list[list[str]], numbers: list[int], ragged: bool
) -> Iterator[Chunk]:
    """Drop the rows that hold no readings, and give every row the header's width."""
    width = len(header.names)
    if len(set(map(len, rows))) == 1 and len(rows[0]) >= width:
        columns = list(zip(*rows, strict=True))
        if _all_begin_with_digits(columns[0]) and (ragged or not any(map(any, columns[width:]))):
            yield Chunk(numbers, columns[:width])
            return
    begins_with_time = bool(Names({}).roles(header.names[:1]) & TIMES)
    kept, kept_numbers = [], []
    for number, row in zip(numbers, rows, strict=True):
        if _is_no_data(row, header):
            continue
        if why := _why_passed_over(row, begins_with_time):
            source.skipped.setdefault(why, number)
            continue
        if not ragged and "".join(row[width:]).strip():
            hint = "; a decimal comma needs quotes, or semicolons between the cells"
            text = f"there are {len(row)} cells, but the header names {width}"
            raise source.error(number, text + (hint if header.separator == "," else ""))
        if header.separator == " " and not ragged and len(row) < width:
            raise source.error(number, "a cell is missing, and spaces do not show which")
        kept.append(row[:width] + [""] * (width - len(row)))
        kept_numbers.append(number)
    if kept:
        yield Chunk(kept_numbers, list(zip(*kept, strict=True)))


def _is_no_data(row: list[str], header: Header) -> bool:
    """An empty row, a remark, or the header again."""
    first = row[0].strip() if row else ""
    if first == header.names[0] and list(map(str.strip, row[: len(header.names)])) == header.names:
        return True
    is_remark = first.startswith(_REMARKS) and first.lower() not in SHEET_ERRORS
    return is_remark or not "".join(row).strip()


def _why_passed_over(row: list[str], is_a_time: bool) -> str | None:
    """`is_a_time` is about the first column. In another, Max may be a person."""
    first = next(filter(None, map(str.strip, row))).lower().rstrip(": ")
    if first[:1].isdigit():
        return None
    if _TOTAL.fullmatch(first) or (is_a_time and (_TOTAL.match(first) or _EXTREME.match(first))):
        return f"passed over the {quote(first)} row, which sums up the others"
    if is_a_time and row[0].strip().lower() in SHEET_ERRORS:
        return f"passed over each row whose time is {first.upper()}"
    return None
