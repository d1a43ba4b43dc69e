"""Fitting a network by gradient descent."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from detectors.staging.learned.features import Floats
from detectors.staging.learned.network import Network, softmax, standardised

_HIDDEN = 32
_STEPS = 1500
_BATCH = 256
_RATE = 0.005
_PENALTY = 0.01


def fit_network(features: Floats, stages: NDArray[np.int64], rng: Generator) -> Network:
    """Minimise cross-entropy plus a penalty on squared weights, by Adam (Kingma and Ba 2015)."""
    centre, scale = np.nanmean(features, axis=0), np.nanstd(features, axis=0) + 1e-6
    inputs = standardised(features, centre, scale)
    width = inputs.shape[1]
    hidden = rng.standard_normal((width, _HIDDEN), np.float32) * 0.5 / width**0.5
    output = rng.standard_normal((_HIDDEN, 4), np.float32) * 0.1
    hidden_bias, output_bias = np.zeros(_HIDDEN, np.float32), np.zeros(4, np.float32)
    direct = np.zeros((width, 4), np.float32)
    weights = [hidden, hidden_bias, output, output_bias, direct]
    moments = [(np.zeros_like(part), np.zeros_like(part)) for part in weights]
    truth = np.eye(4, dtype=np.float32)[stages]
    for step in range(1, _STEPS + 1):
        rows = rng.integers(len(inputs), size=_BATCH)
        batch = inputs[rows]
        active = np.maximum(batch @ hidden + hidden_bias, 0)
        error = (softmax(active @ output + batch @ direct + output_bias) - truth[rows]) / _BATCH
        inner = error @ output.T * (active > 0)
        slopes = [batch.T @ inner, inner.sum(0), active.T @ error, error.sum(0), batch.T @ error]
        rate = _RATE * (1 - step / _STEPS) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for part, slope, (mean, square) in zip(weights, slopes, moments, strict=True):
            if part.ndim > 1:
                slope += _PENALTY * part
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            part -= rate * mean / (np.sqrt(square) + 1e-8)
    return Network(centre, scale, *weights)
