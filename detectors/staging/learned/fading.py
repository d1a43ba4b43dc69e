"""Means that forget, which is how the stager looks back without storing the night.

Epochs are along the first axis, and measures along the last. Any axes between hold nights side by
side, which is how training runs many nights at once.
"""

from collections.abc import Sequence
from math import inf, nan

import numpy as np

from detectors.blocks import Floats

FOR_EVER = inf


class FadingSum:
    """With each epoch, the sum keeps a share of itself and gains something.

    >>> FadingSum(most=5).update(np.array([4.0, 0, 1, 9]), keeps=np.full(4, 0.5)).tolist()
    [4.0, 2.0, 2.0, 5.0]
    """

    def __init__(self, most: float = inf) -> None:
        self.latest: Floats = np.zeros(())
        self._most = most

    def update(self, gains: Floats, keeps: Floats) -> Floats:
        """The sum after each epoch. `keeps` has a row for each, or one for all."""
        sums, all_keeps = np.array(gains, float, order="C"), np.empty(gains.shape)
        all_keeps[:] = keeps  # flat rows of one size are what numpy is quickest with
        latest, is_capped = self.latest.ravel(), self._most < inf
        for row, keep in zip(
            sums.reshape(len(sums), -1), all_keeps.reshape(len(sums), -1), strict=True
        ):
            keep *= latest
            row += keep
            latest = np.minimum(row, self._most, out=row) if is_capped else row
        self.latest = np.array(sums[-1])
        return sums


class FadingMeans:
    """A mean of each measure for each memory. NaN is passed over.

    >>> FadingMeans((1, 2, FOR_EVER)).update(np.array([[4], [nan], [1]]))[-1].ravel().tolist()
    [1.0, 1.6, 2.5]
    """

    def __init__(self, memories_epochs: Sequence[float]) -> None:
        self._keep = np.array([1 - 1 / epochs for epochs in memories_epochs])[:, None]
        self._sums = FadingSum()  # of the values, and beside them of their weights

    def update(
        self, measures: Floats, weights: Floats | None = None, keeps: Floats | None = None
    ) -> Floats:
        """For each epoch, a row for each memory.

        Each epoch counts by its weight, and leaves this share, its keep, of all before it.
        """
        read = measures == measures
        gains = np.concatenate([np.where(read, measures, 0), read], axis=-1)
        gains = gains if weights is None else gains * weights[..., None]
        keeps = self._keep[None] if keeps is None else self._keep * keeps[..., None, None]
        sums = self._sums.update(gains[..., None, :].repeat(len(self._keep), axis=-2), keeps)
        values, counts = sums[..., : read.shape[-1]], sums[..., read.shape[-1] :]
        means: Floats = values / np.where(counts > 1e-3, counts, nan)
        return means


def over(measures: Sequence[str], spans_epochs: Sequence[int]) -> list[str]:
    """The names of these measures over these spans, in the order of `FadingMeans`' rows."""
    return [f"{measure}_{span}" for span in spans_epochs for measure in measures]
