"""The regressions that answer one question, and one night's run through them."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.staging.learned.fading import Floats
from detectors.staging.learned.recall import WHOLLY, Recall, with_hindsight
from detectors.staging.learned.regression import Regression
from detectors.staging.learned.signals import Signals

PLACES = ("bed", "up")


class Expert(NamedTuple):
    """The regressions for epochs that have these signals."""

    signals: Signals
    first: Regression  # reads the epoch's features
    live: Regression  # reads the first one's answers so far
    final: Regression  # reads its answers for the whole night


def expert_for(experts: Sequence[Expert], signals: Signals) -> Expert | None:
    """The first whose signals are there."""
    return next((expert for expert in experts if expert.signals in signals), None)


class Answers:
    """One night's answers to one question. An epoch that no expert can judge gets NaN."""

    def __init__(self, experts: Sequence[Expert], classes: int) -> None:
        self._experts, self._classes = experts, classes
        self._recall = Recall()
        self._kept = array("f")  # for each epoch the first answers, the weight and the keep
        self._judges: list[Expert | None] = []

    def update(
        self, features: Floats, signals: Signals, weight: Floats = WHOLLY, keep: Floats = WHOLLY
    ) -> Floats:
        """The next epoch's live probabilities."""
        self._judges.append(expert := expert_for(self._experts, signals))
        first = expert.first.probabilities(features) if expert else np.zeros(self._classes)
        self._kept.extend([*first.tolist(), float(weight), float(keep)])
        past = self._recall.update(first, weight, keep)
        return expert.live.probabilities(past) if expert else np.full(self._classes, np.nan)

    def final(self) -> Floats:
        """A row of probabilities for each epoch so far, with hindsight."""
        kept = np.array(self._kept, dtype=float).reshape(-1, self._classes + 2)
        answers = np.full((len(kept), self._classes), np.nan)
        if any(self._judges):
            recalled = with_hindsight(kept[:, :-2], kept[:, -2], kept[:, -1])
            for expert in self._experts:
                rows = np.array([judge is expert for judge in self._judges])
                answers[rows] = expert.final.probabilities(recalled[rows])
        return answers
