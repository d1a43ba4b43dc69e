"""What a second regression reads: the first one's answers, now and over the night.

The axes are as in `fading`. An epoch that could not be scored has zeros.
"""

from collections.abc import Sequence

import numpy as np

from detectors.blocks import Floats
from detectors.staging.learned.fading import FadingSum, over

_MEMORIES_EPOCHS = (3, 9, 27, 81, 243)
_GAINS = 1 / np.array(_MEMORIES_EPOCHS)[:, None]
_MOST_EPOCHS = 600  # of one stage: more than any training night had tells no more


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
        self._totals, self._shares = FadingSum(most=_MOST_EPOCHS), FadingSum()

    def update(self, now: Floats, weights: Floats, keeps: Floats) -> Floats:
        """Each epoch counts by its weight, and the totals before it by its keep."""
        totals = self._totals.update(now * weights[..., None], keeps[..., None])
        parts = [np.log(now + 0.01), np.sqrt(totals), _shares(self._shares, now, weights)]
        return np.concatenate(parts, axis=-1)


def _shares(sums: FadingSum, now: Floats, weights: Floats) -> Floats:
    counted = (now * weights[..., None])[..., None, :]
    shares: Floats = np.sqrt(sums.update(_GAINS * counted, 1 - _GAINS[None]))
    return shares.reshape(*now.shape[:-1], -1)


def with_hindsight(answers: Floats, weights: Floats, keeps: Floats) -> Floats:
    """The past and the future of each epoch of a whole night."""
    ahead = _shares(FadingSum(), answers[::-1], weights[::-1])[::-1]
    return np.concatenate([Recall().update(answers, weights, keeps), ahead], axis=-1)
