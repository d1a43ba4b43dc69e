"""The figures of `bedside evaluate` as tables that fit 80 columns."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from bedside.offline.agreement import PASSES
from bedside.offline.evaluate_figures import FLOOR
from bedside.offline.tables import new_table, notes, number, ranged, ranged_kappa, set_heading
from detectors.events import Json
from sinks.report.words import counted

_CLASS_NAMES = {
    "2": "Two classes: wake, sleep",
    "3": "Three classes: wake, NREM, REM",
    "4": "Four classes: wake, light, deep, REM",
    "6": "Six classes: W, N1, N2, N3, N4, R",
}
_KEY = (
    "Brackets hold 95% intervals, from resampling people. `By night` is the mean of the nights' "
    "own figures. An `unknown` on a scored epoch counts as wrong."
)


def tables(figures: Json) -> Iterator[RenderableType]:
    """Each set's tables, in the order in which to print them."""
    for each in figures["sets"]:
        epochs = each["methods"][FLOOR]["live"]["classes"]["2"]["epochs"]
        yield set_heading(each, counted(each["nights"], "night"), f", {epochs:,} scored epochs")
        yield Text(_KEY)
        for classes in _CLASS_NAMES:
            if (table := _agreement(each, classes)).row_count > 1:
                yield table
        yield _total_sleep(each)
        for method, result in each["methods"].items():
            if method != FLOOR:
                yield _confusion(method, result)
        if each["deep_within_nrem"]:
            yield _deep_within_nrem(each["deep_within_nrem"])
        yield from notes(each)


def _rows(each: Json) -> Iterator[tuple[str, str, Json]]:
    """The method and the pass as they are shown, and their figures."""
    for method, result in each["methods"].items():
        if method == FLOOR:
            yield method, "", result["live"]
        else:
            yield method, "live", result["live"]
            yield "", "final", result["final"]


def _agreement(each: Json, classes: str) -> Table:
    table = new_table(
        _CLASS_NAMES[classes], ["method", ""], ["kappa", "acc. %", "kappa by night", "% by night"]
    )
    for method, which, result in _rows(each):
        if found := result["classes"].get(classes):
            table.add_row(
                method,
                which,
                ranged_kappa(found),
                number(found["accuracy"], 0, scale=100),
                ranged(found["by_night"]["kappa"], 2),
                ranged(found["by_night"]["accuracy"], 0, scale=100),
            )
    return table


def _total_sleep(each: Json) -> Table:
    table = new_table(
        "Total sleep time less the lab's, min",
        ["method", ""],
        ["mean error", "mean absolute error"],
    )
    for method, which, result in _rows(each):
        error = result["total_sleep_error_min"]
        table.add_row(method, which, ranged(error["signed"], 0), ranged(error["absolute"], 0))
    return table


def _confusion(method: str, result: Json) -> Table:
    classes = "4" if "4" in result["live"]["classes"] else "2"
    said = result["live"]["classes"][classes]["confusion"]["method"]
    title = f"{method}: epochs by the lab's stage (rows) and the method's"
    table = new_table(title, ["", "lab"], [*said, "sensitivity", "precision"])
    for which in PASSES:
        found = result[which]["classes"][classes]
        for at, (stage, shares) in enumerate(found["stages"].items()):
            table.add_row(
                "" if at else which,
                stage,
                *(f"{count:>6}" for count in found["confusion"]["counts"][at]),
                number(shares["sensitivity"], 2),
                number(shares["precision"], 2),
            )
    return table


def _deep_within_nrem(deep: Json) -> Table:
    title = "autonomic: deep sleep within the lab's own NREM"
    table = new_table(title, [""], ["mean by night", "Shirouzu 2013"])
    for name, figure in deep["figures"].items():
        table.add_row(name, ranged(figure, 3), number(figure["published"], 3))
    return table
