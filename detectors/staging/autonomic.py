"""NREM from the steadiness of breathing, and deep sleep from low sympathetic activity."""

from array import array
from bisect import insort
from collections.abc import Mapping, Sequence
from math import isnan, nan
from typing import Literal

from pydantic import Field

from detectors.epochs import EPOCH_S, Epoch
from detectors.medians import quantile
from detectors.staging.beat_indices import BeatIndices, IndexSettings
from detectors.staging.stager import UNKNOWN, Estimate, Indices, Stager

_WAKE, _LIGHT, _DEEP, _REM = (Estimate(stage) for stage in ("wake", "light", "deep", "rem"))


class AutonomicSettings(IndexSettings):
    """Stages from beat intervals or the breathing rate."""

    nrem_epochs: int = Field(
        21, ge=1, le=121, description="VRFRE is averaged over this many neighbouring epochs."
    )
    nrem_ratio: float = Field(
        1.5,
        gt=0,
        le=10,
        description="Sleep is NREM while that average is at most this times the sleeper's median.",
    )
    steady_hz: float = Field(
        0.016,
        ge=0,
        le=0.35,
        description="An average VRFRE up to this is NREM, however low the sleeper's median.",
    )
    deep_search: Literal["first-half", "first-cycle"] = Field(
        "first-half", description="Where deep sleep is looked for: first-half or first-cycle."
    )
    first_half_pct: float = Field(
        43, gt=0, le=100, description="Deep is SNS up to this % of its quantile in the first half."
    )
    first_cycle_pct: float = Field(
        64.6,
        gt=0,
        le=100,
        description="Deep is SNS up to this % of its quantile in the first cycle.",
    )
    first_cycle_epochs: int = Field(
        168, ge=1, le=2880, description="The length of the first cycle, from sleep onset."
    )
    sns_quantile: float = Field(
        0.75, ge=0, le=1, description="The quantile of SNS in NREM that deep sleep is measured by."
    )
    expected_sleep_h: float = Field(
        8, gt=0, le=24, description="Live, the first half of sleep is half of this."
    )

    @property
    def deep_share(self) -> float:
        first_half = self.deep_search == "first-half"
        return (self.first_half_pct if first_half else self.first_cycle_pct) / 100

    def searched_epochs(self, sleep_epochs: float) -> float:
        """For how long after sleep onset deep sleep is looked for."""
        return sleep_epochs / 2 if self.deep_search == "first-half" else self.first_cycle_epochs


class AutonomicStager(Stager):
    """Shirouzu, Katayama and Kondo, 2013: a search for deep-sleep epochs in NREM by SNS.

    Wake comes from the `wrist_wake` or `movement_wake` index; with neither, all is sleep. Steady
    breathing is NREM, and without beats there is no telling whether it is deep:

    >>> from detectors.epochs import Readings
    >>> stager = AutonomicStager(AutonomicSettings())
    >>> for i in range(3):
    ...     breaths = Readings(times_s=[30 * i, 30 * i + 15], values=[14.0, 14.5])
    ...     print(stager.update(Epoch(i, 30 * i, breathing_rate=breaths), {}).stage)
    unknown
    light
    light
    >>> stager.classes
    3
    """

    def __init__(self, settings: AutonomicSettings) -> None:
        self._settings = settings
        self._indices = BeatIndices(settings)
        # An entry an epoch: the night is their cap. NaN is "not measured", in here only.
        self._vrfre_hz = array("d")
        self._sns = array("d")
        self._awake = bytearray()
        self._sorted_vrfre_hz = array("d")
        self._sorted_sns = array("d")
        self._onset: int | None = None
        self._has_sns = False

    @property
    def classes(self) -> int:
        """4, or 3 while there has been no SNS: `light` then stands for all of NREM."""
        return 4 if self._has_sns else 3

    def score(self, epochs: Sequence[Epoch], indices: Sequence[Indices]) -> list[Estimate]:
        """Adds `psns`, `sns`, `rfre`, `vrfre` and `cvrr` to the indices."""
        for its, found in zip(indices, self._indices.measure(epochs), strict=True):
            its.update(found)
        return list(map(self.stage, indices))

    def stage(self, indices: Indices) -> Estimate:
        """Score the next epoch from indices that are already worked out."""
        awake = bool(indices.get("wrist_wake", indices.get("movement_wake", 0)))
        vrfre_hz, sns = indices.get("vrfre", nan), indices.get("sns", nan)
        self._vrfre_hz.append(vrfre_hz)
        self._sns.append(sns)
        self._awake.append(awake)
        self._has_sns |= "sns" in indices
        if isnan(vrfre_hz):
            return UNKNOWN
        if awake:
            return _WAKE

        settings = self._settings
        now = len(self._awake) - 1
        if self._onset is None:
            self._onset = now
        level_hz = self._level_hz(now + 1 - settings.nrem_epochs, self._awake)
        insort(self._sorted_vrfre_hz, level_hz)
        if level_hz > self._nrem_limit_hz(self._sorted_vrfre_hz):
            return _REM
        expected_epochs = settings.expected_sleep_h * 3600 / EPOCH_S
        if isnan(sns) or now - self._onset >= settings.searched_epochs(expected_epochs):
            return _LIGHT
        insort(self._sorted_sns, sns)
        return _DEEP if sns <= _deep_limit(self._sorted_sns, settings) else _LIGHT

    def final(self, sleep_wake: Sequence[Estimate] = ()) -> list[Estimate]:
        """The published rule, on the whole night.

        `sleep_wake` is another method's final answer. Where it has one, it replaces the live wake
        index, which lags.
        """
        awake = bytearray(self._awake)
        for i, estimate in enumerate(sleep_wake[: len(awake)]):
            if estimate.stage != "unknown":
                awake[i] = estimate.stage == "wake"
        measured = [i for i, vrfre_hz in enumerate(self._vrfre_hz) if not isnan(vrfre_hz)]
        stages = [UNKNOWN] * len(awake)
        for i in measured:
            stages[i] = _WAKE
        before = self._settings.nrem_epochs // 2
        levels_hz = {i: self._level_hz(i - before, awake) for i in measured if not awake[i]}
        if not levels_hz:
            return stages
        limit_hz = self._nrem_limit_hz(sorted(levels_hz.values()))
        for i, level_hz in levels_hz.items():
            stages[i] = _LIGHT if level_hz <= limit_hz else _REM
        nrem_sns = {
            i: self._sns[i] for i in levels_hz if stages[i] is _LIGHT and not isnan(self._sns[i])
        }
        for i in deep_epochs(nrem_sns, range(min(levels_hz), max(levels_hz) + 1), self._settings):
            stages[i] = _DEEP
        return stages

    def _level_hz(self, first: int, awake: bytearray) -> float:
        """Mean VRFRE over the sleep among the neighbouring epochs that begin with this one."""
        span = slice(max(first, 0), first + self._settings.nrem_epochs)
        pairs = zip(self._vrfre_hz[span], awake[span], strict=True)
        values = [vrfre_hz for vrfre_hz, wake in pairs if not (wake or isnan(vrfre_hz))]
        return sum(values) / len(values)

    def _nrem_limit_hz(self, sorted_levels_hz: Sequence[float]) -> float:
        settings = self._settings
        return max(settings.nrem_ratio * quantile(sorted_levels_hz, 0.5), settings.steady_hz)


def deep_epochs(
    nrem_sns: Mapping[int, float], sleep: range, settings: AutonomicSettings
) -> list[int]:
    """The deep ones among NREM epochs, given their SNS and the epochs from onset to last sleep.

    >>> deep_epochs({0: 2.0, 1: 0.8, 2: 2.0, 3: 0.9, 4: 0.1}, range(8), AutonomicSettings())
    [1]
    """
    end = sleep.start + settings.searched_epochs(len(sleep))
    searched = {i: sns for i, sns in nrem_sns.items() if i < end}
    if not searched:
        return []
    limit = _deep_limit(sorted(searched.values()), settings)
    return [i for i, sns in searched.items() if sns <= limit]


def _deep_limit(sorted_sns: Sequence[float], settings: AutonomicSettings) -> float:
    return settings.deep_share * quantile(sorted_sns, settings.sns_quantile)
