"""Splits the night where its rhythm changes, and fits the trend anew on the later part.

Where two cycles in a row differ enough in length, the night is split at their boundary. The part
before it is fitted one last time, and the new part inherits that curve as its prior. The old fit
goes on, on all the data since its own start, until the new one has enough to take over.

No reading is kept: a part's sums are the night's totals less the totals at the part's start.
"""

from dataclasses import dataclass

from detectors.epochs import EPOCH_S
from detectors.staging.cycles import Cycle
from detectors.staging.settings import TrendSettings
from detectors.staging.trend_fit import Basis, Curve, Sums


@dataclass(frozen=True, slots=True)
class Part:
    """A stretch of the night with a trend of its own."""

    start: int  # its first epoch
    before: Sums  # the night's totals at its start
    inherited: Curve | None  # the last curve of the part before
    reason: str

    def prior(self, blend: Curve | None) -> Curve | None:
        """Inheritance and similar nights pull equally."""
        if self.inherited is None or blend is None:
            return self.inherited if blend is None else blend
        return (self.inherited + blend) / 2

    def fit(self, basis: Basis, totals: Sums, blend: Curve | None) -> Curve:
        """Its curve up to these totals."""
        return basis.fit(totals - self.before, self.prior(blend))


class Reestimation:
    """The parts of one night. The last of `parts` gives the live trend."""

    def __init__(self, settings: TrendSettings, basis: Basis) -> None:
        self.parts = [Part(0, basis.nothing, None, "")]  # at most one a cycle
        self._settings = settings
        self._basis = basis
        self._waiting: Part | None = None
        self._previous: tuple[Cycle, Sums] | None = None

    def cycle_ended(self, cycle: Cycle, totals_at_end: Sums, blend: Curve | None) -> None:
        """Split at this cycle's start if it differs enough from the one before."""
        previous, self._previous = self._previous, (cycle, totals_at_end)
        if previous is None:
            return
        earlier, boundary = previous
        if abs(cycle.minutes - earlier.minutes) < self._settings.cycle_difference_min:
            return
        part = self.parts[-1]
        if boundary.readings == part.before.readings:  # nothing to inherit from
            return
        reason = (
            f"Cycle {cycle.number} took {cycle.minutes:g} min and "
            f"cycle {earlier.number} took {earlier.minutes:g} min."
        )
        self._waiting = Part(cycle.start, boundary, part.fit(self._basis, boundary, blend), reason)

    def hand_over(self, totals: Sums) -> Part | None:
        """Let a waiting part take over if it has enough data; gives it if so."""
        part = self._waiting
        if part is None or totals.readings == part.before.readings:
            return None
        if (totals.epochs - part.before.epochs) * EPOCH_S < self._settings.hand_over_min * 60:
            return None
        self.parts.append(part)
        self._waiting = None
        return part
