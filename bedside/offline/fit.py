"""Fitting a model's regressions to the features of scored nights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax

from detectors.events import FROM_LAB
from detectors.staging.learned.fading import Floats
from detectors.staging.learned.features import FEATURES, Signals, features_from
from detectors.staging.learned.model import Expert
from detectors.staging.learned.recall import PAST, PAST_AND_FUTURE, with_hindsight
from detectors.staging.learned.regression import Regression
from detectors.staging.stager import STAGES

Integers = NDArray[np.int64]
UNSCORED = -1

_FAST = Signals.PULSE | Signals.FAST
# Best first. A slow heart rate with movement tells more than beats without.
_EXPERTS = (
    _FAST | Signals.BEATS | Signals.MOVEMENT,
    _FAST | Signals.MOVEMENT,
    Signals.PULSE | Signals.MOVEMENT,
    _FAST | Signals.BEATS,
    _FAST,
    Signals.PULSE,
    Signals.MOVEMENT,
)
LEAST_EPOCHS = 120  # with an expert's signals, or there is no such expert

_FIRST_PENALTY, _SECOND_PENALTY = 0.03, 0.007
# Nights with beats also teach the experts without, and the other way round, but count less.
_OTHER_SENSOR = 0.25
# Rare stages count more, by this power of their share, or `light` would swallow them.
_TILT = 0.25
_BIAS_INPUT = 5  # so that the penalty hardly touches the bias


class Copy(NamedTuple):
    """The features of a night as recorded, or of a degraded copy. A row an epoch."""

    features: NDArray[np.float32]
    signals: Integers
    stages: Integers  # places in STAGES, or UNSCORED
    weight: float
    from_beats: bool  # whether the night was recorded with beat intervals

    def has(self, signals: Signals) -> NDArray[np.bool_]:
        return np.asarray(self.signals & signals.value == signals.value)


def stage_places(reference: Sequence[str | None]) -> Integers:
    return np.array([STAGES.index(FROM_LAB[lab]) if lab else UNSCORED for lab in reference])


def fit_experts(copies: Sequence[Copy]) -> list[Expert]:
    """An expert for each set of signals that the nights have enough of."""
    return [
        _fit_expert(copies, signals)
        for signals in _EXPERTS
        if sum(c.weight * (c.has(signals) & (c.stages != UNSCORED)).sum() for c in copies)
        >= LEAST_EPOCHS
    ]


def _fit_expert(copies: Sequence[Copy], signals: Signals) -> Expert:
    usable = [copy.has(signals & ~Signals.BEATS) for copy in copies]
    if Signals.PULSE in signals and Signals.FAST not in signals:
        usable = [rows & ~copy.has(_FAST) for rows, copy in zip(usable, copies, strict=True)]
    kept = [(c, rows) for c, rows in zip(copies, usable, strict=True) if rows.mean() > 0.05]
    kept = kept or [(copy, copy.has(signals)) for copy in copies]

    # Nights side by side, padded with epochs that cannot be staged.
    shape = (max(len(rows) for _, rows in kept), len(kept))
    features = np.zeros((*shape, len(FEATURES)), np.float32)
    staged, stages, weights = np.zeros(shape, bool), np.full(shape, UNSCORED), np.zeros(shape)
    for at, (copy, rows) in enumerate(kept):
        night = (slice(len(rows)), at)
        features[night], staged[night], stages[night] = copy.features, rows, copy.stages
        alike = copy.from_beats == (Signals.BEATS in signals)
        weights[night] = copy.weight * (1 if alike else _OTHER_SENSOR)
    taught = staged & (stages != UNSCORED)
    stages, weights = stages[taught], weights[taught]

    columns = [FEATURES.index(name) for name in features_from(signals)]
    first = _fit(features[taught], columns, stages, weights, _FIRST_PENALTY)
    answers = np.zeros((*shape, len(STAGES)))
    answers[staged] = first.probabilities(features[staged].astype(float))
    recalled = with_hindsight(answers)[taught]
    weights = weights * np.bincount(stages, weights)[stages] ** -_TILT
    live, final = (
        _fit(recalled, range(len(names)), stages, weights, _SECOND_PENALTY)
        for names in (PAST, PAST_AND_FUTURE)
    )
    return Expert(signals, first, live, final)


def _fit(
    features: NDArray[np.floating],
    columns: Sequence[int],
    stages: Integers,
    weights: Floats,
    penalty: float,
) -> Regression:
    """Minimise the weighted cross-entropy plus a penalty on squared weights. It is convex."""
    read = np.ma.masked_invalid(features[:, columns])
    centre, scale = (
        read.mean(axis=0, dtype=float).filled(0),
        read.std(axis=0, dtype=float).filled(0),
    )
    scale[scale < 1e-4] = 1  # a constant, which gets no weight
    blank = Regression(np.array(columns), centre, scale, np.zeros(0), np.zeros(0))
    inputs = blank.inputs(features.astype(float))
    rows = np.column_stack([inputs, np.full(len(inputs), _BIAS_INPUT)]).astype(np.float32)
    across = np.ascontiguousarray(rows.T)
    truth = np.array([stages == stage for stage in range(len(STAGES))], np.float32)
    shares = (weights / weights.sum()).astype(np.float32)

    def loss(flat: Floats) -> tuple[float, Floats]:
        logs = log_softmax(flat.reshape(len(STAGES), -1).astype(np.float32) @ across, axis=0)
        slope = ((np.exp(logs) - truth) * shares) @ rows
        entropy = -float((logs * truth * shares).sum(dtype=float))
        return entropy + penalty / 2 * float(flat @ flat), slope.ravel() + penalty * flat

    start = np.zeros(len(STAGES) * rows.shape[1])
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-7}).x
    fitted = best.reshape(len(STAGES), -1).T
    return blank._replace(weights=fitted[:-1], bias=fitted[-1] * _BIAS_INPUT)


def sharpness(probabilities: Floats, stages: Integers) -> float:
    """The factor on the scores that makes these held-out answers likeliest (Guo et al. 2017).

    It changes no stage, only the confidence.
    """
    logs = np.log(probabilities + 1e-12)

    def loss(factor: float) -> float:
        return -float(log_softmax(factor * logs, axis=1)[np.arange(len(stages)), stages].mean())

    return float(minimize_scalar(loss, bounds=(0.2, 1.5), method="bounded").x)


def sharpened(regression: Regression, factor: float) -> Regression:
    return regression._replace(weights=regression.weights * factor, bias=regression.bias * factor)
