"""The quick way through rows that hold nothing but numbers, as raw signals' files do.

One call of a JSON parser reads all their cells, and a cell becomes a string only on request.
"""

from array import array
from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

_IN_NUMBERS = b"0123456789.-+eE\n"


class NumberCells(Sequence[str]):
    """A column's cells, and the numbers that they spell with a decimal point. NaN is empty."""

    def __init__(self, text: str, edges: NDArray[np.intp], numbers: NDArray[np.float64]) -> None:
        self.numbers = numbers
        self._text = text
        self._edges = edges  # for each cell, the places of the separators around it

    @property
    def has_points(self) -> bool:
        """Whether any cell is written with one: in some files 1.020 is a thousand and twenty."""
        points = np.flatnonzero(np.frombuffer(self._text.encode(), np.uint8) == ord("."))
        before, after = points.searchsorted(self._edges.T)
        return bool((after > before).any())

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        if isinstance(at, slice):
            return [self[row] for row in range(len(self))[at]]
        return self._text[self._edges.item(at, 0) + 1 : self._edges.item(at, 1)]


def number_columns(text: str, separator: str, width: int) -> list[NumberCells] | None:
    """None unless these are whole rows of this width, each with a first cell.

    >>> [list(column.numbers) for column in number_columns("1,,3\\n4,5.5,\\n", ",", 3)][1]
    [np.float64(nan), np.float64(5.5)]
    """
    raw = text.encode(errors="replace")
    if raw.translate(None, _IN_NUMBERS + separator.encode()) or not raw.endswith(b"\n"):
        return None
    chars = np.frombuffer(raw, np.uint8).copy()
    ends_line = chars == ord("\n")
    ends = np.flatnonzero(ends_line | (chars == ord(separator)))
    rows = np.count_nonzero(ends_line)
    if len(ends) != rows * width or not ends_line[ends[width - 1 :: width]].all():
        return None
    edges = np.append(-1, ends)
    filled = np.diff(edges) > 1
    if not filled[::width].all():
        return None
    chars[ends] = np.where(filled, ord(","), ord(" "))
    numbers = np.full(len(ends), np.nan)
    try:
        found = from_json(b"[%b0]" % chars.tobytes())
        numbers[filled] = np.frombuffer(array("d", found))[:-1]
    except (ValueError, OverflowError):  # such as 007 or .5, which the slower ways can read
        return None
    around = np.lib.stride_tricks.sliding_window_view(edges, 2)
    return [NumberCells(text, around[at::width], numbers[at::width].copy()) for at in range(width)]
