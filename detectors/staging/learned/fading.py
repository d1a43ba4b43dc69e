"""Means that forget, which is how the stager looks back without storing the night.

Measures are along the last axis. Any axes before it hold nights side by side, which is how
training runs many nights at once.
"""

from collections.abc import Sequence
from math import inf, nan

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FOR_EVER = inf


class FadingMeans:
    """A mean of each measure for each memory. NaN is passed over.

    >>> means = FadingMeans((1, 2, FOR_EVER))
    >>> [means.update(np.array([value])) for value in (4, nan, 1)][-1].ravel().tolist()
    [1.0, 1.6, 2.5]
    """

    def __init__(self, memories_epochs: Sequence[float]) -> None:
        self._keep = np.array([1 - 1 / epochs for epochs in memories_epochs])[:, None]
        self._sums: Floats = np.zeros_like(self._keep)
        self._weights: Floats = np.zeros_like(self._keep)

    def update(self, measures: Floats, weight: Floats | None = None) -> Floats:
        """A row for each memory. `weight` is how much this epoch counts, for each night."""
        values = measures[..., None, :]
        read = values == values
        counts = read if weight is None else read * weight[..., None, None]
        self._sums = self._sums * self._keep + np.where(read, values, 0) * counts
        self._weights = self._weights * self._keep + counts
        means: Floats = self._sums / np.where(self._weights > 1e-3, self._weights, nan)
        return means

    def forget(self, keep: Floats) -> None:
        """Let all that came so far count for this share of what it did."""
        self._sums = self._sums * keep[..., None, None]
        self._weights = self._weights * keep[..., None, None]


def over(measures: Sequence[str], spans_epochs: Sequence[int]) -> list[str]:
    """The names of these measures over these spans, in the order of `FadingMeans`' rows."""
    return [f"{measure}_{span}" for span in spans_epochs for measure in measures]
