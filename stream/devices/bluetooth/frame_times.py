"""Times for a sensor's frames. Its own clock spaces the samples, and their arrival places them.

That clock is not the time: it starts anew when the sensor does, and drifts by seconds a night,
which would part the two legs. So the offset to it follows the frames that arrive soonest.
"""

from math import inf

import numpy as np

from detectors.blocks import Floats
from detectors.samples import TIME_DECIMALS

# The offset moves by these shares of a frame's length at most. No frame can arrive before its last
# sample, so it gives way quickly to one that seems to; a late one is most likely just late.
GIVE_WAY, CATCH_UP = 0.01, 0.001
USUAL_LAG_S = 1.0
STEADY_S = 10.0  # a delay passes, so a lag that stays the same this long is a wrong offset
_PACE_TOLERANCE = 0.15  # between the rate that was asked for and the true one


class FrameTimes:
    """
    >>> times = FrameTimes()
    >>> [times.of(sensor_s, 2, 2, at_s).tolist() for sensor_s, at_s in ((7, 100), (8, 100.5))]
    [[99.5, 100.0], [100.495, 100.99]]
    """

    def __init__(self) -> None:
        self._sensor_s = self._end_s = self._arrived_s = -inf  # of the last frame
        self._given_s = -inf  # the latest time that a sample has had
        self._lag_s, self._lag_since_s = 0.0, inf

    def of(self, sensor_s: float, count: int, rate_hz: float, arrived_s: float) -> Floats:
        """Rising times for the last samples of a frame: all, unless it overlaps earlier ones."""
        if sensor_s and sensor_s == self._sensor_s:
            return np.empty(0)  # a repeat
        if arrived_s < self._arrived_s - USUAL_LAG_S:  # the computer's clock was set back
            self._end_s = self._given_s = -inf
        span_s = count / rate_hz
        step_s = sensor_s - self._sensor_s if sensor_s else span_s
        end_s = self._end_s + step_s if self._end_s > -inf else -inf
        lag_s = arrived_s - end_s
        follows = lag_s < inf and abs(step_s / span_s - 1) <= _PACE_TOLERANCE
        was_held_up = step_s > 0 and 0 < lag_s < inf and arrived_s - self._arrived_s < span_s / 2
        if self._stays_off(lag_s, arrived_s):
            end_s = arrived_s
        elif follows:
            end_s += min(max(lag_s, -GIVE_WAY * step_s), CATCH_UP * step_s)
            span_s = end_s - self._end_s
        elif abs(lag_s) > USUAL_LAG_S and not was_held_up:
            end_s = arrived_s
        times_s = np.linspace(end_s - span_s, end_s, count + 1)[1:]
        times_s = times_s[times_s > self._given_s + 0.5 / rate_hz]
        self._sensor_s, self._end_s, self._arrived_s = sensor_s, end_s, arrived_s
        self._given_s = max(end_s, self._given_s)
        return times_s.round(TIME_DECIMALS)

    def _stays_off(self, lag_s: float, arrived_s: float) -> bool:
        if abs(lag_s) <= USUAL_LAG_S or abs(lag_s - self._lag_s) > USUAL_LAG_S:
            self._lag_s, self._lag_since_s = lag_s, arrived_s
        return arrived_s - self._lag_since_s >= STEADY_S
