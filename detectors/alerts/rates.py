"""The alert for a heart rate or a breathing rate that stays outside its range."""

from collections import deque
from math import ceil, inf
from statistics import median

from detectors.alerts.settings import AlertSettings
from detectors.alerts.whereabouts import Whereabouts
from detectors.detector import ClosedEpoch
from detectors.epochs import EPOCH_S
from detectors.events import Alert, AlertEnded, AlertReason, Event
from detectors.pulse.cleaner import PulseCleaner
from detectors.pulse.doubts import SLOWEST_USABLE_PACE_S
from detectors.signals import spoken
from detectors.text import hours_and_minutes

_ACTIVE_S = 600  # up for this long before a rate rose. A racing heart alone looks like being up
_REASONS: dict[str, AlertReason] = {
    "heart_rate": "heart_rate_out_of_range",
    "breathing_rate": "breathing_rate_out_of_range",
}


class RateWatch:
    """An episode begins and ends when every epoch's median has said so for long enough. A hole
    does neither."""

    def __init__(self, signal: str, settings: AlertSettings, whereabouts: Whereabouts) -> None:
        self.reason = _REASONS[signal]
        self.is_on: bool | None = None  # None while there is nothing to tell by
        self._signal = signal
        self._low, self._high = settings.ranges[signal]
        self._lasts_s = settings.out_of_range_min * 60
        self._whereabouts = whereabouts
        self._cleaner = PulseCleaner(for_stages=False) if signal == "heart_rate" else None
        self._rates: deque[float] = deque(maxlen=ceil(self._lasts_s / EPOCH_S))  # of this run
        self._side = ""  # of the run: above, below, or empty for within
        self._run_s = self._since_s = self._last_s = -inf

    def update(self, closed: ClosedEpoch) -> list[Event]:
        epoch, now_s = closed.epoch, closed.end_s
        readings = self._cleaner.update(epoch).heart_rate if self._cleaner else epoch.breathing_rate
        is_after_a_hole = now_s - self._last_s > SLOWEST_USABLE_PACE_S
        if not readings.values:
            self.is_on = self.is_on or (None if is_after_a_hole else False)
            return []
        rate, self._last_s, self.is_on = median(readings.values), now_s, bool(self.is_on)
        side = "above" if rate > self._high else "below" if rate < self._low else ""
        if side != self._side or is_after_a_hole:
            self._side, self._run_s = side, epoch.start_s
            self._rates.clear()
        self._rates.append(rate)
        if now_s - self._run_s < self._lasts_s or bool(side) == self.is_on or self._is_exertion():
            return []
        self.is_on = bool(side)
        return [self._alert(now_s) if side else self._ended(now_s)]

    def finish(self, now_s: float) -> list[Event]:
        if not self.is_on:
            return []
        text = f"The night has ended before the {spoken(self._signal)} was seen back in its range."
        return [AlertEnded.of(self.reason, self._since_s, now_s, text, self._signal, "night_ended")]

    def _is_exertion(self) -> bool:
        up_s, slept = self._whereabouts.up_since_s, self._whereabouts.slept
        if self._side != "above" or up_s is None:
            return False
        return self._run_s - up_s >= _ACTIVE_S or not slept

    def _alert(self, now_s: float) -> Alert:
        self._since_s, lasted_s = self._run_s, now_s - self._run_s
        limit = self._high if self._side == "above" else self._low
        text = (
            f"The {spoken(self._signal)} has been {self._side} {limit:g} for "
            f"{hours_and_minutes(lasted_s / 60)}, at about {median(self._rates):.0f} a minute."
        )
        return Alert(
            time_s=now_s, reason=self.reason, signal=self._signal, message=text, duration=lasted_s
        )

    def _ended(self, now_s: float) -> AlertEnded:
        text = (
            f"The {spoken(self._signal)} is back between {self._low:g} and {self._high:g}, at "
            f"about {median(self._rates):.0f} a minute."
        )
        return AlertEnded.of(self.reason, self._since_s, now_s, text, self._signal)
