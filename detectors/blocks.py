"""A block: many samples at once, so that a fast signal never travels one reading at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from detectors.samples import Sample, Value

Floats: TypeAlias = NDArray[np.float64]


def joined_times(sorted_times_s: Sequence[Floats]) -> Floats:
    """Each time once, in order. The axes of one sensor share theirs, which makes this quick."""
    distinct = [sorted_times_s[0]]
    distinct += [b for a, b in pairwise(sorted_times_s) if not np.array_equal(a, b)]
    times_s = np.sort(np.concatenate(distinct), kind="stable")
    return times_s[np.diff(times_s, prepend=-np.inf) > 0]


@dataclass(frozen=True, slots=True)
class Block:
    """Samples, a row each, with their raw signals as arrays. Iterating gives the samples.

    >>> times_s, x = np.array([0, 0.02]), np.array([0.1, np.nan])
    >>> [tuple(each) for each in Block(times_s, {"wrist_x": x}, {1: {"heart_rate": 58.0}})]
    [(0.0, {'wrist_x': 0.1}), (0.02, {'heart_rate': 58.0})]
    """

    times_s: Floats  # rising
    raw: Mapping[str, Floats]  # NaN in a row that lacks the signal
    others: Mapping[int, Mapping[str, Value]]  # the other signals, by row, in the rows' order

    @classmethod
    def of(cls, raw: Mapping[str, tuple[Floats, Floats]], others: Iterable[Sample]) -> "Block":
        """From each raw signal's sorted times and values, and samples with a time each."""
        values_at = dict(others)
        others_s = np.array(list(values_at), dtype=float)
        times_s = joined_times([*(own_s for own_s, _ in raw.values()), others_s])
        columns, placed_s, places = {}, np.empty(0), np.empty(0, np.intp)
        for signal, (own_s, values) in raw.items():
            columns[signal] = values
            if not np.array_equal(own_s, times_s):
                columns[signal] = np.full(len(times_s), np.nan)
                if not np.array_equal(own_s, placed_s):  # the axes of a sensor share their times
                    placed_s, places = own_s, times_s.searchsorted(own_s)
                columns[signal][places] = values  # of two, the last stays
        rows = times_s.searchsorted(others_s).tolist()
        return cls(times_s, columns, dict(zip(rows, values_at.values(), strict=True)))

    def __len__(self) -> int:
        return len(self.times_s)

    def __iter__(self) -> Iterator[Sample]:
        return map(self.sample, range(len(self)))

    def sample(self, row: int) -> Sample:
        values = dict(self.others.get(row, ()))
        for signal, column in self.raw.items():
            if (value := column.item(row)) == value:
                values[signal] = value
        return Sample(self.times_s.item(row), values)

    def last_times_s(self) -> dict[str, float]:
        """When each signal was last read."""
        rows = {signal: row for row, values in self.others.items() for signal in values}
        for signal, column in self.raw.items():
            rows.update((signal, row) for row in np.flatnonzero(column == column)[-1:])
        return {signal: float(self.times_s[row]) for signal, row in rows.items()}

    def rows(self, first: int, end: int) -> "Block":
        return Block(
            self.times_s[first:end],
            {signal: column[first:end] for signal, column in self.raw.items()},
            {row - first: values for row, values in self.others.items() if first <= row < end},
        )
