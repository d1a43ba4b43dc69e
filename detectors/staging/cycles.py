"""Sleep cycles. The first begins at sleep onset, and each ends where a REM period ends."""

from collections.abc import Iterable
from typing import NamedTuple

from detectors.epochs import EPOCH_S, Epoch, minutes_of
from detectors.events import SLEEP_STAGES, CycleEnded, Stage


class Cycle(NamedTuple):
    """Epochs `start` up to, but not including, `end`."""

    number: int
    start: int
    end: int

    @property
    def minutes(self) -> float:
        return minutes_of(self.end - self.start)

    def event(self, now: Epoch) -> CycleEnded:
        """Its end, as told in the epoch that makes it certain."""
        end_s = now.start_s + (self.end - now.index) * EPOCH_S
        return CycleEnded(time_s=end_s, cycle=self.number, duration=self.minutes * 60)


class CycleFinder:
    """Finds the ends of cycles online. An end is certain once no REM has followed for a while.

    >>> finder = CycleFinder(rem_gap_min=1)
    >>> stages = ["wake", "light", "rem", "light", "rem", "light", "light"]
    >>> [finder.update(stage) for stage in stages][-2:]
    [None, Cycle(number=1, start=1, end=5)]
    """

    def __init__(self, rem_gap_min: float) -> None:
        self.number = 0  # of the cycle that is going on; 0 before sleep
        self._gap_epochs = rem_gap_min * 60 / EPOCH_S
        self._epochs = 0
        self._start = 0
        self._rem_end: int | None = None

    def update(self, stage: Stage) -> Cycle | None:
        """Take the next epoch's stage; gives the cycle whose end it makes certain."""
        if not self.number and stage in SLEEP_STAGES:
            self.number, self._start = 1, self._epochs
        self._epochs += 1
        if stage == "rem":
            self._rem_end = self._epochs
        cycle = self.ending()
        if cycle is None or self._epochs - cycle.end < self._gap_epochs:
            return None
        self.number, self._start, self._rem_end = self.number + 1, cycle.end, None
        return cycle

    def ending(self) -> Cycle | None:
        """The present cycle if no more REM comes; None if it has had none yet."""
        return None if self._rem_end is None else Cycle(self.number, self._start, self._rem_end)


def cycles_of(stages: Iterable[Stage], rem_gap_min: float) -> list[Cycle]:
    """The complete cycles of a whole night, whose end also closes a REM period."""
    finder = CycleFinder(rem_gap_min)
    found = [finder.update(stage) for stage in stages]
    return [cycle for cycle in (*found, finder.ending()) if cycle]
