"""A multinomial logistic regression from features to a few classes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats

_LIMIT_SD = 4  # a feature further from the training data than this tells no more


class Regression(NamedTuple):
    columns: NDArray[np.intp]  # the features that it reads
    centre: Floats
    scale: Floats
    weights: Floats  # a row for each feature
    bias: Floats

    def inputs(self, features: NDArray[np.floating]) -> Floats:
        """In standard deviations from the training mean, at which a missing feature is put."""
        inputs: Floats = (features.take(self.columns, axis=-1) - self.centre) / self.scale
        inputs[inputs != inputs] = 0
        return np.maximum(np.minimum(inputs, _LIMIT_SD), -_LIMIT_SD)

    def furthest(self, features: Floats, columns: Sequence[int]) -> Floats:
        """For each row, the most SDs by which one of these lies from the training mean."""
        read = (self.columns[:, None] == columns).any(axis=1)
        distances = np.abs(features[:, self.columns[read]] - self.centre[read]) / self.scale[read]
        return np.asarray(np.fmax.reduce(distances, axis=1, initial=0))

    def probabilities(self, features: NDArray[np.floating]) -> Floats:
        """Of each class: for one epoch's features, or for rows of them."""
        return softmax(self.inputs(features) @ self.weights + self.bias)


def softmax(scores: NDArray[np.floating]) -> Floats:
    """Probabilities along the last axis."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    probabilities: Floats = odds / odds.sum(axis=-1, keepdims=True)
    return probabilities
