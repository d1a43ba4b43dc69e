"""What leg scoring gives: the state now, and the night's movements and series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from detectors.events import Ending, Json, Leg, Stage


class ScoredMovement(NamedTuple):
    """One row of leg_movements.csv. None marks what the rules or the input cannot say."""

    onset_s: float
    duration_s: float
    leg: Leg
    periodic: bool
    candidate: bool  # of a duration that may be a member of a series
    stage: Stage = "unknown"
    respiratory: bool | None = None
    periodic_without_respiratory: bool | None = None
    with_arousal: bool | None = None


class ScoredSeries(NamedTuple):
    start_s: float
    duration_s: float  # from the first member's start to the last member's end
    movements: int
    ending: Ending | None  # None while it runs
    stage: Stage = "unknown"  # the one it began in
    heart_rate_rise: float | None = None


class Headline(NamedTuple):
    """The PLM index that is shown first."""

    per_hour: float | None
    hours: str = ""  # which it is per, where the rules make one expect a choice

    @classmethod
    def of(cls, rules: str, index: float | None, plms_index: float | None) -> "Headline":
        """The AASM's index is of sleep alone.

        >>> Headline.of("aasm", 20, 8), Headline.of("aasm", 20, None), Headline.of("keil", 20, 8)[0]
        (Headline(per_hour=8, hours='of sleep'), Headline(per_hour=20, hours='observed'), 20)
        """
        if rules != "aasm":
            return cls(index)
        return cls(index, "observed") if plms_index is None else cls(plms_index, "of sleep")

    @classmethod
    def of_summary(cls, plm: Json | None) -> "Headline":
        return cls.of(plm["rules"], plm["index"], plm.get("plms_index")) if plm else cls(None)

    def __str__(self) -> str:
        return f"{self.per_hour:.1f}/h {self.hours}".rstrip()


@dataclass(frozen=True, slots=True)
class LegResult:
    movements: Sequence[ScoredMovement]  # both legs combined
    series: Sequence[ScoredSeries]
    by_leg: Mapping[str, Sequence[ScoredMovement]]  # `left` and `right`, each scored alone
    observed: Sequence[tuple[float, float]]  # the spans in which a leg sensor delivered
    summary: Json  # `plm` in summary.json


@dataclass(frozen=True, slots=True)
class LegState:
    rules: str
    movements: int
    periodic_movements: int
    index: float | None  # per observed hour so far
    series: int  # finished or announced
    run_members: int  # in the run that is going on, which may not be a series yet
    in_series: bool
    # For each leg seen, its last 60 counts (or 0 and 1, from timed movements); None is a hole.
    recent: Mapping[str, Sequence[float | None]]
    threshold: float  # from which a value in `recent` is a movement
    plms_index: float | None = None  # by the live stages; only where it is the headline

    @property
    def headline(self) -> Headline:
        return Headline.of(self.rules, self.index, self.plms_index)
