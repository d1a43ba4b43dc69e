"""Gravity out, then the two bands in which movements are timed and crossings are counted.

Gravity is the running median over a second. A median follows any one-way change exactly, however
fast, so a change of posture leaves next to nothing behind. A high-pass filter would answer each
turn with seconds of ringing.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from detectors.accelerometer.grid import AHEAD_CELLS, RATE_HZ, Floats, Run
from detectors.accelerometer.settings import AccelerometerSettings

MOVEMENT_BELOW_HZ = 8.0

_ORDER = 2
_CONTEXT_CELLS = 2 * AHEAD_CELLS


@dataclass(slots=True)
class Second:
    """The filtered cells of one whole second of the clock, or of what a hole left of it."""

    first_cell: int
    cells: int
    size_g: Floats  # the length of the acceleration vector
    peak_g: float
    level_g: float  # root mean square
    unsmoothed_g: float  # the same with the fast shaking left in
    band_g: Floats  # each axis in the counting band
    band_peak_g: float
    band_area_gs: float


class Filters:
    """One limb's filters. They start afresh after each hole."""

    def __init__(self, settings: AccelerometerSettings) -> None:
        # Imported here, as it costs a second and 70 MB that a bed without acceleration saves.
        from scipy import ndimage, signal

        self._median = ndimage.median_filter
        self._filter = signal.lfilter
        self._still_g = min(settings.dead_band_g, settings.end_g / 2)
        band_hz = (settings.count_low_hz, settings.count_high_hz)
        self._smooth = signal.butter(_ORDER, MOVEMENT_BELOW_HZ, fs=RATE_HZ)
        self._band = signal.butter(_ORDER, band_hz, "bandpass", fs=RATE_HZ)
        self._smooth_state: Floats = np.zeros((3, _ORDER))
        self._band_state: Floats = np.zeros((3, 2 * _ORDER))
        self._context: Floats | None = None
        self._next_cell = 0

    def feed(self, run: Run) -> list[Second]:
        seconds = self.close() if run.first_cell != self._next_cell else []
        if self._context is None:
            self._context = run.g[:, :1].repeat(AHEAD_CELLS, axis=1)
        self._next_cell = run.first_cell + run.g.shape[1]
        g = np.concatenate([self._context, run.g], axis=1)
        self._context = g[:, -_CONTEXT_CELLS:]
        return seconds + self._seconds(g, self._next_cell - AHEAD_CELLS)

    def close(self) -> list[Second]:
        """The cells that were waiting for later ones."""
        if self._context is None:
            return []
        g = np.concatenate([self._context, self._context[:, -1:].repeat(AHEAD_CELLS, 1)], axis=1)
        seconds = self._seconds(g, self._next_cell)
        self._context = None
        self._smooth_state = np.zeros_like(self._smooth_state)
        self._band_state = np.zeros_like(self._band_state)
        return seconds

    def _without_gravity(self, g: Floats) -> Floats:
        # Most of a night is too still to cross any threshold, and then the mean does as well.
        centred: Floats = g - g.sum(axis=1, keepdims=True) / g.shape[1]
        if np.abs(centred).max() < self._still_g:
            return centred
        # The axes go end to end in one call: they meet only in the context, which is cut off.
        return g - self._median(g.ravel(), size=_CONTEXT_CELLS + 1).reshape(g.shape)

    def _seconds(self, g: Floats, end_cell: int) -> list[Second]:
        """Filter all of `g` but the context at its two ends."""
        cells = g.shape[1] - _CONTEXT_CELLS
        if cells <= 0:
            return []
        moving = self._without_gravity(g)[:, AHEAD_CELLS:-AHEAD_CELLS]
        smooth, self._smooth_state = self._filter(*self._smooth, moving, zi=self._smooth_state)
        band, self._band_state = self._filter(*self._band, moving, zi=self._band_state)

        first_cell = end_cell - cells
        starts = [0, *range(RATE_HZ - first_cell % RATE_HZ, cells, RATE_HZ)]
        squares = np.array([smooth, band, moving])
        squares *= squares
        squares = squares[:, 0] + squares[:, 1] + squares[:, 2]
        sizes = np.sqrt(squares)
        peaks, band_peaks, _ = np.maximum.reduceat(sizes, starts, axis=1).tolist()
        energies, _, whole_energies = np.add.reduceat(squares, starts, axis=1).tolist()
        areas = np.add.reduceat(sizes[1], starts).tolist()
        return [
            Second(
                first_cell=first_cell + start,
                cells=end - start,
                size_g=sizes[0, start:end],
                peak_g=peaks[i],
                level_g=(energies[i] / (end - start)) ** 0.5,
                unsmoothed_g=(whole_energies[i] / (end - start)) ** 0.5,
                band_g=band[:, start:end],
                band_peak_g=band_peaks[i],
                band_area_gs=areas[i] / RATE_HZ,
            )
            for i, (start, end) in enumerate(pairwise([*starts, cells]))
        ]
