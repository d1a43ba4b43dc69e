"""The alerts that last for a while, as the last of a night's detectors."""

from collections.abc import Sequence
from datetime import tzinfo

from detectors.alerts.absence import Absence
from detectors.alerts.blindness import Blindness
from detectors.alerts.rates import RateWatch
from detectors.alerts.settings import AlertSettings
from detectors.alerts.whereabouts import Whereabouts
from detectors.detector import ClosedEpoch, Detector
from detectors.events import Event


class Vigil(Detector):
    def __init__(self, settings: AlertSettings, zone: tzinfo) -> None:
        self._whereabouts = whereabouts = Whereabouts()
        self.blindness = Blindness(settings)
        self.absence = Absence(settings, zone, whereabouts) if settings.out_of_bed_min else None
        self._for_carers: list[Absence | RateWatch] = [self.absence] if self.absence else []
        self._for_carers += [RateWatch(signal, settings, whereabouts) for signal in settings.ranges]
        self._now_s = 0.0

    @property
    def is_up(self) -> bool:
        return self._whereabouts.up_since_s is not None

    def state(self) -> dict[str, bool | None]:
        """For each of the carer's alerts that is set, whether it is going on."""
        return {each.reason: each.is_on for each in self._for_carers}

    def score(self, epochs: Sequence[ClosedEpoch]) -> list[ClosedEpoch]:
        return list(map(self._score, epochs))

    def finish(self, end_s: float) -> list[Event]:
        return [event for each in self._for_carers for event in each.finish(self._now_s)]

    def _score(self, closed: ClosedEpoch) -> ClosedEpoch:
        self._now_s = closed.end_s
        self._whereabouts.update(closed)
        if self.is_up:
            self.blindness.excuse_until(closed.end_s)
        closed = self.blindness.update(closed)
        return closed.telling([event for each in self._for_carers for event in each.update(closed)])
