"""Uneven readings at any rate, averaged into even cells.

A reading holds until the next one, and a cell is the mean of that staircase. This needs no
estimate of the rate, so nothing can drift; a repeated reading is a step of no width; and the
averaging keeps fast shaking from folding down into the band of leg movements.

Cells are numbered from time zero, and are worked out a block at a time.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from detectors.samples import TIME_DECIMALS

Floats: TypeAlias = NDArray[np.float64]

RATE_HZ = 50
BLOCK_S = 2
BLOCK_CELLS = BLOCK_S * RATE_HZ
# The gravity filter looks this far ahead. Blocks end that much after an even second, so that
# what comes out of the filter ends on one.
AHEAD_S = 0.5
AHEAD_CELLS = round(AHEAD_S * RATE_HZ)
# A reading holds no longer than this: enough for two lost readings at 10 Hz.
MAX_HOLD_S = 0.35

_EDGES_S = np.arange(BLOCK_CELLS + 1) / RATE_HZ
_HALF_CELL_S = 0.5 / RATE_HZ
_GRAVITY_FROM_G = 0.5
_RESTS_AT_ZERO_FROM = 0.15  # share of rows


class Run(NamedTuple):
    """Cells with no hole between them: a row for each axis."""

    first_cell: int
    g: Floats


def block_end_s(block: int) -> float:
    return (block + 1) * BLOCK_S + AHEAD_S


class Grid:
    """One limb's resampler. Blocks must come in order."""

    def __init__(self) -> None:
        self._last = np.array([[-np.inf, np.nan, np.nan, np.nan]])
        self._origins = np.full(3, np.nan)
        self._has_gravity = False
        self._rows = 0
        self._zero_rows = 0

    @property
    def latest_g(self) -> float:
        """The size of the latest reading, with gravity if the sensor gives it."""
        return math.hypot(*(g for g in self._last[0, 1:].tolist() if not math.isnan(g)))

    def runs(self, block: int, readings: list[float]) -> list[Run]:
        """Readings are time, x, y, z over and over, in any order, with NaN for an absent axis."""
        start_s = block_end_s(block - 1)
        rows = np.fromiter(readings, np.float64, len(readings)).reshape(-1, 4)
        if np.count_nonzero(rows[1:, 0] <= rows[:-1, 0]):
            rows = _merged(rows)
        rows = self._without_filler(rows)
        if not len(rows):
            return []
        rows = np.concatenate([self._last, rows])
        if np.count_nonzero(np.isnan(rows)):
            rows = _carried_forward(rows)
            self._last = rows[-1:].copy()
            rows[:, 1:] = self._from_origins(rows[:, 1:])
        else:
            self._last = rows[-1:].copy()
            rows[:, 1:] -= self._origins
        # Rounding makes a night score the same wherever it lies on the calendar.
        times_s = np.empty(len(rows) + 1)
        times_s[:-1] = (rows[:, 0] - start_s).round(TIME_DECIMALS)
        times_s[0] = max(times_s[0], -BLOCK_S)
        times_s[-1] = BLOCK_S
        return _cells(block * BLOCK_CELLS + AHEAD_CELLS, times_s, rows[:, 1:].T)

    def _from_origins(self, g: Floats) -> Floats:
        """Each axis counts from its first value, so one that joins late starts without a jump."""
        first = g[np.isnan(g).argmin(axis=0), [0, 1, 2]]
        self._origins = np.where(np.isnan(self._origins), first, self._origins)
        relative: Floats = np.nan_to_num(g - self._origins)
        return relative

    def _without_filler(self, rows: Floats) -> Floats:
        """Loggers fill holes with zeros. But a coarse sensor without gravity rests at zero."""
        nonzero = np.abs(rows) > 0  # an absent axis is not
        real = nonzero[:, 1] | nonzero[:, 2] | nonzero[:, 3]
        count = int(np.count_nonzero(real))
        if count:
            self._rows += len(rows)
            self._zero_rows += len(rows) - count
        if count == len(rows):
            return rows
        before = rows[real, 1:] if count else self._last[:, 1:]
        if count or not self._zero_rows:
            self._has_gravity = float(np.nansum(before**2)) / len(before) > _GRAVITY_FROM_G**2
        if self._zero_rows > _RESTS_AT_ZERO_FROM * self._rows and not self._has_gravity:
            return rows
        return rows[real]


def _merged(rows: Floats) -> Floats:
    """One row for each time, in order."""
    rows = rows[rows[:, 0].argsort()]
    firsts = np.flatnonzero(np.diff(rows[:, 0], prepend=-np.inf))
    merged: Floats = np.fmax.reduceat(rows, firsts)
    return merged


def _carried_forward(rows: Floats) -> Floats:
    latest = np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None])
    return np.take_along_axis(rows, np.maximum.accumulate(latest), axis=0)


def _cells(first_cell: int, times_s: Floats, g: Floats) -> list[Run]:
    """Each column of `g` holds from its time to the next."""
    held_s = times_s[1:] - times_s[:-1]
    if held_s.max() <= MAX_HOLD_S:
        return [Run(first_cell, _integrals(times_s, g, held_s) * RATE_HZ)]
    # Cut each step short where its reading runs out, and fill the rest with a step of nothing.
    ends_s = np.minimum(times_s[1:], times_s[:-1] + MAX_HOLD_S)
    times_s = np.append(np.column_stack([times_s[:-1], ends_s]), BLOCK_S)
    steps = np.zeros((4, len(times_s) - 1))
    steps[:3, ::2] = g
    steps[3, ::2] = 1
    sums = _integrals(times_s, steps, np.diff(times_s))
    covered = np.concatenate([[False], sums[3] >= _HALF_CELL_S, [False]])
    edges = np.flatnonzero(covered[1:] != covered[:-1]).tolist()
    return [
        Run(first_cell + start, sums[:3, start:end] / sums[3, start:end])
        for start, end in zip(edges[::2], edges[1::2], strict=True)
    ]


def _integrals(times_s: Floats, steps: Floats, held_s: Floats) -> Floats:
    """The area under each row's staircase in each cell."""
    areas = np.zeros((len(steps), len(times_s)))
    (steps * held_s).cumsum(axis=1, out=areas[:, 1:])
    at_edges = np.array([np.interp(_EDGES_S, times_s, area) for area in areas])
    return at_edges[:, 1:] - at_edges[:, :-1]
