"""The one alert that disturbs for a lost sensor: once no other has covered for it for a while."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf

from detectors.alerts.settings import AlertSettings
from detectors.detector import ClosedEpoch
from detectors.events import Alert, AlertEnded, Event
from detectors.signals import HEART, LEG_COUNTS, VITALS
from detectors.text import hours_and_minutes

_STEADY_S = 300  # a sensor that comes back for less is still the same loss

# What the monitor has to see, and the signals of which any one shows it.
_ALWAYS = {"the sleeper": VITALS, "the legs": LEG_COUNTS}
_WITH_A_RANGE = {
    "heart_rate": ("the heart", HEART),
    "breathing_rate": ("the breathing", ("breathing_rate",)),
}


@dataclass(slots=True)
class _View:
    name: str
    signals: tuple[str, ...]
    told_s: float = -inf  # when it was last blind after its alert

    def last_seen(self, working_until_s: Mapping[str, float]) -> tuple[float, str]:
        """When, and by which signal. It is infinite while one works, or if there never was one."""
        own = ((working_until_s[name], name) for name in self.signals if name in working_until_s)
        return max(own, default=(inf, ""))


class Blindness:
    def __init__(self, settings: AlertSettings) -> None:
        self._limit_s = settings.blind_min * 60
        views = [*_ALWAYS.items(), *(_WITH_A_RANGE[signal] for signal in settings.ranges)]
        self._views = [_View(name, signals) for name, signals in views]
        self._counts_from_s = -inf
        self._told: tuple[float, str] | None = None  # of the alert that has not ended

    def excuse_until(self, time_s: float) -> None:
        """The sleeper was up, or the monitor was not listening."""
        self._counts_from_s = max(self._counts_from_s, time_s)

    def update(self, closed: ClosedEpoch) -> ClosedEpoch:
        now_s, blind, due = closed.end_s, [], []
        for view in self._views:
            since_s, signal = view.last_seen(closed.working_until_s)
            if since_s == inf:
                continue
            blind.append(view)
            waited_s = now_s - max(since_s, self._counts_from_s)
            if now_s - view.told_s <= _STEADY_S:
                view.told_s = now_s
            elif waited_s > 0 and waited_s >= self._limit_s:
                due.append((since_s, signal, view))
        if due:
            for view in blind:
                view.told_s = now_s
            return self._ring(closed, *due[0])
        if self._told and all(view.told_s < now_s for view in self._views):
            (since_s, signal), self._told = self._told, None
            text = "Readings are arriving again."
            return closed.telling([AlertEnded.of("sensor_lost", since_s, now_s, text, signal)])
        return closed

    def finish(self, now_s: float) -> list[Event]:
        if self._told is None:
            return []
        since_s, signal = self._told
        text = "The night has ended before the readings came back."
        return [AlertEnded.of("sensor_lost", since_s, now_s, text, signal, "night_ended")]

    def _ring(self, closed: ClosedEpoch, since_s: float, signal: str, view: _View) -> ClosedEpoch:
        self._told = since_s, signal
        events: list[Event] = list(closed.events)
        keys = [f"sensor_lost/{name}" for name in view.signals]
        for at, event in enumerate(events):
            if isinstance(event, Alert) and event.key in keys:
                events[at] = replace(event, disturb=True)  # it has only now been found lost
                return closed._replace(events=tuple(events))
        blind_s = round(closed.end_s - since_s)
        text = f"No sensor has shown {view.name} for {hours_and_minutes(blind_s / 60)}"
        alert = Alert(
            time_s=closed.end_s,
            reason="sensor_lost",
            signal=signal,
            duration=blind_s,
            message=f"{text}: check the sensor, or end the night.",
        )
        return closed.telling([alert])
