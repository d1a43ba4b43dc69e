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
LONGEST_DELAY_S = 30.0  # frames that stay late for longer show that the computer's clock was set
_PACE_TOLERANCE = 0.15  # between the rate that was asked for and the true one


class FrameTimes:
    """
    >>> times = FrameTimes()
    >>> [times.of(sensor_s, 2, 2, at_s).tolist() for sensor_s, at_s in ((7, 100), (8, 100.5))]
    [[99.5, 100.0], [100.495, 100.99]]
    """

    def __init__(self) -> None:
        self._sensor_s = self._end_s = self._arrived_s = -inf  # of the last frame
        self._on_time_s = -inf  # the last arrival that was not late

    def of(self, sensor_s: float, count: int, rate_hz: float, arrived_s: float) -> Floats:
        """Rising times for the last samples of a frame: all, unless it overlaps the one before."""
        if sensor_s and sensor_s == self._sensor_s:
            return np.empty(0)  # a repeat
        if arrived_s < self._arrived_s - USUAL_LAG_S:  # the computer's clock was set back
            self._sensor_s = self._end_s = -inf
        span_s = count / rate_hz
        step_s = sensor_s - self._sensor_s if sensor_s else span_s
        end_s = self._end_s + step_s if self._end_s > -inf else -inf
        lag_s, follows = arrived_s - end_s, abs(step_s / span_s - 1) <= _PACE_TOLERANCE
        if lag_s <= USUAL_LAG_S:
            self._on_time_s = arrived_s
        if follows and arrived_s - self._on_time_s <= LONGEST_DELAY_S:
            end_s += min(max(lag_s, -GIVE_WAY * step_s), CATCH_UP * step_s)
            span_s = end_s - self._end_s
        elif abs(lag_s) > USUAL_LAG_S:
            end_s = self._on_time_s = arrived_s
        times_s = np.linspace(end_s - span_s, end_s, count + 1)[1:]
        times_s = times_s[times_s > self._end_s + 0.5 / rate_hz]
        self._sensor_s, self._arrived_s = sensor_s, arrived_s
        self._end_s = max(end_s, self._end_s)
        return times_s.round(TIME_DECIMALS)
