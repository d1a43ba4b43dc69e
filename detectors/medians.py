"""Medians and quantiles of a few values, where numpy's own cost more than the work."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


def quantile(ordered: Sequence[float], share: float) -> float:
    """
    >>> quantile([1, 2, 4, 8], 0.5)
    3.0
    """
    place = share * (len(ordered) - 1)
    low = ordered[below := int(place)]
    return low + (place - below) * (ordered[below + 1] - low) if place > below else low


def running_median(values: NDArray[np.float64], each_side: int) -> NDArray[np.float64]:
    """At the ends the window slides inward, so that no value is its own only witness."""
    windows = values.take(_windows(len(values), each_side))
    windows.sort()
    medians: NDArray[np.float64] = windows[:, windows.shape[1] // 2]
    return medians


@lru_cache(maxsize=256)
def _windows(count: int, each_side: int) -> NDArray[np.intp]:
    width = min(2 * each_side + 1, count)
    firsts = np.clip(np.arange(count) - each_side, 0, count - width)
    return np.asarray(firsts[:, None] + np.arange(width), np.min_scalar_type(count))
