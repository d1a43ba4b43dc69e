"""Beat times for a chest strap whose intervals are exact, but whose messages are stamped late."""

from collections import deque
from collections.abc import Sequence

from detectors.samples import TIME_DECIMALS

# A phone stamps a message when Bluetooth hands it over: mostly within a second of its last beat,
# at times 4 s later.
USUAL_LAG_S = 1.5
LONGEST_LAG_S = 5.0
# A delay passes within a few messages. A lag that outlasts them means that beats were lost.
LAGS_KEPT = 6
# When the sum runs ahead of the phone, it gives way by this share of each interval, so that
# beats stay in order.
GIVE_WAY = 0.05
CLOCK_STEP_S = 60.0


class BeatTimes:
    """Adds intervals up, and starts again from the phone's time after a hole.

    >>> times = BeatTimes()
    >>> [times.last_beat_s(stamp_s, [1000]) for stamp_s in (100.0, 101.3, 105.0, 105.1, 300.0)]
    [100.0, 101.0, 102.0, 103.0, 300.0]
    """

    def __init__(self) -> None:
        self._beat_s = self._stamp_s = float("-inf")
        self._lags_s: deque[float] = deque(maxlen=LAGS_KEPT)

    def last_beat_s(self, stamp_s: float, intervals_ms: Sequence[float]) -> float:
        """The time of the last of the beats in a message with this stamp."""
        if 0 < self._stamp_s - stamp_s < CLOCK_STEP_S:
            return stamp_s  # overtaken by a later message, so not the next link in the chain
        span_s = sum(intervals_ms) / 1000
        beat_s = self._beat_s + span_s
        lag_s = stamp_s - beat_s
        self._lags_s.append(lag_s)
        if not -LONGEST_LAG_S <= lag_s <= LONGEST_LAG_S:
            beat_s = stamp_s
            self._lags_s.clear()
        elif len(self._lags_s) == LAGS_KEPT and min(self._lags_s) > USUAL_LAG_S:
            beat_s += min(self._lags_s)
            self._lags_s.clear()
        elif lag_s < 0:
            beat_s -= min(-lag_s, GIVE_WAY * span_s)
        self._beat_s, self._stamp_s = beat_s, stamp_s
        return round(beat_s, TIME_DECIMALS)
