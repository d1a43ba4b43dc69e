"""The alert for a heart rate or a breathing rate that stays outside its range."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from statistics import median
from typing import Literal, TypeAlias

from detectors.alerts.settings import AlertSettings
from detectors.alerts.whereabouts import Whereabouts
from detectors.detector import ClosedEpoch
from detectors.epochs import EPOCH_S
from detectors.events import Alert, AlertEnded, AlertReason, Event
from detectors.pulse.cleaner import PulseCleaner
from detectors.pulse.doubts import SLOWEST_USABLE_PACE_S, Noise
from detectors.signals import spoken
from detectors.text import hours_and_minutes

_ACTIVE_S = 600  # up for this long before a rate rose. A racing heart alone looks like being up
_DIP_EPOCHS = 2  # in a row within the range, which do not end a run outside it
_LONGEST_HOLE_S = 600  # within a run
_BREATH_LEEWAY = 3  # breathing changes so much more than a heart, from one reading to the next
_REASONS: dict[str, AlertReason] = {
    "heart_rate": "heart_rate_out_of_range",
    "breathing_rate": "breathing_rate_out_of_range",
}

Side: TypeAlias = Literal["below", "within", "above"]


@dataclass(slots=True)
class _Run:
    """Epochs whose median lies on one side."""

    side: Side
    start_s: float
    seconds: float = 0.0
    dips: int = 0
    rates: deque[float] = field(default_factory=lambda: deque(maxlen=10))  # the latest


class RateWatch:
    def __init__(self, signal: str, settings: AlertSettings, whereabouts: Whereabouts) -> None:
        self.reason = _REASONS[signal]
        self.told: Side = "within"
        self._signal = signal
        self._low, self._high = settings.ranges[signal]
        self._lasts_s = settings.out_of_range_min * 60
        self._whereabouts = whereabouts
        self._pulse, self._noise = PulseCleaner(for_stages=False), Noise(_BREATH_LEEWAY)
        self._run = _Run("within", -inf)
        self._since_s = self._last_s = self._now_s = -inf

    @property
    def is_on(self) -> bool | None:
        """None while there is nothing to tell by."""
        is_measured = self._now_s - self._last_s <= SLOWEST_USABLE_PACE_S
        return self.told != "within" or (False if is_measured else None)

    def update(self, closed: ClosedEpoch) -> list[Event]:
        self._now_s = now_s = closed.end_s
        if not (rates := self._cleaned(closed)):
            return []
        rate = median(rates)
        side: Side = "above" if rate > self._high else "below" if rate < self._low else "within"
        if side == "above" and not closed.in_bed:
            return []
        run, step_s, self._last_s = self._run, now_s - self._last_s, now_s
        run.dips = 0 if side == run.side else run.dips + 1
        if side == "within" and 0 < run.dips <= _DIP_EPOCHS and step_s <= _LONGEST_HOLE_S:
            return []
        if run.dips or step_s > _LONGEST_HOLE_S:
            step_s = EPOCH_S * (run.dips if side == "within" else 1)
            run = self._run = _Run(side, closed.epoch.start_s)
        run.seconds += min(step_s, SLOWEST_USABLE_PACE_S)
        run.rates.append(rate)
        if run.seconds < self._lasts_s or side == self.told or self._is_exertion():
            return []
        return [self._tell(run)]

    def finish(self, now_s: float) -> list[Event]:
        if self.told == "within":
            return []
        text = f"The night has ended before the {spoken(self._signal)} was seen back in its range."
        return [AlertEnded.of(self.reason, self._since_s, now_s, text, self._signal, "night_ended")]

    def _cleaned(self, closed: ClosedEpoch) -> Sequence[float]:
        """A pulse counts off the pad too: whoever has fallen still wears the strap."""
        if self._signal == "heart_rate":
            return self._pulse.update(closed.disputed or closed.epoch).heart_rate.values
        rates = closed.epoch.breathing_rate.values
        return () if rates and self._noise.update(rates) else rates

    def _is_exertion(self) -> bool:
        up_s = self._whereabouts.up_since_s
        if self._run.side != "above" or up_s is None:
            return False
        return self._run.start_s - up_s >= _ACTIVE_S or not self._whereabouts.slept

    def _tell(self, run: _Run) -> Event:
        was, self.told, now_s, signal = self.told, run.side, self._now_s, self._signal
        level = f"at about {median(run.rates):.0f} a minute"
        if run.side == "within":
            text = (
                f"The {spoken(signal)} is back between {self._low:g} and {self._high:g}, {level}."
            )
            return AlertEnded.of(self.reason, self._since_s, now_s, text, signal)
        if was == "within":
            self._since_s = run.start_s
        limit, lasted_s = self._high if run.side == "above" else self._low, now_s - run.start_s
        length = hours_and_minutes(lasted_s / 60)
        text = f"The {spoken(signal)} has been {run.side} {limit:g} for {length}, {level}."
        return Alert(
            time_s=now_s, reason=self.reason, signal=signal, message=text, duration=lasted_s
        )
