"""The stages that came with a recording, at their own times: a lab's epochs begin at any second."""

from bisect import bisect_right
from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from detectors.epochs import EPOCH_S
from detectors.events import FROM_LAB, Stage
from detectors.samples import TIME_DECIMALS

LAB_METHOD = "lab"  # in a summary whose figures of sleep come from these


class Steps(NamedTuple):
    """Stages one after another. Each lasts from its edge to the next, so there is one edge more."""

    edges_s: Sequence[float]
    stages: Sequence[Stage]

    @classmethod
    def of_epochs(cls, start_s: float, stages: Sequence[Stage]) -> "Steps":
        return cls([start_s + index * EPOCH_S for index in range(len(stages) + 1)], stages)

    def at(self, time_s: float) -> Stage:
        index = bisect_right(self.edges_s, time_s) - 1
        return self.stages[index] if 0 <= index < len(self.stages) else "unknown"


class LabStages:
    """Takes stages in order. Each lasts until the next, but for 30 s at most.

    >>> lab = LabStages()
    >>> for time_s, stage in [(23, "W"), (53, "W"), (83, "N2"), (143, "R")]:
    ...     lab.add(time_s, stage)
    >>> [lab.at(time_s) for time_s in (22, 82, 83, 113)]
    [None, 'W', 'N2', None]
    >>> lab.steps()
    Steps(edges_s=[23, 83, 113, 143, 173], stages=['wake', 'light', 'unknown', 'rem'])
    """

    def __init__(self) -> None:
        self._edges_s: list[float] = []
        self._stages: list[str | None] = []

    def __bool__(self) -> bool:
        return bool(self._stages)

    def add(self, time_s: float, stage: str) -> None:
        edges_s, stages = self._edges_s, self._stages
        time_s = round(time_s, TIME_DECIMALS)
        if stages and time_s <= edges_s[-1]:
            edges_s.pop()
        elif stages:
            stages.append(None)
        if not stages or stages[-1] != stage:
            edges_s.append(time_s)
            stages.append(stage)
        edges_s.append(round(time_s + EPOCH_S, TIME_DECIMALS))

    def at(self, time_s: float) -> str | None:
        index = bisect_right(self._edges_s, time_s) - 1
        return self._stages[index] if 0 <= index < len(self._stages) else None

    def steps(self) -> Steps:
        stages = [FROM_LAB.get(stage or "", "unknown") for stage in self._stages]
        return Steps(list(self._edges_s), stages)

    def epoch_starts_s(self, from_s: float, to_s: float) -> list[float]:
        """The lab's own half-minutes, as far as their middles lie between these times."""
        first_s = self._edges_s[0]
        first, stop = (ceil((time_s - first_s) / EPOCH_S - 0.5) for time_s in (from_s, to_s))
        return [first_s + index * EPOCH_S for index in range(first, stop)]
