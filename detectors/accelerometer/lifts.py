"""A limb that is lifted and put back.

On its way out a smooth lift is a change of posture, and the gravity filter takes it off. Only its
return shows it to be a movement. So whenever gravity comes to rest, the last seconds are searched
for a rest in about the same place, with a journey between the two.
"""

from collections import deque

import numpy as np

from detectors.accelerometer.filters import Second
from detectors.accelerometer.grid import RATE_HZ
from detectors.blocks import Floats

MAX_LIFT_S = 6  # a limb that stays away for longer has changed its posture twice

# A slow sway, such as a vibration that beats with the sensor's rate, never rests for this long.
_REST_BEFORE_S = 2
_REST_SHARE = 0.125  # of the lift's height, is the most that the limb strays in that time
_RETURN_SHARE = 0.5  # of the lift's height, is the most by which it misses its old place


class LiftFinder:
    """Takes one limb's seconds in order, with no hole between them."""

    def __init__(self, pause_cells: int) -> None:
        self._pause_cells = pause_cells
        self._seconds: deque[Second] = deque(maxlen=_REST_BEFORE_S + MAX_LIFT_S + 2)
        self._rested = True

    def feed(self, second: Second, start_g: float, end_g: float) -> list[tuple[int, int]]:
        """The first and the end cell of each lift that this second shows to be over."""
        self._seconds.append(second)
        rested_before, self._rested = self._rested, second.drift_g < end_g / 2
        if rested_before or not self._rested:
            return []
        seconds = list(self._seconds)
        for first in range(len(seconds) - 2, _REST_BEFORE_S - 1, -1):
            if seconds[first - 1].drift_g < end_g / 2 and (
                lifts := self._lifts(seconds[first - _REST_BEFORE_S :], start_g, end_g)
            ):
                # The top of this lift is no rest from which the next one's could be reached.
                self._seconds.clear()
                self._seconds.append(second)
                return lifts
        return []

    def _lifts(self, seconds: list[Second], start_g: float, end_g: float) -> list[tuple[int, int]]:
        """The seconds open with the old rest, and close with the new one."""
        gravity_g = np.concatenate([second.gravity_g for second in seconds], axis=1)
        rest_cells = sum(second.cells for second in seconds[:_REST_BEFORE_S])
        from_old_g = _distances(gravity_g, rest_cells // 2)
        away_g = np.minimum(from_old_g, _distances(gravity_g, -1))
        height_g = away_g.max()
        if (
            height_g < end_g
            or height_g + max(second.peak_g for second in seconds) < start_g
            or from_old_g[:rest_cells].max() > _REST_SHARE * height_g
            or from_old_g[-1] > _RETURN_SHARE * height_g
        ):
            return []
        cells = seconds[0].first_cell + np.flatnonzero(away_g >= end_g)
        if cells[-1] - cells[0] >= MAX_LIFT_S * RATE_HZ:
            return []
        runs = np.split(cells, np.flatnonzero(np.diff(cells) > self._pause_cells) + 1)
        return [(int(run[0]), int(run[-1]) + 1) for run in runs]


def _distances(g: Floats, cell: int) -> Floats:
    distances_g: Floats = np.linalg.norm(g - g[:, [cell]], axis=0)
    return distances_g
