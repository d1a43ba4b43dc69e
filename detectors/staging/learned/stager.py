"""The learned stager: features in, calibrated probabilities and a stage out."""

from collections.abc import Sequence

from detectors.epochs import Epoch
from detectors.events import Stage
from detectors.staging.learned.features import Features
from detectors.staging.learned.model import Model
from detectors.staging.stager import UNKNOWN, Estimate, Indices

STAGES: tuple[Stage, ...] = ("wake", "light", "deep", "rem")


class LearnedStager:
    """Stages one night with a trained model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._features = Features()
        self._epochs = 0

    def update(self, epoch: Epoch, indices: Indices) -> Estimate:
        """Score the next epoch from it and the past."""
        self._epochs += 1
        features = self._features.update(epoch)
        if features is None:
            return UNKNOWN
        return estimate(self._model.live.probabilities(features).tolist())

    def final(self) -> list[Estimate]:
        """Score every epoch so far again, with hindsight."""
        if not self._epochs:
            return []
        features, usable = self._features.hindsight()
        rows = self._model.final.probabilities(features).tolist()
        return [estimate(row) if ok else UNKNOWN for row, ok in zip(rows, usable, strict=True)]


def estimate(probabilities: Sequence[float]) -> Estimate:
    """The likeliest stage."""
    wake, light, deep, rem = probabilities
    return Estimate(STAGES[probabilities.index(max(probabilities))], None, (wake, light, deep, rem))
