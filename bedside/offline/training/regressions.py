"""Fitting one regression, which chooses its own features and penalty among its own people.

The loss is convex, and near its minimum all but quadratic. So the gradient and the curvature of
each fold's loss are enough to tell how a regression fitted to the other folds would do on it, for
any penalty and any subset of the features, with no further pass over the epochs.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, helmert

from bedside.offline.training.copies import Integers
from detectors.blocks import Floats
from detectors.staging.learned.regression import Regression, softmax

_BIAS_INPUT = 5  # so that the penalty hardly touches the bias
_MOST_STEPS = 30
_NEAR, _THERE = 0.05, 0.01  # the largest change of a weight in a step


class Examples(NamedTuple):
    """A row for each epoch."""

    features: NDArray[np.float32]
    classes: Integers
    weights: Floats
    folds: Integers

    def weighted(self, by_class: Floats) -> "Examples":
        return self._replace(weights=self.weights * by_class[self.classes])


class _Fold(NamedTuple):
    rows: NDArray[np.float32]
    truth: NDArray[np.bool_]
    shares: Floats  # of all folds' weight


class _Bowl(NamedTuple):
    """A fold's loss near some weights: `slope @ w + w @ curve @ w / 2`, but for a constant."""

    slope: Floats
    curve: Floats


def fit(
    examples: Examples, classes: int, groups: Sequence[Sequence[int]], penalties: Sequence[float]
) -> Regression:
    """Minimise the weighted cross-entropy plus a penalty on squared weights.

    It takes the penalty, and keeps the groups of columns, that do best on held-out folds.
    """
    blank = _standardised(examples.features, [column for group in groups for column in group])
    rows = np.column_stack(
        [blank.inputs(examples.features), np.full(len(examples.classes), _BIAS_INPUT)]
    )
    shares = examples.weights / examples.weights.sum()
    truth = examples.classes[:, None] == np.arange(classes)
    folds = [
        _Fold(rows[within].astype(np.float32), truth[within], shares[within])
        for within in examples.folds == np.unique(examples.folds)[:, None]
    ]
    # Scores count only against each other, so there is one weight fewer than classes.
    contrasts = helmert(classes)
    group_of = np.repeat([*range(len(groups)), -1], [*map(len, groups), 1]).repeat(classes - 1)
    kept, penalty = np.ones(len(group_of), bool), penalties[len(penalties) // 2]
    weights, bowls = _descend(folds, contrasts, np.zeros(len(kept)), kept, penalty, _NEAR)
    if len(folds) > 1:
        kept, penalty = _choose(bowls, group_of, penalties)
    weights, _ = _descend(
        folds, contrasts, _lowest(_together(bowls), kept, penalty), kept, penalty, _THERE
    )
    fitted, read = weights.reshape(-1, classes - 1) @ contrasts, kept[:: classes - 1][:-1]
    return Regression(
        blank.columns[read],
        blank.centre[read],
        blank.scale[read],
        fitted[:-1][read],
        fitted[-1] * _BIAS_INPUT,
    )


def _standardised(features: NDArray[np.float32], columns: Sequence[int]) -> Regression:
    read = np.ma.masked_invalid(features[:, columns], copy=False)
    centre = read.mean(axis=0, dtype=float).filled(0)
    scale = read.std(axis=0, dtype=float).filled(0)
    scale[scale < 1e-4] = 1  # a constant, which gets no weight
    return Regression(np.array(columns), centre, scale, np.zeros(0), np.zeros(0))


def _descend(
    folds: Sequence[_Fold],
    contrasts: Floats,
    weights: Floats,
    kept: NDArray[np.bool_],
    penalty: float,
    until: float,
) -> tuple[Floats, list[_Bowl]]:
    """Newton's method."""
    for _ in range(_MOST_STEPS):
        bowls = [_bowl(fold, contrasts, weights) for fold in folds]
        step = _lowest(_together(bowls), kept, penalty) - weights
        largest = np.abs(step).max()
        weights = weights + step / max(largest, 1)
        if largest < until:
            break
    return weights, bowls


def _bowl(fold: _Fold, contrasts: Floats, weights: Floats) -> _Bowl:
    scores = fold.rows @ (weights.reshape(-1, len(contrasts)) @ contrasts).astype(np.float32)
    probabilities = softmax(scores)
    errors = (probabilities - fold.truth) * fold.shares[:, None]
    slope = (fold.rows.T @ errors.astype(np.float32) @ contrasts.T).ravel()
    curve = np.zeros((len(weights), len(weights)))
    for one, other in combinations(range(contrasts.shape[1]), 2):
        doubt = probabilities[:, one] * probabilities[:, other] * fold.shares
        scaled = fold.rows * np.sqrt(doubt, dtype=np.float32)[:, None]
        between = contrasts[:, one] - contrasts[:, other]
        curve += np.kron(scaled.T @ scaled, np.outer(between, between))
    return _Bowl(slope - curve @ weights, curve)


def _together(bowls: Sequence[_Bowl]) -> _Bowl:
    return _Bowl(*(reduce(add, parts) for parts in zip(*bowls, strict=True)))


def _lowest(bowl: _Bowl, kept: NDArray[np.bool_], penalty: float) -> Floats:
    """The weights with the least loss."""
    slope = bowl.slope[kept]
    curve = bowl.curve[kept][:, kept] + penalty * np.eye(len(slope))
    weights = np.zeros(len(kept))
    weights[kept] = -cho_solve(cho_factor(curve, check_finite=False), slope)
    return weights


def _choose(
    bowls: Sequence[_Bowl], group_of: Integers, penalties: Sequence[float]
) -> tuple[NDArray[np.bool_], float]:
    """The best penalty. Then each group but the first is dropped, if every fold gains by it."""
    rests = [_together([other for other in bowls if other is not bowl]) for bowl in bowls]

    def held_out_losses(kept: NDArray[np.bool_], penalty: float) -> Floats:
        fitted = (_lowest(rest, kept, penalty * (1 - 1 / len(bowls))) for rest in rests)
        pairs = zip(bowls, fitted, strict=True)
        return np.array([slope @ w + w @ curve @ w / 2 for (slope, curve), w in pairs])

    kept = np.ones(len(group_of), bool)
    losses = {penalty: held_out_losses(kept, penalty) for penalty in penalties}
    penalty = min(penalties, key=lambda penalty: losses[penalty].sum())
    least = losses[penalty]
    for group in range(group_of.max(), 0, -1):
        fewer = kept & (group_of != group)
        if ((loss := held_out_losses(fewer, penalty)) < least).all():
            least, kept = loss, fewer
    return kept, penalty
