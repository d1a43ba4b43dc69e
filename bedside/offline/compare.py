"""How well two ways of measuring the same index agree, as in Keil (dissertation, Regensburg 2012).

A figure that the data cannot give is None, and a note says why. The dataclasses here are the
shape of `bedside compare --json`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from detectors.blocks import Floats
from detectors.errors import BedsideError

LEAST_PAIRS = 3
FEW_PAIRS = 30
MAX_PASSING_BABLOK_PAIRS = 4000  # its slopes take 64 MB, and grow with the square
LARGEST_VALUE = 1e50
Z_95 = 1.96

# Typed decimals that should cancel differ in their last bits. This share of a value is no change.
_FLOAT_NOISE = 1e-12
_EXACT_UP_TO_PAIRS = 8


class _UndefinedError(Exception):
    """The data cannot give this figure. The message says why."""


@dataclass(frozen=True)
class Column:
    name: str
    mean: float
    sd: float
    median: float
    minimum: float
    maximum: float


@dataclass(frozen=True)
class Wilcoxon:
    statistic: float
    p: float


@dataclass(frozen=True)
class LeastSquares:
    slope: float
    intercept: float
    r_squared: float


@dataclass(frozen=True)
class BlandAltman:
    """Of the reference minus the test."""

    bias: float
    sd: float
    lower_limit: float
    upper_limit: float


@dataclass(frozen=True)
class PassingBablok:
    slope: float
    intercept: float
    slope_interval: tuple[float, float] | None
    intercept_interval: tuple[float, float] | None


@dataclass(frozen=True)
class Point:
    """What happens if a test value above the cut-off is called positive."""

    cutoff: float
    sensitivity: float
    specificity: float


@dataclass(frozen=True)
class Roc(Point):
    """The best cut-off, and all the others."""

    area: float
    positive_from: float
    positives: int
    negatives: int
    curve: tuple[Point, ...]


@dataclass(frozen=True)
class Comparison:
    pairs: int
    left_out: int
    reference: Column
    test: Column
    pearson: float | None
    pearson_p: float | None
    spearman: float | None
    spearman_p: float | None
    wilcoxon: Wilcoxon | None
    least_squares: LeastSquares | None
    bland_altman: BlandAltman
    passing_bablok: PassingBablok | None
    roc: Roc | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Pairs:
    """The rows that have both values."""

    names: tuple[str, str]
    reference: Floats
    test: Floats
    left_out: int


def paired(
    names: tuple[str, str], reference: Sequence[float | None], test: Sequence[float | None]
) -> Pairs:
    """Leave out rows with an empty cell, and make sure that enough are left."""
    rows = np.array([reference, test], dtype=np.float64)
    whole = rows[:, ~np.isnan(rows).any(axis=0)]
    if whole.shape[1] < LEAST_PAIRS:
        raise BedsideError(
            f"Too few rows: {whole.shape[1]} of {rows.shape[1]} have a number in both "
            f"{names[0]!r} and {names[1]!r}, and a comparison needs at least {LEAST_PAIRS}."
        )
    for name, values in zip(names, whole, strict=True):
        if (largest := np.abs(values).max()) > LARGEST_VALUE:
            raise BedsideError(
                f"Column {name!r} holds {largest:g}, which is no measurement. Empty that cell."
            )
    return Pairs(names, whole[0], whole[1], rows.shape[1] - whole.shape[1])


def comparison(pairs: Pairs, positive_from: float) -> Comparison:
    """Every figure. The regressions give the test from the reference.

    >>> found = comparison(paired(("emg", "ankle"), [2, 8, 12, 30], [5, 17, 25, 61]), 10)
    >>> found.passing_bablok.slope, found.passing_bablok.intercept, found.roc.cutoff
    (2.0, 1.0, 17.0)
    """
    x, y = pairs.reference, pairs.test
    notes = _notes_on_rows(pairs)
    pearson = pearson_p = spearman = spearman_p = least_squares = robust = roc = None
    if constant := [name for name, v in zip(pairs.names, (x, y), strict=True) if _is_constant(v)]:
        notes += [
            f"Column {name!r} is constant, so there is no correlation and no regression."
            for name in dict.fromkeys(constant)
        ]
    else:
        pearson, pearson_p = map(float, stats.pearsonr(x, y))
        spearman, spearman_p = _spearman(x, y)
        line = stats.linregress(x, y)
        least_squares = LeastSquares(float(line.slope), float(line.intercept), pearson**2)
        try:
            robust = _passing_bablok(x, y)
            if robust.slope_interval is None:
                notes.append("Too few rows, or too many ties, for Passing-Bablok's intervals.")
        except _UndefinedError as error:
            notes.append(f"No Passing-Bablok regression: {error}.")
    try:
        roc = _roc(x >= positive_from, y, positive_from)
    except _UndefinedError as error:
        notes.append(f"No ROC analysis: {error}.")
    if (wilcoxon := _wilcoxon(x, y)) is None:
        notes.append("No Wilcoxon test: the two columns are the same in every row.")
    return Comparison(
        pairs=len(x),
        left_out=pairs.left_out,
        reference=_column(pairs.names[0], x),
        test=_column(pairs.names[1], y),
        pearson=pearson,
        pearson_p=pearson_p,
        spearman=spearman,
        spearman_p=spearman_p,
        wilcoxon=wilcoxon,
        least_squares=least_squares,
        bland_altman=_bland_altman(x - y),
        passing_bablok=robust,
        roc=roc,
        notes=tuple(notes),
    )


def _notes_on_rows(pairs: Pairs) -> list[str]:
    notes = []
    if pairs.left_out:
        rows = "1 row" if pairs.left_out == 1 else f"{pairs.left_out} rows"
        notes.append(f"Left out: {rows} with an empty cell.")
    if len(pairs.test) < FEW_PAIRS:
        notes.append(f"With only {len(pairs.test)} pairs, every figure is rough.")
    return notes


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= max(_FLOAT_NOISE * np.abs(values).max(), 1 / LARGEST_VALUE))


def _column(name: str, values: Floats) -> Column:
    figures = values.mean(), values.std(ddof=1), np.median(values), values.min(), values.max()
    return Column(name, *map(float, figures))


def _bland_altman(differences: Floats) -> BlandAltman:
    bias, sd = float(differences.mean()), float(differences.std(ddof=1))
    return BlandAltman(bias, sd, bias - Z_95 * sd, bias + Z_95 * sd)


def _spearman(x: Floats, y: Floats) -> tuple[float, float]:
    rho, p = map(float, stats.spearmanr(x, y))
    if len(x) <= _EXACT_UP_TO_PAIRS:
        # The usual approximation gives p = 0 for four rows in the same order. Count instead.
        a, b = (stats.rankdata(values) - (len(x) + 1) / 2 for values in (x, y))
        p = float(np.mean(np.abs(np.array(list(permutations(a))) @ b) >= abs(a @ b)))
    return rho, p


def _wilcoxon(x: Floats, y: Floats) -> Wilcoxon | None:
    """Two-sided, without the rows that agree exactly."""
    largest = max(np.abs(x).max(), np.abs(y).max(), 1 / LARGEST_VALUE)
    differences = (x - y).round(-math.floor(math.log10(_FLOAT_NOISE * largest)))
    if not differences.any():
        return None
    result = stats.wilcoxon(differences[differences != 0])
    return Wilcoxon(float(result.statistic), float(result.pvalue))


def _passing_bablok(x: Floats, y: Floats) -> PassingBablok:
    """Passing and Bablok 1983: the shifted median of the slopes between all pairs of points."""
    n = len(x)
    if n > MAX_PASSING_BABLOK_PAIRS:
        raise _UndefinedError(f"it is limited to {MAX_PASSING_BABLOK_PAIRS} rows")
    if stats.kendalltau(x, y).statistic <= 0:
        raise _UndefinedError("it needs two columns that rise together")
    slopes = np.concatenate([_slopes(x[i + 1 :] - x[i], y[i + 1 :] - y[i]) for i in range(n - 1)])
    slopes.sort()
    # Slopes under -1 count as the steepest of all. That treats the two columns alike.
    shift = int(np.count_nonzero(slopes < -1))

    def ranked(rank: int) -> float:
        inside = rank >= 1 and rank + shift <= len(slopes)
        return float(slopes[rank + shift - 1]) if inside else math.inf

    def intercept(slope: float) -> float:
        return float(np.median(y - slope * x))

    slope = (ranked((len(slopes) + 1) // 2) + ranked(len(slopes) // 2 + 1)) / 2
    if math.isinf(slope):
        raise _UndefinedError("too many rows share one reference value")
    rank = round((len(slopes) - Z_95 * math.sqrt(n * (n - 1) * (2 * n + 5) / 18)) / 2)
    low, high = ranked(rank), ranked(len(slopes) - rank + 1)
    if math.isinf(low) or math.isinf(high):
        return PassingBablok(slope, intercept(slope), None, None)
    least, most = sorted((intercept(high), intercept(low)))
    return PassingBablok(slope, intercept(slope), (low, high), (least, most))


def _slopes(dx: Floats, dy: Floats) -> Floats:
    """Identical points have no slope, and the method leaves out slopes of -1."""
    kept = ~np.isclose(dy, -dx, rtol=1e3 * _FLOAT_NOISE, atol=0)
    dx, dy = dx[kept], dy[kept]
    slopes = np.full(len(dx), np.inf)
    np.divide(dy, dx, out=slopes, where=dx != 0)
    return slopes


def _roc(positive: NDArray[np.bool_], test: Floats, positive_from: float) -> Roc:
    """The best cut-off has the highest Youden index; of several, the most sensitive."""
    positives, negatives = np.sort(test[positive]), np.sort(test[~positive])
    if not len(positives) or not len(negatives):
        raise _UndefinedError(
            f"{'every' if len(positives) else 'no'} reference value is {positive_from:g} or more. "
            "Give --positive-from a value that splits the rows"
        )
    if _is_constant(test):
        raise _UndefinedError("the test column is constant")
    cutoffs = np.unique(test)
    found = len(positives) - np.searchsorted(positives, cutoffs, side="right")
    cleared = np.searchsorted(negatives, cutoffs, side="right")
    # In whole numbers, so that equal indices are equal.
    youden = found * len(negatives) + cleared * len(positives)
    curve = tuple(
        Point(float(cutoff), int(hits) / len(positives), int(clear) / len(negatives))
        for cutoff, hits, clear in zip(cutoffs, found, cleared, strict=True)
    )
    best = curve[int(youden.argmax())]
    wins = float(stats.mannwhitneyu(positives, negatives, method="asymptotic").statistic)
    return Roc(
        cutoff=best.cutoff,
        sensitivity=best.sensitivity,
        specificity=best.specificity,
        area=wins / (len(positives) * len(negatives)),
        positive_from=positive_from,
        positives=len(positives),
        negatives=len(negatives),
        curve=curve,
    )
