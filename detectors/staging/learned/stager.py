"""The learned stager: features in, calibrated probabilities and a stage out."""

from array import array

import numpy as np

from detectors.epochs import Epoch
from detectors.staging.learned.fading import Floats
from detectors.staging.learned.features import Features, Signals
from detectors.staging.learned.model import Expert, Model
from detectors.staging.learned.movement import STILL_EPOCHS
from detectors.staging.learned.recall import Recall, with_hindsight
from detectors.staging.stager import STAGES, UNKNOWN, Estimate, Indices

_UNSTAGED = np.zeros(len(STAGES))


class Judge:
    """Stages one night from its features. Cross-validation drives it with stored ones."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._recall = Recall()
        self._first = array("d")
        self.experts: list[Expert | None] = []  # that staged each epoch

    def update(self, features: Floats, signals: Signals) -> Estimate:
        expert = next((each for each in self._model.experts if each.signals in signals), None)
        first = expert.first.probabilities(features) if expert else _UNSTAGED
        self.experts.append(expert)
        self._first.extend(first.tolist())
        past = self._recall.update(first)
        return estimate_of(expert.signals, expert.live.probabilities(past)) if expert else UNKNOWN

    def doubt_stillness(self, epochs: int) -> None:
        """Leave out of the final pass the latest epochs that had no pulse to vouch for them."""
        latest = self.experts[-epochs:]
        self.experts[-epochs:] = [x if x and Signals.PULSE in x.signals else None for x in latest]

    def final(self) -> list[Estimate]:
        if not self.experts:
            return []
        rows = with_hindsight(np.array(self._first).reshape(-1, len(STAGES)))
        answers = {each.signals: each.final.probabilities(rows) for each in self._model.experts}
        return [
            estimate_of(expert.signals, answers[expert.signals][at]) if expert else UNKNOWN
            for at, expert in enumerate(self.experts)
        ]


class LearnedStager:
    """Stages one night with a trained model."""

    def __init__(self, model: Model) -> None:
        self._features, self._judge = Features(), Judge(model)

    def update(self, epoch: Epoch, indices: Indices) -> Estimate:
        """Score the next epoch from it and the past."""
        estimate = self._judge.update(*self._features.update(epoch))
        if self._features.just_deserted:
            self._judge.doubt_stillness(STILL_EPOCHS)
        return estimate

    def final(self) -> list[Estimate]:
        """Score every epoch so far again, with hindsight."""
        return self._judge.final()

    @property
    def classes(self) -> int:
        """4, or 2 if most of the night was staged from movement alone."""
        with_pulse = [Signals.PULSE in expert.signals for expert in self._judge.experts if expert]
        return 2 if 2 * sum(with_pulse) < len(with_pulse) else 4


def estimate_of(signals: Signals, probabilities: Floats) -> Estimate:
    """The likeliest stage that these signals can tell."""
    wake, light, deep, rem = listed = probabilities.tolist()
    if Signals.PULSE in signals:
        stage = STAGES[listed.index(max(listed))]
    else:  # lying still does not say which stage it is
        stage = "wake" if wake > 0.5 else "light"
    return Estimate(stage, None, (wake, light, deep, rem))
