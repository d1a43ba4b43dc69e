"""Which alerts disturb a person."""

from collections import deque
from dataclasses import replace
from datetime import tzinfo
from math import inf

from pydantic import Field

from detectors.events import Alert
from detectors.settings import DailyWindow, Section
from detectors.times import in_window

# One sensor carries several signals, and a loose strap comes and goes.
SENSOR_COOLDOWN_S = 1800


class AlertSettings(Section):
    """Every alert is an event. These decide which of them disturb a person."""

    min_movements: int = Field(4, ge=1, description="Only series of at least this many movements.")
    only_asleep: bool = Field(
        False, description="Not for a series that is known to have begun while awake."
    )
    min_per_hour: int = Field(
        1, ge=1, le=100, description="Only once this many such series have ended within an hour."
    )
    cooldown_min: float = Field(0, ge=0, description="No series disturbs this soon after another.")
    quiet_hours: DailyWindow = Field(
        (), description='Nothing disturbs in these hours, such as ["01:00", "05:00"].'
    )
    sensor_lost: bool = Field(True, description="A lost sensor disturbs, at most twice an hour.")
    bell: bool = Field(False, description="Ring the terminal's bell for alerts that disturb.")


class AlertPolicy:
    def __init__(self, settings: AlertSettings, zone: tzinfo) -> None:
        self._settings = settings
        self._zone = zone
        self._series_s: deque[float] = deque(maxlen=settings.min_per_hour)
        self._disturbed_s: dict[str, float] = {}

    def review(self, alert: Alert) -> Alert:
        """The alert with its verdict in `disturb`. One that its detector has hushed stays so."""
        settings = self._settings
        if alert.reason == "plm_series_ended_with_activity":
            wanted, cooldown_s = self._series_counts(alert), settings.cooldown_min * 60
        else:
            wanted = alert.reason == "sensor_lost" and settings.sensor_lost
            cooldown_s = SENSOR_COOLDOWN_S
        quiet = settings.quiet_hours and in_window(alert.time_s, settings.quiet_hours, self._zone)
        rested = alert.time_s - self._disturbed_s.get(alert.reason, -inf) >= cooldown_s
        disturb = wanted and rested and not quiet and alert.disturb
        if disturb:
            self._disturbed_s[alert.reason] = alert.time_s
        return replace(alert, disturb=disturb)

    def _series_counts(self, alert: Alert) -> bool:
        settings = self._settings
        if (alert.movements or 0) < settings.min_movements:
            return False
        if settings.only_asleep and alert.stage == "wake":
            return False
        self._series_s.append(alert.time_s)
        enough = len(self._series_s) == settings.min_per_hour
        return enough and alert.time_s - self._series_s[0] <= 3600
