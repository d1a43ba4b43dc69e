"""Columns that cannot be taken as a device's software writes them.

It may mark some rows as bad, count over long epochs, or say on every row who is in bed.
"""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats
from detectors.errors import BedsideError
from stream.files.collector import Collector
from stream.files.names import key
from stream.files.rows import Chunk, Table
from stream.files.source import Source

MAX_EPOCH_S = 60
MAX_SHARED_EPOCH_S = 3600

_OFF_WRIST = re.compile("offwrist|nichtamhandgelenk|nietompols|fuoripolso|poignet|muneca|nonporte")
_STATUS = re.compile("interval.*stat|(stat|estado).*interval")
_EXCLUDED = ("exclu", "ausgeschl", "uitgesl", "esclus")


def not_worn(table: Table, chunk: Chunk) -> list[bool]:
    """Epochs that Actiware marks as off the wrist, or that its user excluded."""
    off = [False] * len(chunk.lines)
    for name, cells in zip(map(key, table.names), chunk.columns, strict=True):
        marks = ("1",) if _OFF_WRIST.search(name) else _EXCLUDED if _STATUS.search(name) else ()
        if marks:
            off = [was or c.lower().startswith(marks) for was, c in zip(off, cells, strict=True)]
    return off


def spoiled_beats(table: Table, chunk: Chunk) -> NDArray[np.bool_]:
    """Beats that Polar's optical sensors mark as spoiled by movement."""
    if "blocker" not in table.names:
        return np.zeros(len(chunk.lines), bool)
    return np.array([cell == "1" for cell in chunk.columns[table.names.index("blocker")]])


class ActivityEpochs:
    """Shares the counts of epochs over a minute evenly, as the wrist methods need minutes."""

    def __init__(
        self, source: Source, into: Collector, epoch_s: float | None, *, from_a_device: bool
    ) -> None:
        self._source = source
        self._into = into
        self._epoch_s = epoch_s
        self._least_steps = 1 if from_a_device else 10

    def add(self, lines: NDArray[np.int_], times_s: Floats, counts: Floats) -> None:
        if self._epoch_s is None and not np.isnan(counts).all():
            steps_s = np.diff(np.unique(times_s[~np.isnan(counts)])).round()
            even = len(steps_s) >= self._least_steps and np.median(steps_s) == steps_s.min()
            self._epoch_s = float(steps_s.min()) if even else 0
        epoch_s = round(self._epoch_s or 0)
        if epoch_s > MAX_SHARED_EPOCH_S:
            raise BedsideError(
                f"{self._source.label} has a count every {epoch_s:,} s, which says nothing of "
                "sleep; export epochs of 60 s or less"
            )
        if epoch_s > MAX_EPOCH_S:
            starts_s = np.arange(0, epoch_s, math.gcd(epoch_s, MAX_EPOCH_S))
            times_s = np.add.outer(times_s, starts_s).ravel()
            shares = len(starts_s)
            counts, lines = (counts / shares).repeat(shares), lines.repeat(shares)
            self._into.warn(
                f"{self._source.label}: each count covers {epoch_s} s and was shared evenly among "
                "its minutes; the sleep rules were made for shorter epochs, so expect less of them"
            )
        self._into.add(self._source, lines.tolist(), "activity", times_s, counts)


class InBedChanges:
    """An in-bed interval that a device's software writes on every row, as its changes alone.

    Two ankles' files then merge without flapping, and an export in which nobody marked the
    interval does not say that the sleeper never went to bed.
    """

    def __init__(self, source: Source, into: Collector) -> None:
        self._source = source
        self._into = into
        self._last = 0.0
        self._marked = False

    def add(self, lines: Sequence[int], times_s: Floats, values: Floats) -> None:
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.diff(values[rows], prepend=self._last) != 0]
        if len(rows):
            self._last, self._marked = values[rows[-1]], True
            changed = [lines[row] for row in rows]
            self._into.add(self._source, changed, "in_bed", times_s[rows], values[rows])

    def finish(self) -> None:
        if not self._marked:
            self._into.warn(f"{self._source.label} marks no time in bed, so all of it is used")
