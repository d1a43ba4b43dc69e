"""How far each steady signal has got, so that an epoch closes only when it is complete."""

from dataclasses import dataclass
from math import inf

from detectors.bed.timekeeper import WildTime
from detectors.health import SLOWEST_PACE_S, WATCHED

MAX_WAIT_S = 600  # however far a sensor lags, the others are not kept waiting longer
_SKEW_S = 90
SKEW_WINDOW_S = 300
_SKEW_WINDOWS = 2


@dataclass(slots=True)
class _Lane:
    latest_s: float
    heard_s: float  # the bed's clock when its last reading came
    step_s: float = 0.0
    least_lag_s: float = inf
    lagging_windows: int = 0


class Arrivals:
    def __init__(self, wait_s: float) -> None:
        self._wait_s = wait_s
        self._lanes: dict[str, _Lane] = {}

    def note(self, signal: str, time_s: float, now_s: float) -> None:
        if (lane := self._lanes.get(signal)) is None:
            lane = self._lanes[signal] = _Lane(time_s, now_s)
        if time_s > lane.latest_s:
            lane.step_s = time_s - lane.latest_s
            lane.latest_s = time_s
        lane.heard_s = now_s
        if now_s - time_s < lane.least_lag_s:
            lane.least_lag_s = now_s - time_s

    def step_s(self, signal: str) -> float:
        """The time between a signal's last two readings; 0 before there are two."""
        return min(self._lanes[signal].step_s, SLOWEST_PACE_S)

    def has(self, signal: str) -> bool:
        return signal in self._lanes

    def owes(self, end_s: float, now_s: float) -> bool:
        """Whether a sensor that is still talking has a reading to come from before `end_s`."""
        if now_s - end_s >= MAX_WAIT_S:
            return False
        for signal, lane in self._lanes.items():
            step_s = self.step_s(signal)
            if lane.latest_s + step_s < end_s and now_s - lane.heard_s < self._wait_s + step_s:
                return True
        return False

    def skewed(self) -> list[WildTime]:
        """Signals whose newest readings stay old, unlike a backlog's. Ask once a window."""
        found: list[WildTime] = []
        for signal, lane in self._lanes.items():
            lagging = _SKEW_S < lane.least_lag_s < inf
            lane.lagging_windows = lane.lagging_windows + 1 if lagging else 0
            if lane.lagging_windows == _SKEW_WINDOWS:
                found.append(WildTime(WATCHED[signal], -lane.least_lag_s))
            lane.least_lag_s = inf
        return found
