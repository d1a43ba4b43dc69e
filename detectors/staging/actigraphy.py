"""The formulas that score one minute of wrist counts, and their constants.

Each reads a window of minutes in which a missing one is None. No count can make a minute sleepier
than a zero would. So a window with a hole still proves wake if it is wake without the hole's
minutes, but it never proves sleep.
"""

from collections.abc import Sequence
from math import log, sqrt
from typing import Annotated, ClassVar, Literal, TypeAlias

from pydantic import Field

from detectors.settings import Section

Algorithm: TypeAlias = Literal["cole-kripke", "cole-kripke-actilife", "sadeh", "sadeh-actilife"]
Weight: TypeAlias = Annotated[float, Field(ge=0)]


class ColeKripke(Section):
    """Cole and Kripke's weighted sum, as Action-W 2 has it for zero-crossing counts.

    >>> round(ColeKripke().score([8, 97, 13, 1, 76, 53, 48]), 6)
    1.040622
    """

    before: ClassVar[int] = 4
    after: ClassVar[int] = 2
    pads_ends: ClassVar[bool] = False

    scale: float = Field(0.0033, gt=0, description="The factor before the weighted sum.")
    weights: tuple[Weight, ...] = Field(
        (1.06, 0.54, 0.58, 0.76, 2.3, 0.74, 0.67),
        min_length=7,
        max_length=7,
        description="The weights of the minutes from 4 before to 2 after.",
    )
    wake_from: float = Field(1, gt=0, description="A score of this or more is wake.")

    def prepared(self, count: float) -> float:
        """A minute's count as the formula takes it."""
        return count

    def score(self, window: Sequence[float | None]) -> float:
        pairs = zip(self.weights, window, strict=True)
        return self.scale * sum([weight * self.prepared(count) for weight, count in pairs if count])

    def is_wake(self, score: float) -> bool:
        return score >= self.wake_from


class ColeKripkeActiLife(ColeKripke):
    """Cole-Kripke as ActiLife has it for ActiGraph counts of axis 1."""

    pads_ends: ClassVar[bool] = True

    scale: float = Field(0.001, gt=0, description="The factor before the weighted sum.")
    weights: tuple[Weight, ...] = Field(
        (106, 54, 58, 76, 230, 74, 67),
        min_length=7,
        max_length=7,
        description="The weights of the minutes from 4 before to 2 after.",
    )
    divisor: float = Field(100, gt=0, description="Counts are divided by this first.")
    cap: float = Field(300, gt=0, description="The most that a divided count can be.")

    def prepared(self, count: float) -> float:
        return min(count / self.divisor, self.cap)


class Sadeh(Section):
    """Sadeh's discriminant. Unlike Cole-Kripke's score, it is higher in sleep.

    >>> Sadeh().score([0] * 11)
    7.601
    """

    before: ClassVar[int] = 5
    after: ClassVar[int] = 5
    pads_ends: ClassVar[bool] = False

    intercept: float = Field(7.601, description="The score of perfect stillness.")
    mean_weight: float = Field(0.065, ge=0, description="The weight of the mean of 11 minutes.")
    nat_weight: float = Field(1.08, ge=0, description="The weight of each minute in the NAT range.")
    sd_weight: float = Field(0.056, ge=0, description="The weight of the SD of the last 6 minutes.")
    log_weight: float = Field(0.703, ge=0, description="The weight of ln(the minute's count + 1).")
    nat_from: float = Field(50, gt=0, description="The lowest count in the NAT range.")
    nat_below: float = Field(100, gt=0, description="The first count above the NAT range.")
    threshold: float = Field(0, description="A score of this or more is sleep.")

    def prepared(self, count: float) -> float:
        """A minute's count as the formula takes it."""
        return count

    def score(self, window: Sequence[float | None]) -> float:
        counts = [self.prepared(count) if count else 0.0 for count in window]
        past = counts[: self.before + 1]
        sd = 0.0
        if None not in window[: self.before + 1]:
            mean = sum(past) / len(past)
            sd = sqrt(sum([(count - mean) * (count - mean) for count in past]) / (len(past) - 1))
        return (
            self.intercept
            - self.mean_weight * sum(counts) / len(counts)
            - self.nat_weight * sum([self.nat_from <= count < self.nat_below for count in counts])
            - self.sd_weight * sd
            - self.log_weight * log(past[-1] + 1)
        )

    def is_wake(self, score: float) -> bool:
        return score < self.threshold


class SadehActiLife(Sadeh):
    """Sadeh as ActiLife has it for ActiGraph counts of axis 1."""

    pads_ends: ClassVar[bool] = True

    threshold: float = Field(-4, description="A score above this is sleep.")
    cap: float = Field(300, gt=0, description="The most that a count can be.")

    def prepared(self, count: float) -> float:
        return min(count, self.cap)

    def is_wake(self, score: float) -> bool:
        return score <= self.threshold
