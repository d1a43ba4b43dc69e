"""Stages from the heart-rate trend, in three forms that share one set of running sums.

`trend-six-level` cuts one trend into six stages (Harada et al., 2016). `trend-plain` takes only
the NREM stages from it, and finds wake and REM by rules of their own. `trend` also fits anew
where the cycles change, and leans on stored nights. docs/staging.md has the rules.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from math import ceil
from typing import TypeAlias

import numpy as np

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S, Epoch
from detectors.events import FROM_LAB, Event, Reestimated
from detectors.staging.cycles import CycleFinder
from detectors.staging.reestimation import Reestimation
from detectors.staging.settings import TrendSettings
from detectors.staging.similar_nights import SimilarNights
from detectors.staging.stager import UNKNOWN, Estimate, Indices
from detectors.staging.trend_fit import Curve, Fit, shared_basis
from detectors.staging.trend_rules import MAX_SILENCE_S, RemRule, WakeRule

TREND_METHODS = ("trend", "trend-plain", "trend-six-level")

Scored: TypeAlias = tuple[dict[str, Estimate], list[Event]]

_ESTIMATES = {lab: Estimate(stage, lab) for lab, stage in FROM_LAB.items()}
_SIX_LEVELS = tuple(_ESTIMATES[lab] for lab in ("N4", "N3", "N2", "N1", "R", "W"))


class _Found(IntEnum):
    """What the rules made of an epoch: the one byte of it that the final pass needs."""

    NOTHING = 0
    WAKE_WITHOUT_HEART_RATE = 1
    WAKE = 2
    REM = 3
    NREM = 4


class Trends:
    """The three trend methods for one night.

    Adds the indices `trend_bpm`, `trend_depth` (SDs below the trend's mean), `cycle` and
    `movement_wake`.

    >>> from detectors.epochs import Readings
    >>> trends = Trends(TrendSettings())
    >>> for n in range(120):  # an hour in which the heart slows down
    ...     epoch = Epoch(n, n * 30, heart_rate=Readings([n * 30], [64 - n / 20]))
    ...     estimates, events = trends.update(epoch, {})
    >>> estimates["trend"].stage
    'deep'
    """

    def __init__(
        self, settings: TrendSettings, past_nights: Sequence[Sequence[float]] = ()
    ) -> None:
        self._settings = settings
        self._basis = shared_basis(settings.period_s, settings.harmonics, settings.penalty)
        self._totals = self._totals_at_rem = self._basis.nothing
        self._last_rate_s = -float("inf")
        # A bed sensor and a wrist count on different scales, so each has its own mean.
        self._movement = WakeRule(settings)
        self._activity = WakeRule(settings)
        self._rem = RemRule(settings)
        self._cycles = CycleFinder(settings.rem_gap_min)
        self._similar = SimilarNights(settings, self._basis, past_nights)
        self._reestimation = Reestimation(settings, self._basis)
        self._found = bytearray()

    def update(self, epoch: Epoch, indices: Indices) -> Scored:
        """`score` for one epoch."""
        return self.score([epoch], [indices])[0]

    def score(self, epochs: Sequence[Epoch], indices: Sequence[Indices]) -> list[Scored]:
        """Each method's live estimate for the next epochs, and the events that each brings."""
        fits: list[Fit] = []
        steps = [self._step(*each, fits) for each in zip(epochs, indices, strict=True)]
        places = self._basis.places(fits, before_end_s=EPOCH_S / 2) if fits else []
        scored = []
        for (found, events, its_fits), its_indices in zip(steps, indices, strict=True):
            z = plain_z = 0.0
            if its_fits:
                (_, plain_z), (bpm, z) = places[its_fits[0]], places[its_fits[-1]]
                its_indices.update(trend_bpm=bpm, trend_depth=0.0 - z)
            scored.append((self._estimates(found, z, plain_z), events))
        return scored

    def _step(
        self, epoch: Epoch, indices: Indices, fits: list[Fit]
    ) -> tuple[_Found, list[Event], range]:
        """All but the fits, which are quicker together: the plain one, then any other."""
        end_s, first = epoch.elapsed_s, len(fits)
        rates = np.array(epoch.heart_rate.values, float)
        heard = self._add(epoch, rates)
        found = self._apply_rules(epoch, rates, heard, indices)
        self._found.append(found)
        events = self._follow_cycles(epoch, found)
        if heard:
            fits.append(Fit(self._totals, None, 0, end_s))
            part, blend = self._reestimation.parts[-1], self._similar.blend
            if part.start or blend is not None:
                sums = self._totals - part.before
                fits.append(Fit(sums, part.prior(blend), part.start * EPOCH_S, end_s))
            if self._cycles.number:
                indices["cycle"] = self._cycles.number
        return found, events, range(first, len(fits))

    def final(self) -> dict[str, list[Estimate]]:
        """The night again, from trends fitted on all of it. Wake and REM stay as they were."""
        count = len(self._found)
        plain_z, z = [0.0] * count, [0.0] * count
        if self._totals.readings:
            plain_z = self._z_scores(self._basis.fit(self._totals), 0, count)
            parts = self._reestimation.parts
            ends = [(part.start, part.before) for part in parts[1:]] + [(count, self._totals)]
            for part, (end, totals) in zip(parts, ends, strict=True):
                curve = part.fit(self._basis, totals, self._similar.blend)
                z[part.start : end] = self._z_scores(curve, part.start, end)
        rows = list(map(self._estimates, self._found, z, plain_z))
        return {method: [row[method] for row in rows] for method in TREND_METHODS}

    def coefficients(self) -> tuple[float, ...] | None:
        """The whole night's plain trend, for later nights; None if too little was heard."""
        if self._totals.epochs * EPOCH_S < self._settings.hand_over_min * 60:
            return None
        return self._basis.coefficients(self._basis.fit(self._totals))

    def _add(self, epoch: Epoch, rates: Floats) -> bool:
        """Add the epoch's heart rates to the sums; false if the signal is missing from it."""
        if len(rates):
            waves = self._basis.waves(epoch.heart_rate.times_s)
            self._totals = self._basis.add(self._totals, waves, rates)
            self._similar.update(epoch.index, waves, rates)
            self._last_rate_s = epoch.heart_rate.times_s[-1]
            return True
        if epoch.elapsed_s - self._last_rate_s > MAX_SILENCE_S:
            return False
        self._totals = replace(self._totals, epochs=self._totals.epochs + 1)
        return True

    def _apply_rules(self, epoch: Epoch, rates: Floats, heard: bool, indices: Indices) -> _Found:
        by_bed = self._movement.update(epoch.movement, epoch.elapsed_s)
        by_wrist = self._activity.update(epoch.activity, epoch.elapsed_s)
        wake = by_wrist if by_bed is None else by_bed
        level = self._activity.level if self._movement.level is None else self._movement.level
        rem = self._rem.update(rates, heard, level)
        if wake is not None:
            indices["movement_wake"] = float(wake)
        if not heard:
            return _Found.WAKE_WITHOUT_HEART_RATE if wake else _Found.NOTHING
        return _Found.WAKE if wake else _Found.REM if rem else _Found.NREM

    def _follow_cycles(self, epoch: Epoch, found: _Found) -> list[Event]:
        events: list[Event] = []
        if found == _Found.REM:
            self._totals_at_rem = self._totals
        # Cycles do not depend on which NREM stage it is, so any z will do.
        if cycle := self._cycles.update(self._separate(found, 0.0).stage):
            self._reestimation.cycle_ended(cycle, self._totals_at_rem, self._similar.blend)
            events.append(cycle.event(epoch))
        if part := self._reestimation.hand_over(self._totals):
            events.append(Reestimated(time_s=epoch.start_s, reason=part.reason))
        return events

    def _z_scores(self, curve: Curve, start: int, end: int) -> list[float]:
        bpm = self._basis.values(curve, self._basis.waves((np.arange(start, end) + 0.5) * EPOCH_S))
        mean, sd = self._basis.spreads(curve[None], *np.array([[start], [end]]) * EPOCH_S)
        return list(((bpm - mean) / sd).tolist())

    def _estimates(self, found: int, z: float, plain_z: float) -> dict[str, Estimate]:
        heard = found > _Found.WAKE_WITHOUT_HEART_RATE
        return {
            "trend": self._separate(found, z),
            "trend-plain": self._separate(found, plain_z),
            "trend-six-level": six_level(plain_z) if heard else UNKNOWN,
        }

    def _separate(self, found: int, z: float) -> Estimate:
        if found == _Found.NREM:
            return nrem_level(z, self._settings.stage_width_sd)
        if found == _Found.NOTHING:
            return UNKNOWN
        return _ESTIMATES["R" if found == _Found.REM else "W"]


def six_level(z: float) -> Estimate:
    """The baseline's stage for a trend z SDs above its mean."""
    return _SIX_LEVELS[min(max(ceil(z) + 2, 0), 5)]


def nrem_level(z: float, width: float) -> Estimate:
    """The NREM stage for a trend z SDs above its mean."""
    lab = "N1" if z > width else "N2" if z >= -width else "N3" if z >= -2 * width else "N4"
    return _ESTIMATES[lab]
