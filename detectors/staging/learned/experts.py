"""The regressions that answer one question, and one night's run through them."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.blocks import Floats
from detectors.staging.learned.recall import Recall, with_hindsight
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
    """One night's answers to one question. An epoch that no expert can score gets NaN."""

    def __init__(self, experts: Sequence[Expert], classes: int) -> None:
        self._experts, self._classes = experts, classes
        self._recall = Recall()
        self._kept = array("f")  # for each epoch the first answers, the weight and the keep
        self._asked = bytearray()  # each epoch's expert, by its place; one further for none

    def update(
        self, features: Floats, signals: Sequence[Signals], weights: Floats, keeps: Floats
    ) -> Floats:
        """The next epochs' live probabilities."""
        places = {each: self._place_for(each) for each in set(signals)}
        self._asked += (asked := bytes(places[each] for each in signals))
        first = self._answers("first", features, asked, otherwise=0)
        self._kept.extend(np.column_stack([first, weights, keeps]).ravel().tolist())
        return self._answers("live", self._recall.update(first, weights, keeps), asked, np.nan)

    def final(self) -> Floats:
        """A row of probabilities for each epoch so far, with hindsight."""
        if not self._asked:
            return np.empty((0, self._classes))
        kept = np.array(self._kept, dtype=float).reshape(-1, self._classes + 2)
        recalled = with_hindsight(kept[:, :-2], kept[:, -2], kept[:, -1])
        return self._answers("final", recalled, bytes(self._asked), np.nan)

    def _place_for(self, signals: Signals) -> int:
        fitting = (at for at, expert in enumerate(self._experts) if expert.signals in signals)
        return next(fitting, len(self._experts))

    def _answers(self, regression: str, features: Floats, asked: bytes, otherwise: float) -> Floats:
        answers = np.full((len(asked), self._classes), otherwise, float)
        for at in set(asked) - {len(self._experts)}:
            rows = np.frombuffer(asked, np.uint8) == at
            # Row by row: a product of whole matrices rounds differently for different sizes.
            found = getattr(self._experts[at], regression).probabilities(features[rows, None])
            answers[rows] = found[:, 0]
        return answers
