"""The figures of `bedside train`, as tables."""

from collections.abc import Callable, Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from bedside.offline.agreement import PASSES
from bedside.offline.tables import new_table, notes, number, ranged_kappa, set_heading
from detectors.events import Json
from sinks.report.words import counted


def tables(figures: Json) -> Iterator[RenderableType]:
    """Each set's tables, in the order in which to print them."""
    held_out = f"people left out of training, in {figures['folds']} folds"
    for each in figures["sets"]:
        yield set_heading(each, counted(len(each["nights"]), "night"))
        yield _kappas(each, held_out)
        yield _calibration(each["calibration"], "Live confidence")
        asleep = each["asleep"]
        yield Text(
            f"The steady `asleep` state has a kappa of {number(asleep['kappa'], 2)}. In the median "
            f"night it changes {asleep['changes_a_night']:g} times, where the live stage goes "
            f"between wake and sleep {asleep['stage_changes_a_night']:g} times."
        )
        yield from notes(each)
    for each in figures["diaries"]:
        yield set_heading(each, counted(len(each["nights"]), "day"))
        yield _days(each, held_out)
        yield Text(
            "Surely awake is over 30 min from every entry of the diary. The last three columns "
            "are for sensors that were on from 4 h before bed to 3 h after, in minutes a night."
        )
        yield _calibration(each["calibration"], "Live confidence while surely awake")
        yield from notes(each)
    if figures["sets"] and figures["diaries"]:
        yield _calibration(figures["calibration"], "Live confidence, on days and nights together")
    yield from notes(figures)


def _kappas(each: Json, held_out: str) -> RenderableType:
    def cells(result: Json) -> list[str | Text]:
        two, three, four = result["classes"].values()
        return [
            number(two["kappa"], 2),
            number(three["kappa"], 2),
            ranged_kappa(four),
            number(result["total_sleep_error_min"]["absolute"]["mean"], 0),
            number(two["stages"]["sleep"]["sensitivity"], 0, 100),
            number(result["late_wake_found"], 0, 100),
        ]

    of_sleep = ["sleep\nerror,\nmin", "sleep\nfound,\n%", "wake\nafter\n1 h, %"]
    headings = ["2 stages", "3", "4 [95%]", *of_sleep]
    return _by_condition(each, f"Cohen's kappa on {held_out}", headings, cells)


def _days(each: Json, held_out: str) -> RenderableType:
    def cells(result: Json) -> list[str | Text]:
        night = result["evening_to_morning"]
        return [
            number(result["awake_called_sleep"], 1, 100),
            number(result["naps_called_sleep"], 0, 100),
            number(night["false_sleep_min"], 0),
            number(night["sleep_out_of_bed_min"], 0),
            number(night["asleep_in_bed"], 0, 100),
        ]

    of_evenings = ["sleep while\nsurely awake", "sleep\nout of bed", "in bed\nasleep, %"]
    headings = ["surely awake\ncalled sleep, %", "naps\nasleep, %", *of_evenings]
    return _by_condition(each, f"Sleep against the diaries of {held_out}", headings, cells)


def _by_condition(
    each: Json, title: str, headings: Sequence[str], cells: Callable[[Json], list[str | Text]]
) -> RenderableType:
    """A row for each pass of each condition."""
    table = new_table(title, ["signals", ""], headings)
    for condition, passes in each["conditions"].items():
        for which, result in passes.items():
            table.add_row(condition if which == PASSES[0] else "", which, *cells(result))
    return table


def _calibration(rows: Sequence[Json], title: str) -> RenderableType:
    table = new_table(title, ["up to"], ["epochs", "mean", "right"])
    for row in rows:
        shares = (number(row[key], 2) for key in ("confidence", "right"))
        table.add_row(number(row["up_to"], 1), f"{row['epochs']:,}", *shares)
    return table
