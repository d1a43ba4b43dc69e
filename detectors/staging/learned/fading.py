"""Means that forget, which is how the stager looks back without storing the night."""

from collections.abc import Sequence
from math import isnan, nan

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MEMORIES_EPOCHS = (1, 3, 9, 27)


class FadingMeans:
    """A mean of each measure for each memory, and one over the whole night. NaN is passed over.

    >>> means = FadingMeans(1, memories_epochs=(1, 2))
    >>> [means.update([value]) for value in (4, nan, 1)][-1]
    (array([[1. ],
           [1.6]]), array([2.5]))
    """

    def __init__(self, measures: int, memories_epochs: Sequence[int] = MEMORIES_EPOCHS) -> None:
        self._keep = np.array([*(1 - 1 / epochs for epochs in memories_epochs), 1])[:, None]
        self._sums = np.zeros((len(self._keep), measures))
        self._weights = np.zeros_like(self._sums)

    def update(self, measures: Sequence[float]) -> tuple[Floats, Floats]:
        """The recent means, a row for each memory, and the night's."""
        values = np.array(measures)
        self._sums *= self._keep
        self._weights *= self._keep
        if isnan(sum(measures)):
            read = values == values
            self._sums += np.where(read, values, 0)
            self._weights += read
            means = self._sums / np.where(self._weights > 1e-3, self._weights, nan)
        else:
            self._sums += values
            self._weights += 1
            means = self._sums / self._weights
        return means[:-1], means[-1]


def over(measures: Sequence[str], spans_epochs: Sequence[int] = MEMORIES_EPOCHS) -> list[str]:
    """The names of these measures over these spans, in the order of `FadingMeans`' rows."""
    return [f"{measure}_{span}" for span in spans_epochs for measure in measures]
