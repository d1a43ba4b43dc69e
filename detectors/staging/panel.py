"""All staging methods, side by side on the same epochs."""

from collections.abc import Sequence
from typing import NamedTuple

from detectors.epochs import Epoch
from detectors.events import CycleEnded, Event, Json
from detectors.pulse.doubts import Doubt
from detectors.staging.autonomic import AutonomicStager
from detectors.staging.cycles import CycleFinder
from detectors.staging.learned import basis
from detectors.staging.learned.model import Model
from detectors.staging.learned.stager import LearnedStager
from detectors.staging.settings import StagingSettings
from detectors.staging.stager import Estimate, Estimates, Indices, Stager
from detectors.staging.trend import TREND_METHODS, Trends
from detectors.staging.wrist import WristStager

METHODS = (*TREND_METHODS, "wrist", "autonomic", "learned")


class Staged(NamedTuple):
    """What the methods made of one epoch."""

    estimates: Estimates
    indices: Indices
    events: list[Event]


class Staging:
    """One night's stagers. Each reads the indices of those that ran before it.

    Without a model, `learned` is left out. A model that cannot tell being up from being in bed
    needs another as its `stand_in` for that.
    """

    def __init__(
        self,
        settings: StagingSettings,
        model: Model | None,
        past_nights: Sequence[Sequence[float]] = (),
        stand_in: Model | None = None,
    ) -> None:
        self.trends = Trends(settings.trend, past_nights)
        self._wrist = WristStager(settings.wrist)
        self._autonomic = AutonomicStager(settings.autonomic)
        self._stagers: dict[str, Stager] = {"wrist": self._wrist, "autonomic": self._autonomic}
        self._had_movement = False
        self._method = settings.method
        self._cycles = CycleFinder(settings.trend.rem_gap_min)
        self._learned = model and LearnedStager(model)
        self._witness = LearnedStager(stand_in) if stand_in else self._learned
        if self._learned:
            self._stagers["learned"] = self._learned

    @property
    def seen(self) -> Sequence[int]:
        """What was `Seen` of the person in each epoch, live."""
        return self._witness.seen if self._witness else b""

    def score(self, epochs: Sequence[Epoch], as_read: Sequence[Epoch] = ()) -> list[Staged]:
        """Score the next epochs live, each from it and the past, however many come at once.

        `as_read` are the same with the pulse of a bed that is said to be empty. The learned stager
        reads those, so that it can speak against the pad.
        """
        indices: list[Indices] = [{} for _ in epochs]
        trends = self.trends.score(epochs, indices)
        for method, stager in self._stagers.items():
            found = stager.score(as_read if as_read and method == "learned" else epochs, indices)
            for (estimates, _), estimate in zip(trends, found, strict=True):
                estimates[method] = estimate
        if self._witness and self._witness is not self._learned:
            self._witness.score(as_read or epochs, indices)
        return [
            self._staged(e, i, *trend) for e, i, trend in zip(epochs, indices, trends, strict=True)
        ]

    def _staged(
        self, epoch: Epoch, indices: Indices, estimates: Estimates, events: list[Event]
    ) -> Staged:
        self._had_movement |= "movement_wake" in indices
        if self._method not in TREND_METHODS and self._method in estimates:
            # The trend keeps its own cycles to re-estimate by; people see the hypnogram's.
            events = [event for event in events if not isinstance(event, CycleEnded)]
            if cycle := self._cycles.update(estimates[self._method].stage):
                events.append(cycle.event(epoch))
            indices.pop("cycle", None)
            if self._cycles.number:
                indices["cycle"] = self._cycles.number
        return Staged(estimates, indices, events)

    def final(self) -> tuple[dict[str, list[Estimate]], bytes]:
        """Every epoch so far with hindsight, by method, and what was `Seen`. Changes no state."""
        final = self.trends.final()
        final["wrist"] = self._wrist.final()
        final["autonomic"] = self._autonomic.final(sleep_wake=final["wrist"])
        seen = bytes(len(final["wrist"]))
        if self._learned:
            final["learned"], seen = self._learned.hindsight()
        if self._witness and self._witness is not self._learned:
            seen = self._witness.hindsight()[1]
        return final, seen

    def classes(self, method: str) -> int:
        """How many stages a method has told apart tonight.

        With 3, its `light` stands for all NREM sleep; with 2, for all sleep.
        """
        if method in TREND_METHODS:
            return 6
        if method == "learned":
            return basis.stages_told_apart(self._learned.basis()) if self._learned else 4
        return self._wrist.classes if method == "wrist" else self._autonomic.classes

    @property
    def doubt(self) -> Doubt | None:
        """Why the chosen method did not go by the latest epoch's pulse."""
        return self._learned.doubt if self._learned and self._method == "learned" else None

    def basis(self, method: str) -> Json:
        """Figures on which signals a method went by tonight, if it keeps any."""
        return basis.figures(self._learned.basis()) if self._learned and method == "learned" else {}

    def warnings(self, method: str) -> list[str]:
        """What a reader of this method's figures has to know tonight."""
        if self._learned and method == "learned":
            return basis.warnings(self._learned.basis())
        if self._had_movement or method not in ("trend", "trend-plain", "autonomic"):
            return []
        return [
            f"The {method} method finds wake from movement, and there was no movement signal: "
            "time awake in bed is counted as sleep."
        ]

    def trend_coefficients(self) -> tuple[float, ...] | None:
        """The night's heart-rate trend, for later nights to learn from."""
        return self.trends.coefficients()
