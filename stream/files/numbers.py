"""Numbers with either decimal mark, with or without marks between the thousands.

Most spellings speak for themselves: 12,5 and 1.234,5 and 1,234.5. Only 1,234 and 1.234 need the
rest of the column, or else of the file, so that is searched when one of them is met.
"""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from detectors.blocks import Floats
from stream.files.plain import NumberCells
from stream.files.rows import SHEET_ERRORS, Table
from stream.schema import MISSING_WORDS, quote

# Beside the wire's: spreadsheets' marks for no value, and NaN as Actiware translates it.
MISSING = MISSING_WORDS | SHEET_ERRORS | {"-", "--", "---", "–", "—", "kz", "neun", "n. def."}

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?\d{1,3}(\.\d{3})+(,\d*)?"),
}
# A cell that only makes sense with this decimal mark.
_PROOF = {
    mark: re.compile(
        rf"^ *[-+]?(?:(?:0?|\d{{4,}}|\d+(?:[{other} ]\d{{3}})+)[{mark}]\d+"
        rf"|\d+[{mark}](?:\d\d?|\d{{4,}}|\d+[eE][-+]?\d+)) *$",
        re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}
_HUNDREDS = re.compile(r"^ *\d{3} *$", re.MULTILINE)
_OVER_999 = re.compile(r"^ *\d{4,} *$", re.MULTILINE)


class Numbers:
    """One column's numbers. `never_small` says that 950 and 1.02 cannot both be in it."""

    def __init__(
        self, table: Table, column: int, decimal_mark: str, wanted: str, never_small: bool = False
    ) -> None:
        self._table = table
        self._column = column
        self._wanted = wanted
        self._never_small = never_small
        self._mark = {"point": ".", "comma": ","}.get(decimal_mark) if table.separator else "."

    def __call__(self, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        """NaN stands for a cell with no value."""
        if isinstance(cells, NumberCells) and (self._mark == "." or not cells.has_points):
            return cells.numbers
        text = "\n".join(cells := list(cells))
        if self._mark is None:
            proven = [mark for mark in ".," if mark in text and _PROOF[mark].search(text)]
            self._mark = proven[0] if len(proven) == 1 else None
        plain: Sequence[str] | None = None
        if "," not in text and (self._mark == "." or "." not in text):
            plain = cells
        elif "." not in text and self._mark == ",":
            plain = text.replace(",", ".").split("\n")
        if plain is not None and len(plain) == len(cells) and "_" not in text:
            try:
                filled = plain if all(plain) else [cell or "nan" for cell in plain]
                return np.fromiter(map(float, filled), np.float64, len(cells))
            except ValueError:
                pass
        known: dict[str, float] = {}
        for cell, line in zip(cells, lines, strict=True):
            if cell not in known:
                known[cell] = self.one(cell, line)
        return np.array([known[cell] for cell in cells])

    def one(self, cell: str, line: int) -> float:
        text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
        if text.lower() in MISSING:
            return math.nan
        if either := _EITHER.fullmatch(text):
            mark = self._mark = self._mark or self._search(either[1], cell, line)
            text = text.replace(either[1], "." if either[1] == mark else "")
        elif _SPACED.fullmatch(text):
            text = re.sub("[ '’]", "", text)
        elif text.count(",") + text.count(".") > 1:
            for mark, other in (".,", ",."):
                if _GROUPED[mark].fullmatch(text):
                    text = text.replace(other, "")
                    break
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            name = quote(self._table.names[self._column])
            text = f"{name} is {quote(cell)}, but must be {self._wanted}, or empty"
            raise self._table.source.error(line, text) from None

    def _search(self, seen: str, cell: str, line: int) -> str:
        own: set[str] = set()
        others: set[str] = set()
        hundreds = over_999 = False
        for chunk in self._table.chunks():
            for column, cells in enumerate(chunk.columns):
                text = "\n".join(cells)
                found = own if column == self._column else others
                found.update(m for m in {".", ","} - found if m in text and _PROOF[m].search(text))
                if column == self._column:
                    hundreds = hundreds or bool(_HUNDREDS.search(text))
                    over_999 = over_999 or bool(_OVER_999.search(text))
        if own:
            marks = own
        elif over_999:  # the column does not mark its thousands
            marks = {seen}
        elif hundreds and self._never_small:
            marks = {".", ","} - {seen}
        elif others:
            marks = others
        else:
            # Our own format, or a spreadsheet's way; but with 950 beside it, 1.020 may be 1020.
            plain = (self._table.separator, seen) == (",", ".")
            usual = seen == "." or self._table.separator == ";"
            marks = {seen} if plain or (usual and not hundreds) else set()
        if len(marks) == 1:
            return marks.pop()
        raise self._table.source.error(
            line,
            f"{quote(self._table.names[self._column])} is {quote(cell)}, which may have decimals "
            'or thousands; set decimal_mark = "point" or "comma" under [files] in config.toml, '
            "or save the numbers without a mark between the thousands",
        )
