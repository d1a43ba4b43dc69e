"""Which alerts disturb a person."""

from collections import deque
from dataclasses import replace
from datetime import tzinfo
from math import inf

from detectors.bed.settings import AlertSettings
from detectors.events import Alert
from detectors.times import in_window

# One sensor carries several signals, and a loose strap comes and goes.
SENSOR_COOLDOWN_S = 1800


class AlertPolicy:
    def __init__(self, settings: AlertSettings, zone: tzinfo) -> None:
        self._settings = settings
        self._zone = zone
        self._series_s: deque[float] = deque(maxlen=settings.min_per_hour)
        self._disturbed_s: dict[str, float] = {}

    def review(self, alert: Alert, harmless: bool = False) -> Alert:
        """The alert with its verdict in `disturb`."""
        settings = self._settings
        if alert.reason == "plm_series_ended_with_activity":
            wanted, cooldown_s = self._series_counts(alert), settings.cooldown_min * 60
        else:
            wanted = alert.reason == "sensor_lost" and settings.sensor_lost
            cooldown_s = SENSOR_COOLDOWN_S
        quiet = settings.quiet_hours and in_window(alert.time_s, settings.quiet_hours, self._zone)
        rested = alert.time_s - self._disturbed_s.get(alert.reason, -inf) >= cooldown_s
        disturb = wanted and rested and not quiet and not harmless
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
