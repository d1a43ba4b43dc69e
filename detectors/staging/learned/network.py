"""A network of one hidden layer, beside a straight path from features to stages."""

from typing import NamedTuple

import numpy as np

from detectors.staging.learned.features import Floats

_LIMIT_SD = 4  # a feature further from the training data than this tells no more


class Network(NamedTuple):
    """Weights that turn features into the probabilities of wake, light, deep and REM."""

    centre: Floats
    scale: Floats
    hidden: Floats
    hidden_bias: Floats
    output: Floats
    output_bias: Floats
    direct: Floats

    def probabilities(self, features: Floats) -> Floats:
        """For one epoch's features, or for rows of them."""
        inputs = standardised(features, self.centre, self.scale)
        hidden = np.maximum(inputs @ self.hidden + self.hidden_bias, 0)
        return softmax(hidden @ self.output + inputs @ self.direct + self.output_bias)


def standardised(features: Floats, centre: Floats, scale: Floats) -> Floats:
    """In standard deviations from the training mean, at which a missing feature is put."""
    inputs: Floats = ((features - centre) / scale).clip(-_LIMIT_SD, _LIMIT_SD)
    inputs[np.isnan(inputs)] = 0
    return inputs


def softmax(scores: Floats) -> Floats:
    """Probabilities along the last axis."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    probabilities: Floats = odds / odds.sum(axis=-1, keepdims=True)
    return probabilities
