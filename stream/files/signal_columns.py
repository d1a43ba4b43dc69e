"""One column of a table as a signal's values, in our units."""

import math
import re
from collections.abc import Iterator, Sequence
from statistics import median_high
from typing import NamedTuple

import numpy as np

from detectors.blocks import Floats
from detectors.signals import LIMBS, SIGNALS, Kind
from stream.files.acceleration import refuse_other_sensors, scale_to_g
from stream.files.collector import Collector
from stream.files.names import GRAVITIES, SECONDS, axis, name_and_unit
from stream.files.numbers import MISSING, Numbers
from stream.files.plain import NumberCells
from stream.files.rows import Chunk, Table
from stream.schema import BadValueError, parse_value, quote

USUAL_BEAT_MS = (250, 2500)

_BEAT_LIST = re.compile(
    r"\[.*\]|.*[;|].*|\d{3,}(\.\d+)?(,? +\d{3,}(\.\d+)?)+|\d\.\d+(,? +\d\.\d+)+"
)
_SPREADSHEET_TRUTH = {"wahr": "1", "falsch": "0", "vrai": "1", "faux": "0"}


class Cells(NamedTuple):
    """A column's values, and the row of the chunk that each came from."""

    rows: Sequence[int] | slice
    values: Floats


def unit_of(table: Table, column: int) -> str:
    below = table.units[column].strip("()[] ").lower() if column < len(table.units) else ""
    return name_and_unit(table.names[column])[1] or below


def holds_beats(table: Table, column: int) -> bool:
    """A column named RR may be a breathing rate, but none is as low or as high as these."""
    first = next(table.chunks(), None)
    cells = "\n".join(first.columns[column][:100]) if first and first.columns else ""
    numbers = [float(n.replace(",", ".")) for n in re.findall(r"\d+(?:[.,]\d+)?", cells)]
    typical, (low, high) = median_high([n for n in numbers if n] or [0]), USUAL_BEAT_MS
    return (
        low <= typical <= high or low <= typical * 1000 < 1000 * SIGNALS["breathing_rate"].range[0]
    )


def scales_to_g(
    table: Table, roles: dict[str, int], into: Collector, usual_unit: str
) -> dict[str, float]:
    """For each column of acceleration."""
    scales: dict[str, float] = {}
    for limb in LIMBS:
        columns = {name: roles[name] for letter in "xyz" if (name := f"{limb}_{letter}") in roles}
        units = [unit_of(table, column) or usual_unit for column in columns.values()]
        own_names = not any(axis(table.names[column]) for column in columns.values())
        if not own_names:
            refuse_other_sensors(table.source)
        if len(set(units)) > 1:
            scales |= {name: GRAVITIES.get(u, 1.0) for name, u in zip(columns, units, strict=True)}
        elif columns:
            pieces = numbers_in(table, list(columns.values()), into)
            scale = scale_to_g(
                table.source, into, list(columns), pieces, units[0], own_names=own_names
            )
            scales |= dict.fromkeys(columns, scale)
    return scales


def numbers_in(table: Table, columns: Sequence[int], into: Collector) -> Iterator[list[Floats]]:
    """These columns of each whole chunk, for a look ahead."""
    readers = {c: Numbers(table, c, into.settings.decimal_mark, "a number") for c in columns}
    for chunk in table.chunks():
        if not chunk.unfinished:
            yield [read(chunk.columns[column], chunk.lines) for column, read in readers.items()]


class SignalColumn:
    """Reads one signal's column, in our units."""

    def __init__(
        self, table: Table, column: int, name: str, into: Collector, scale: float | None = None
    ) -> None:
        self.name = name
        self._table = table
        self._column = column
        self._into = into
        wanted = f"a number {SIGNALS[name].allowed}"
        mark = into.settings.decimal_mark
        self._numbers = Numbers(table, column, mark, wanted, never_small=name == "rr_interval")
        self._scale = scale or self._stated_scale()

    def _stated_scale(self) -> float | None:
        unit = unit_of(self._table, self._column)
        if self.name == "rr_interval":
            unit = unit if self._into.settings.rr_unit == "auto" else self._into.settings.rr_unit
            return SECONDS[unit] * 1000 if unit in SECONDS else None
        if SIGNALS[self.name].kind is Kind.SPAN:
            return SECONDS.get(unit, 1.0)
        return 60.0 if unit == "hz" and self.name.endswith("_rate") else 1.0

    def __call__(self, chunk: Chunk) -> Cells:
        cells, lines = chunk.columns[self._column], chunk.lines
        if SIGNALS[self.name].words:
            codes: dict[str, float] = {}
            for cell, line in zip(cells, lines, strict=True):
                if cell not in codes:
                    codes[cell] = self._code(cell, line)
            return Cells(slice(None), np.array([codes[cell] for cell in cells]))
        rows: Sequence[int] | slice = slice(None)
        may_be_lists = self.name == "rr_interval" and not isinstance(cells, NumberCells)
        if may_be_lists and re.search(r"[\[;| ]", "".join(cells)):
            beats = [(row, beat) for row, cell in enumerate(cells) for beat in _beats(cell)]
            rows, cells = [row for row, _ in beats], [beat for _, beat in beats]
            lines = [lines[row] for row in rows]
        values = self._numbers(cells, lines)
        if self._scale is None and (values > 0).any():
            self._scale = self._beat_scale(values, lines)
        if self.name == "rr_interval" and self._scale == 1000:
            self._into.account(self._table.source).units[self.name] = "s"
        if self._scale in (None, 1):
            return Cells(rows, values)
        with np.errstate(over="ignore"):
            return Cells(rows, (values * (self._scale or 1)).round(6))

    def _beat_scale(self, values: Floats, lines: Sequence[int]) -> float:
        typical = median_high(values[values > 0].tolist())
        if typical >= SIGNALS["rr_interval"].range[0]:
            return 1.0
        if USUAL_BEAT_MS[0] <= typical * 1000 <= USUAL_BEAT_MS[1]:
            label = self._table.source.label
            self._into.warn(f"{label}: beat intervals read as seconds; --rr-unit s confirms it")
            return 1000.0
        raise self._table.source.error(
            lines[int((values > 0).argmax())],
            f"{quote(self._table.names[self._column])} is about {typical:g}, which is no usual "
            "beat interval in ms or s; if it is, give its unit with --rr-unit ms or --rr-unit s",
        )

    def _code(self, cell: str, line: int) -> float:
        text = cell.strip().lower()
        if text in MISSING:
            return math.nan
        if self.name == "in_bed":
            cell = _SPREADSHEET_TRUTH.get(text) or re.sub(r"^([01])[.,]0+$", r"\1", text)
        try:
            return SIGNALS[self.name].words.index(parse_value(self.name, cell))
        except BadValueError as error:
            raise self._table.source.error(line, str(error)) from None


def _beats(cell: str) -> list[str]:
    """
    >>> _beats("[812, 790]"), _beats("812 790"), _beats("1 020")
    (['812', '790'], ['812', '790'], ['1 020'])
    """
    text = cell.strip()
    if not _BEAT_LIST.fullmatch(text):
        return [cell]
    return re.split(r"\s*[;|]\s*" if re.search("[;|]", text) else r"[,\s]+", text.strip("[] "))
