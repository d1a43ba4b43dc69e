"""The figures of `bedside compare` for a terminal."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from bedside.offline.compare import Column, Comparison
from detectors.text import printable


def column_label(name: str) -> str:
    """A column's name, short and without control codes."""
    text = printable(" ".join(name.split()))
    return text if len(text) <= 40 else text[:39] + "…"


def number(value: float) -> str:
    """Two decimals, unless the index is on a scale where they would say nothing."""
    return f"{value + 0.0:.2f}" if value == 0 or 0.1 <= abs(value) < 1e6 else f"{value:.2g}"


def line(slope: float, intercept: float) -> str:
    """
    >>> line(1.14, -2.173)
    'y = 1.14 x - 2.17'
    """
    return f"y = {number(slope)} x {'-' if intercept < 0 else '+'} {number(abs(intercept))}"


def table(found: Comparison) -> Table:
    """One row for each figure that the data could give."""
    result = Table(box=None, show_header=False, pad_edge=False)
    result.add_column(style="bold", no_wrap=True)
    result.add_column()
    for label, text in _rows(found):
        result.add_row(Text(label), Text(text))
    return result


def _rows(found: Comparison) -> Iterator[tuple[str, str]]:
    yield "Pairs", str(found.pairs)
    yield "Reference (x)", _column(found.reference)
    yield "Test (y)", _column(found.test)
    for name, r, p in (
        ("Pearson", found.pearson, found.pearson_p),
        ("Spearman", found.spearman, found.spearman_p),
    ):
        if r is not None and p is not None:
            yield name, f"{r:.3f}, {_p(p)}"
    if found.wilcoxon:
        yield "Wilcoxon", f"W = {found.wilcoxon.statistic:g}, {_p(found.wilcoxon.p)}"
    if fit := found.least_squares:
        yield "Least squares", f"{line(fit.slope, fit.intercept)}, r² = {fit.r_squared:.3f}"
    if robust := found.passing_bablok:
        yield "Passing-Bablok", line(robust.slope, robust.intercept)
        if robust.slope_interval and robust.intercept_interval:
            slope, intercept = _span(*robust.slope_interval), _span(*robust.intercept_interval)
            yield "  95% intervals", f"slope {slope}, intercept {intercept}"
    limits = found.bland_altman
    yield "Bland-Altman", f"reference minus test {number(limits.bias)}"
    yield "  95% limits", _span(limits.lower_limit, limits.upper_limit)
    if roc := found.roc:
        groups = f"{roc.positives} positive (from {roc.positive_from:g}), {roc.negatives} negative"
        yield "ROC area", f"{roc.area:.3f}; {groups}"
        shares = f"sensitivity {roc.sensitivity:.2%}, specificity {roc.specificity:.2%}"
        yield "  best cut-off", f"above {roc.cutoff:g}: {shares}"


def _column(column: Column) -> str:
    return (
        f"{column_label(column.name)}: mean {number(column.mean)}, SD {number(column.sd)}, "
        f"median {number(column.median)}"
    )


def _span(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}"


def _p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
