"""What a second regression reads: the first one's answers, now and over the night.

Probabilities are along the last axis. Any axes before it hold nights side by side, which is how
training runs many nights at once. An epoch that could not be judged has zeros.
"""

from collections.abc import Sequence

import numpy as np

from detectors.staging.learned.fading import Floats, over

_MEMORIES_EPOCHS = (3, 9, 27, 81, 243)
_GAINS = 1 / np.array(_MEMORIES_EPOCHS)[:, None]
_MOST_EPOCHS = 600  # of one stage: more than any training night had tells no more

WHOLLY: Floats = np.ones(())


def past(classes: Sequence[str]) -> list[str]:
    """The names of what `Recall` gives."""
    now, so_far = ([f"{name}_{when}" for name in classes] for when in ("now", "so_far"))
    return [*now, *so_far, *over(classes, _MEMORIES_EPOCHS)]


def past_and_future(classes: Sequence[str]) -> list[str]:
    """The names of what `with_hindsight` gives."""
    return [*past(classes), *(f"{name}_ahead" for name in over(classes, _MEMORIES_EPOCHS))]


class Recall:
    """Each class's probability now, its total so far, and its share of the recent past."""

    def __init__(self) -> None:
        self._totals: Floats = np.zeros(())
        self._shares: Floats = np.zeros(())

    def update(self, now: Floats, weight: Floats = WHOLLY, keep: Floats = WHOLLY) -> Floats:
        """The epoch counts by `weight`, and the totals before it by `keep`."""
        counted = now * weight[..., None]
        self._totals = np.minimum(self._totals * keep[..., None] + counted, _MOST_EPOCHS)
        self._shares = self._shares + _GAINS * (counted[..., None, :] - self._shares)
        shares = self._shares.reshape(*now.shape[:-1], -1)
        return np.concatenate([np.log(now + 0.01), np.sqrt(self._totals), np.sqrt(shares)], axis=-1)


def with_hindsight(answers: Floats, weights: Floats, keeps: Floats) -> Floats:
    """The past and the future of each epoch of a whole night, whose epochs are the first axis."""
    forward, backward = Recall(), Recall()
    before = np.array(list(map(forward.update, answers, weights, keeps)))
    after = np.array(list(map(backward.update, answers[::-1], weights[::-1])))
    return np.concatenate([before, after[::-1, ..., 2 * answers.shape[-1] :]], axis=-1)
