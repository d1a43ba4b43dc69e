"""What is read off the filtered signal: counts for each epoch, and movements with exact times."""

from collections import deque
from typing import NamedTuple

import numpy as np

from detectors.accelerometer.filters import Second
from detectors.accelerometer.grid import RATE_HZ
from detectors.accelerometer.lifts import MAX_LIFT_S, LiftFinder
from detectors.accelerometer.settings import AccelerometerSettings

LEAST_COVERAGE = 0.8  # an epoch with less is not measured
LONG_S = 10  # a movement is too long to be periodic from here on, and is told before it ends

# The thresholds stay this many times above the background's root mean square.
_DEAD_BAND_OVER = 2.0
_END_OVER = 2.5
_START_OVER = 4.0

_SAME_WITHIN_CELLS = 10  # a lift that juts out of a timed movement by no more adds nothing


class Counts(NamedTuple):
    start_s: float
    crossings: int
    area_gs: float


class Movement(NamedTuple):
    onset_s: float
    duration_s: float


class EpochCounter:
    """Zero crossings (ZCM) and the area under the rectified signal (PIM), as in AMI's actigraphs.

    Those have one axis. A sensor here may be worn any way round, so the crossings are those of
    the epoch's busiest axis, and the area is that under the vector's length.
    """

    def __init__(self, settings: AccelerometerSettings, epoch_s: float) -> None:
        self._dead_band_g = settings.dead_band_g
        self._epoch_s = epoch_s
        self._epoch_cells = epoch_s * RATE_HZ
        self._epoch = -1
        self._given = -1
        self._sides = [0.0, 0.0, 0.0]  # where each axis last left the dead band
        self._crossings = [0, 0, 0]
        self._area_gs = 0.0
        self._cells = 0

    def feed(self, second: Second, background_g: float) -> list[Counts]:
        dead_band_g = max(self._dead_band_g, _DEAD_BAND_OVER * background_g)
        counts = []
        start = 0
        while start < second.cells:
            epoch = int((second.first_cell + start + 0.5) // self._epoch_cells)
            if epoch != self._epoch:
                counts += self.close()
                self._epoch, self._crossings, self._area_gs, self._cells = epoch, [0, 0, 0], 0.0, 0
            epoch_end = max(start + 1, round((epoch + 1) * self._epoch_cells) - second.first_cell)
            end = min(second.cells, epoch_end)
            if second.band_peak_g > dead_band_g:
                self._count(second, start, end, dead_band_g)
            if end - start == second.cells:
                self._area_gs += second.band_area_gs
            else:
                sizes_g = np.linalg.norm(second.band_g[:, start:end], axis=0)
                self._area_gs += float(sizes_g.sum()) / RATE_HZ
            self._cells += end - start
            if end == epoch_end:
                counts += self.close()
            start = end
        return counts

    def close(self) -> list[Counts]:
        """The open epoch, if enough of it was seen."""
        if self._epoch == self._given or self._cells < LEAST_COVERAGE * self._epoch_cells:
            return []
        self._given = self._epoch
        return [Counts(self._epoch * self._epoch_s, max(self._crossings), self._area_gs)]

    def _count(self, second: Second, start: int, end: int, dead_band_g: float) -> None:
        for axis, g in enumerate(second.band_g[:, start:end]):
            sides = np.sign(g[np.abs(g) > dead_band_g])
            if len(sides):
                self._crossings[axis] += int(np.count_nonzero(sides[1:] != sides[:-1]))
                self._crossings[axis] += bool(sides[0] == -self._sides[axis])
                self._sides[axis] = sides[-1]


class MovementTimer:
    """Two thresholds: a movement must reach the upper one, and lasts while above the lower one.

    A lift is known only once it is over, so it may overlap movements that were told before it.
    """

    def __init__(self, settings: AccelerometerSettings) -> None:
        self._settings = settings
        self._pause_cells = round(settings.end_after_s * RATE_HZ)
        self._first: int | None = None
        self._end = 0
        self._next_cell = 0
        self._strong = False
        self._told_end: int | None = None
        self._lifts = LiftFinder(self._pause_cells)
        self._told: deque[tuple[int, int]] = deque(maxlen=2 * MAX_LIFT_S)

    def feed(self, second: Second, background_g: float) -> list[Movement]:
        movements = self.close() if second.first_cell != self._next_cell else []
        self._next_cell = second.first_cell + second.cells
        end_g = max(self._settings.end_g, _END_OVER * background_g)
        start_g = max(self._settings.start_g, _START_OVER * background_g)
        movements += self._time(second, start_g, end_g)
        for first, end in self._lifts.feed(second, start_g, end_g):
            if not self._is_known(first, end):
                movements += self._tell(first, end)
        return movements

    def close(self) -> list[Movement]:
        """The data stop here. The movement under way, as far as it was seen."""
        self._lifts = LiftFinder(self._pause_cells)
        return self._finish()

    def _time(self, second: Second, start_g: float, end_g: float) -> list[Movement]:
        movements = []
        if second.peak_g >= end_g:
            for cell, size_g in enumerate(second.size_g.tolist(), second.first_cell):
                if size_g >= end_g:
                    if self._first is None or cell - self._end >= self._pause_cells:
                        movements += self._finish()
                        self._first = cell
                    self._end = cell + 1
                    self._strong = self._strong or size_g >= start_g
        if self._first is None:
            return movements
        if self._next_cell - self._end >= self._pause_cells:
            movements += self._finish()
        elif self._strong and self._told_end is None and self._end - self._first > LONG_S * RATE_HZ:
            movements += self._so_far()
            self._told_end = self._end
        return movements

    def _finish(self) -> list[Movement]:
        movements = self._so_far() if self._strong and self._told_end != self._end else []
        self._first, self._strong, self._told_end = None, False, None
        return movements

    def _so_far(self) -> list[Movement]:
        assert self._first is not None
        return self._tell(self._first, self._end)

    def _is_known(self, first: int, end: int) -> bool:
        under_way = [(self._first, self._end)] if self._first is not None and self._strong else []
        return any(
            known_first - first <= _SAME_WITHIN_CELLS and end - known_end <= _SAME_WITHIN_CELLS
            for known_first, known_end in (*self._told, *under_way)
        )

    def _tell(self, first: int, end: int) -> list[Movement]:
        duration_s = (end - first) / RATE_HZ
        if duration_s < self._settings.shortest_s:
            return []
        self._told.append((first, end))
        return [Movement(first / RATE_HZ, duration_s)]
