"""A block: many samples at once, so that a fast signal never travels one reading at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detectors.samples import Sample, Value


@dataclass(frozen=True, slots=True)
class Block:
    """Samples, a row each, with their raw signals as arrays. Iterating gives the samples.

    >>> times_s, x = np.array([0, 0.02]), np.array([0.1, np.nan])
    >>> [tuple(each) for each in Block(times_s, {"wrist_x": x}, {1: {"heart_rate": 58.0}})]
    [(0.0, {'wrist_x': 0.1}), (0.02, {'heart_rate': 58.0})]
    """

    times_s: NDArray[np.float64]  # rising
    raw: Mapping[str, NDArray[np.float64]]  # NaN in a row that lacks the signal
    others: Mapping[int, Mapping[str, Value]]  # the other signals, by row, in the rows' order

    def __len__(self) -> int:
        return len(self.times_s)

    def __iter__(self) -> Iterator[Sample]:
        columns = {signal: column.tolist() for signal, column in self.raw.items()}
        for row, time_s in enumerate(self.times_s.tolist()):
            raw = {signal: c[row] for signal, c in columns.items() if c[row] == c[row]}
            yield Sample(time_s, {**self.others.get(row, {}), **raw})

    def rows(self, first: int, end: int) -> "Block":
        return Block(
            self.times_s[first:end],
            {signal: column[first:end] for signal, column in self.raw.items()},
            {row - first: values for row, values in self.others.items() if first <= row < end},
        )
