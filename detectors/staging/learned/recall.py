"""What the second regression reads: the first one's answers, now and over the night.

Probabilities are along the last axis. Any axes before it hold nights side by side, which is how
training runs all of its nights at once. An epoch that could not be staged has zeros.
"""

import numpy as np

from detectors.staging.learned.fading import Floats, over
from detectors.staging.stager import STAGES

_MEMORIES_EPOCHS = (3, 9, 27, 81, 243)
_GAINS = 1 / np.array(_MEMORIES_EPOCHS)[:, None]
_MOST_EPOCHS = 600  # of one stage: more than any training night had tells no more

_SHARES = over(STAGES, _MEMORIES_EPOCHS)
PAST = (*(f"{stage}_now" for stage in STAGES), *(f"{stage}_so_far" for stage in STAGES), *_SHARES)
PAST_AND_FUTURE = (*PAST, *(f"{name}_ahead" for name in _SHARES))


class Recall:
    """Each stage's probability now, its total so far, and its share of the recent past."""

    def __init__(self) -> None:
        self._totals: Floats = np.zeros(len(STAGES))
        self._shares: Floats = np.zeros((len(_MEMORIES_EPOCHS), len(STAGES)))

    def update(self, probabilities: Floats) -> Floats:
        """The features named in PAST, once this epoch has closed."""
        self._totals = np.minimum(self._totals + probabilities, _MOST_EPOCHS)
        self._shares = self._shares + _GAINS * (probabilities[..., None, :] - self._shares)
        shares = self._shares.reshape(*probabilities.shape[:-1], -1)
        parts = [np.log(probabilities + 0.01), np.sqrt(self._totals), np.sqrt(shares)]
        return np.concatenate(parts, axis=-1)


def with_hindsight(probabilities: Floats) -> Floats:
    """The features named in PAST_AND_FUTURE for a whole night, whose epochs are the first axis."""
    forward, backward = Recall(), Recall()
    past = np.array([forward.update(epoch) for epoch in probabilities])
    future = np.array(
        [backward.update(epoch)[..., -len(_SHARES) :] for epoch in probabilities[::-1]]
    )
    return np.concatenate([past, future[::-1]], axis=-1)
