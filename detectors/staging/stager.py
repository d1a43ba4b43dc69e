"""The one interface of all stagers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from detectors.epochs import Epoch
from detectors.events import Stage

STAGES: tuple[Stage, ...] = ("wake", "light", "deep", "rem")


@dataclass(frozen=True, slots=True)
class Estimate:
    """One method's answer for one epoch."""

    stage: Stage
    lab_stage: str | None = None  # W, N1, N2, N3, N4 or R, from methods with six levels
    probabilities: tuple[float, float, float, float] | None = None  # of STAGES


UNKNOWN = Estimate("unknown")
OUT_OF_BED = Estimate("wake", "W")


class Seen(IntEnum):
    """What the learned stager made of the person in one epoch. A night's bounds go by this."""

    NOTHING = 0
    UP = 1  # and about
    AWAKE = 2  # and at rest
    ASLEEP = 3


# Numbers that detectors work out on the way, by name: `sns`, `vrfre`, `trend_depth`, `cycle`.
# One that cannot be had for an epoch is absent, never NaN.
Indices = dict[str, float]


class Stager(ABC):
    """Deterministic, causal and bounded; says `unknown` without its signals."""

    @abstractmethod
    def score(self, epochs: Sequence[Epoch], indices: Sequence[Indices]) -> list[Estimate]:
        """Score the next epochs, each from it and the past, however many come at once.

        May read each epoch's indices, and add its own.
        """

    @abstractmethod
    def final(self) -> list[Estimate]:
        """Score every epoch so far again, with hindsight. Changes no state."""

    def update(self, epoch: Epoch, indices: Indices) -> Estimate:
        """`score` for one epoch."""
        return self.score([epoch], [indices])[0]


# The methods' answers for one epoch, by method name.
Estimates = Mapping[str, Estimate]
