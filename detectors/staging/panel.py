"""All staging methods, side by side on the same epochs."""

from collections.abc import Sequence
from typing import NamedTuple

from detectors.epochs import Epoch
from detectors.events import Event
from detectors.staging.settings import StagingSettings
from detectors.staging.stager import Estimate, Estimates, Indices, Stager
from detectors.staging.trend import TREND_METHODS, Trends

METHODS = TREND_METHODS


class Scored(NamedTuple):
    """What the methods made of one epoch."""

    estimates: Estimates
    indices: Indices
    events: list[Event]


class Staging:
    """One night's stagers. Each reads the indices of those that ran before it."""

    def __init__(
        self,
        settings: StagingSettings,
        model: object | None,
        past_nights: Sequence[Sequence[float]] = (),
    ) -> None:
        self._trends = Trends(settings.trend, past_nights)
        self._stagers: dict[str, Stager] = {}

    def update(self, epoch: Epoch) -> Scored:
        """Score the next epoch live."""
        indices: Indices = {}
        estimates, events = self._trends.update(epoch, indices)
        for method, stager in self._stagers.items():
            estimates[method] = stager.update(epoch, indices)
        return Scored(estimates, indices, events)

    def final(self) -> dict[str, list[Estimate]]:
        """Every epoch so far, with hindsight, by method. Changes no state."""
        return self._trends.final() | {name: each.final() for name, each in self._stagers.items()}

    def trend_coefficients(self) -> tuple[float, ...] | None:
        """The night's heart-rate trend, for later nights to learn from."""
        return self._trends.coefficients()
