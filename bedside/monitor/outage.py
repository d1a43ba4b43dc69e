"""The alert for a monitor that has lost its broker.

The beds' clocks stand still meanwhile, so none of them would find its sensors lost.
"""

import time
from collections.abc import Iterable
from math import inf

from bedside.monitor.watch import Watch
from bedside.settings import Settings
from detectors.alerts.policy import AlertPolicy
from detectors.events import Alert
from detectors.results import Notice
from detectors.text import hours_and_minutes


class Outage:
    def __init__(self, settings: Settings) -> None:
        self._limit_s = max(settings.alerts.blind_min * 60, settings.sensors.lost_after_s)
        self._zone = settings.zone
        self._policy = AlertPolicy(settings.alerts, self._zone)
        self._since_s = time.monotonic()  # inf once it has been told

    def alerts(self, is_connected: bool, watches: Iterable[Watch]) -> list[Notice]:
        """One for an outage, however many beds it blinds."""
        if is_connected:
            self._since_s = time.monotonic()
        if (away_s := time.monotonic() - self._since_s) < self._limit_s:
            return []
        now_s = time.time()
        blind = [w.name for w in watches if w.bed.is_occupied and now_s - w.read_s >= self._limit_s]
        if not blind:
            return []
        self._since_s = inf
        others = f", nor {len(blind) - 1} more" if len(blind) > 1 else ""
        text = (
            f"The MQTT broker has been away for {hours_and_minutes(away_s / 60)}, so this bed is "
            f"not watched{others}."
        )
        alert = Alert(time_s=int(now_s), reason="sensor_lost", message=text, duration=int(away_s))
        return [Notice.of(self._policy.review(alert), blind[0], None, self._zone)]
