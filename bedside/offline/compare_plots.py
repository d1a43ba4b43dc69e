"""The plots of `bedside compare`."""

from collections.abc import Iterator
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bedside.offline.compare import BlandAltman, Comparison, Pairs, Roc
from bedside.offline.compare_table import column_label, line, number

_BLUE, _ORANGE, _GREY = "#1f5fa8", "#c8590a", "#777777"
_DOTS_PER_INCH = 150


def plots(pairs: Pairs, found: Comparison) -> Iterator[tuple[str, bytes]]:
    """Each file's name, and its PNG."""
    # An escaped dollar sign is text; a bare one would start a formula.
    reference, test = (column_label(name).replace("$", r"\$") for name in pairs.names)

    axes = _axes("Regression", f"{reference} (reference)", f"{test} (test)")
    _regression(axes, pairs, found)
    yield "regression.png", _png(axes)

    axes = _axes("Bland-Altman", f"mean of {reference} and {test}", f"{reference} minus {test}")
    _bland_altman(axes, pairs, found.bland_altman)
    yield "bland_altman.png", _png(axes)

    if found.roc:
        title = f"ROC of {test}\nfor {reference} of {found.roc.positive_from:g} or more"
        axes = _axes(title, "1 - specificity", "sensitivity")
        _roc(axes, found.roc)
        yield "roc.png", _png(axes)


def _axes(title: str, x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(6, 6.4), layout="constrained").add_subplot()
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    return axes


def _png(axes: Axes) -> bytes:
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    figure.legend(loc="outside lower center", frameon=False)
    image = BytesIO()
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
    return image.getvalue()


def _regression(axes: Axes, pairs: Pairs, found: Comparison) -> None:
    both = np.concatenate([pairs.reference, pairs.test])
    margin = 0.05 * (np.ptp(both) or abs(both[0]) or 1)
    x = np.linspace(both.min() - margin, both.max() + margin, 200)
    if robust := found.passing_bablok:
        label = f"Passing-Bablok: {line(robust.slope, robust.intercept)}"
        axes.plot(x, robust.slope * x + robust.intercept, color=_BLUE, label=label)
        if robust.slope_interval and robust.intercept_interval:
            lines = [b * x + a for b in robust.slope_interval for a in robust.intercept_interval]
            low, high = np.min(lines, axis=0), np.max(lines, axis=0)
            label = "lines within its 95% intervals"
            axes.fill_between(x, low, high, color=_BLUE, alpha=0.12, linewidth=0, label=label)
    if fit := found.least_squares:
        label = f"least squares: {line(fit.slope, fit.intercept)}"
        axes.plot(x, fit.slope * x + fit.intercept, "--", color=_ORANGE, label=label)
    axes.plot(x, x, ":", color=_GREY, label="equal values")
    axes.plot(pairs.reference, pairs.test, "o", color="black", markersize=4, alpha=0.7)
    axes.set(xlim=(x[0], x[-1]), ylim=(x[0], x[-1]))


def _bland_altman(axes: Axes, pairs: Pairs, limits: BlandAltman) -> None:
    axes.axhline(0, linestyle=":", color=_GREY)
    axes.axhline(limits.bias, color=_BLUE, label=f"bias {number(limits.bias)}")
    label = f"95% limits {number(limits.lower_limit)} to {number(limits.upper_limit)}"
    axes.axhline(limits.lower_limit, linestyle="--", color=_ORANGE, label=label)
    axes.axhline(limits.upper_limit, linestyle="--", color=_ORANGE)
    means, differences = (pairs.reference + pairs.test) / 2, pairs.reference - pairs.test
    axes.plot(means, differences, "o", color="black", markersize=4, alpha=0.7)


def _roc(axes: Axes, roc: Roc) -> None:
    false_alarms = [1.0, *(1 - point.specificity for point in roc.curve)]
    hits = [1.0, *(point.sensitivity for point in roc.curve)]
    axes.plot(false_alarms, hits, color=_BLUE, label=f"area {roc.area:.3f}")
    label = (
        f"above {roc.cutoff:g}: sensitivity {roc.sensitivity:.0%}, "
        f"specificity {roc.specificity:.0%}"
    )
    axes.plot(1 - roc.specificity, roc.sensitivity, "o", color=_ORANGE, label=label)
    axes.plot([0, 1], [0, 1], ":", color=_GREY, label="chance")
