"""How far each signal has got, so that an epoch closes only when it is complete."""

from dataclasses import dataclass
from math import inf

from detectors.bed.wild_time import WildTime
from detectors.epochs import EPOCH_S, epoch_start
from detectors.samples import Value
from detectors.sensor import SLOWEST_PACE_S
from detectors.signals import LEG_COUNTS, LEG_MOVEMENTS, LEG_ZCM, WATCHED

MAX_WAIT_S = 600  # however far a sensor lags, the others are not kept waiting longer
_SKEW_S = 90
SKEW_WINDOW_S = 300
_SKEW_WINDOWS = 2


@dataclass(slots=True)
class _Lane:
    latest_s: float
    value: Value
    heard_s: float  # the bed's clock when its last reading came
    step_s: float = 0.0  # between its last two readings
    least_lag_s: float = inf
    lagging_windows: int = 0


class Arrivals:
    def __init__(self, wait_s: float, leg_epoch_s: float) -> None:
        self._wait_s = wait_s
        self._leg_epoch_s = leg_epoch_s
        self._lanes: dict[str, _Lane] = {}

    def note(self, signal: str, time_s: float, value: Value, now_s: float) -> None:
        if (lane := self._lanes.get(signal)) is None:
            lane = self._lanes[signal] = _Lane(time_s, value, now_s)
        if (step_s := time_s - lane.latest_s) >= 0:
            lane.latest_s, lane.value = time_s, value
            if step_s:
                lane.step_s = step_s if step_s < SLOWEST_PACE_S else SLOWEST_PACE_S
        lane.heard_s = now_s
        if now_s - time_s < lane.least_lag_s:
            lane.least_lag_s = now_s - time_s

    def latest(self, signal: str, since_s: float) -> float | None:
        """A signal's latest number, if it is recent."""
        lane = self._lanes.get(signal)
        is_recent = lane is not None and lane.latest_s >= since_s
        return lane.value if lane and is_recent and isinstance(lane.value, float) else None

    def end_s(self) -> float | None:
        """Where the readings end, if there are any."""
        ends_s = [lane.latest_s + self._lasts_s(name, lane) for name, lane in self._lanes.items()]
        return max(ends_s, default=None)

    def owes(self, end_s: float, now_s: float) -> bool:
        """Whether a sensor that is still talking has a reading to come from before `end_s`."""
        return now_s - end_s < MAX_WAIT_S and any(
            lane.latest_s + lane.step_s < end_s
            and now_s - lane.heard_s < self._wait_s + lane.step_s
            and signal in WATCHED
            for signal, lane in self._lanes.items()
        )

    def skewed(self) -> list[WildTime]:
        """Signals whose newest readings stay old, unlike a backlog's. Ask once a window."""
        found: list[WildTime] = []
        for signal, lane in self._lanes.items():
            lagging = _SKEW_S < lane.least_lag_s < inf and signal in WATCHED
            lane.lagging_windows = lane.lagging_windows + 1 if lagging else 0
            if lane.lagging_windows == _SKEW_WINDOWS:
                found.append(WildTime(WATCHED[signal], -lane.least_lag_s))
            lane.least_lag_s = inf
        return found

    def _lasts_s(self, signal: str, lane: _Lane) -> float:
        """A count, a movement or a scored stage lasts beyond its time."""
        if signal in LEG_COUNTS + LEG_ZCM:
            return self._leg_epoch_s
        if signal == "activity":
            lasts_s = lane.step_s or EPOCH_S
            return min(lasts_s, EPOCH_S) if lane.latest_s % 60 else lasts_s
        if signal in LEG_MOVEMENTS and isinstance(lane.value, float):
            return lane.value
        if signal == "stage":
            return EPOCH_S
        return min(1, epoch_start(lane.latest_s) + EPOCH_S - lane.latest_s)
