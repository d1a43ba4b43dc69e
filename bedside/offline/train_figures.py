"""The cross-validated figures of `bedside train`: as `--json` gives them, and as tables."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from bedside.offline.agreement import PASSES, Confusion, Night, pass_figures
from bedside.offline.tables import new_table, number, ranged
from bedside.offline.train import HeldOut, Trained
from bedside.offline.train_copies import AS_RECORDED, CONDITIONS
from detectors.bed.hypnogram import confidence_of
from detectors.events import FROM_LAB, Json
from detectors.staging.asleep import Asleep
from detectors.staging.stager import UNKNOWN, Estimate
from detectors.text import printable
from sinks.report.words import counted

FORMAT = 1
_CONFIDENCES = (0, 0.5, 0.6, 0.7, 0.8, 0.9, 1)


def figures(trained: Trained) -> Json:
    sets = [_set(name, held_out) for name, held_out in trained.held_out.items()]
    return {"format": FORMAT, "folds": trained.folds, "sets": sets}


def _set(name: str, held_out: Sequence[HeldOut]) -> Json:
    recorded = [each for each in held_out if each.condition == AS_RECORDED]
    conditions = {}
    for condition in CONDITIONS:
        changed = {each.night.name: each for each in held_out if each.condition == condition}
        if changed:  # a night that the condition does not change stands as recorded
            nights = [changed.get(each.night.name, each) for each in recorded]
            if condition == "movement alone":
                nights = list(changed.values())
            conditions[condition] = {which: _pass(nights, which) for which in PASSES}
    return {
        "name": name,
        "nights": [each.night.name for each in recorded],
        "people": len({each.night.person for each in recorded}),
        "conditions": conditions,
        "calibration": _calibration(recorded),
        "asleep": _asleep(recorded),
        "notes": [f"{e.night.name}: {text}" for e in recorded for text in e.night.warnings],
    }


def _pass(held_out: Sequence[HeldOut], which: str) -> Json:
    nights = [
        Night(night.name, night.person, night.reference, answers[which])
        for night, _, _, answers in held_out
    ]
    return pass_figures(nights, most_classes=4)


def _calibration(held_out: Sequence[HeldOut]) -> list[Json]:
    """How often the live stage was right, for each range of the confidence given with it."""
    pairs = [
        (confidence, estimate.stage == FROM_LAB[lab])
        for night, _, _, answers in held_out
        for lab, estimate in zip(night.reference, answers["live"], strict=True)
        if lab and (confidence := confidence_of(estimate)) is not None
    ]
    ranges = []
    for low, high in pairwise(_CONFIDENCES):
        if within := [pair for pair in pairs if low < pair[0] <= high]:
            said, right = np.mean(within, axis=0).round(3).tolist()
            ranges.append(
                {"up_to": high, "epochs": len(within), "confidence": said, "right": right}
            )
    return ranges


def _asleep(held_out: Sequence[HeldOut]) -> Json:
    """How well the steady state agrees with the lab, and how often it changes."""
    as_stage = {True: Estimate("light"), False: Estimate("wake"), None: UNKNOWN}
    tables, changes, stage_changes = [], [], []
    for night, _, _, answers in held_out:
        states = list(map(Asleep().update, answers["live"]))
        tables.append(Confusion.of(night.reference, [as_stage[state] for state in states], 2))
        changes.append(_changes([state for state in states if state is not None]))
        staged = [estimate for estimate in answers["live"] if estimate.stage != "unknown"]
        stage_changes.append(_changes([estimate.stage == "wake" for estimate in staged]))
    return {
        "kappa": Confusion.pooled(tables).kappa,
        "changes_a_night": float(np.median(changes)),
        "stage_changes_a_night": float(np.median(stage_changes)),
    }


def _changes(states: Sequence[bool]) -> int:
    return sum(earlier != later for earlier, later in pairwise(states))


def tables(figures: Json) -> Iterator[RenderableType]:
    """Each set's tables, in the order in which to print them."""
    for each in figures["sets"]:
        heading = (
            f"{each['name']}: {counted(len(each['nights']), 'night', 'nights')} of "
            f"{counted(each['people'], 'person', 'people')}"
        )
        yield Text(printable(heading), style="bold underline")
        yield _kappas(each, figures["folds"])
        table = new_table("Live confidence", ["up to"], ["epochs", "mean", "right"])
        for row in each["calibration"]:
            shares = (number(row[key], 2) for key in ("confidence", "right"))
            table.add_row(number(row["up_to"], 1), f"{row['epochs']:,}", *shares)
        yield table
        asleep = each["asleep"]
        yield Text(
            f"The steady `asleep` state has a kappa of {number(asleep['kappa'], 2)}. In the median "
            f"night it changes {asleep['changes_a_night']:g} times, where the live stage goes "
            f"between wake and sleep {asleep['stage_changes_a_night']:g} times."
        )
        for note in each["notes"]:
            yield Text(printable(note))


def _kappas(each: Json, folds: int) -> RenderableType:
    table = new_table(
        f"Cohen's kappa on people left out of training, in {folds} folds",
        ["signals", ""],
        ["2 stages", "3", "4 [95%]", "sleep error, min"],
    )
    for condition, passes in each["conditions"].items():
        for which, result in passes.items():
            two, three, four = result["classes"].values()
            table.add_row(
                condition if which == PASSES[0] else "",
                which,
                number(two["kappa"], 2),
                number(three["kappa"], 2),
                ranged({"mean": four["kappa"], "interval": four["kappa_interval"]}, 2),
                number(result["total_sleep_error_min"]["absolute"]["mean"], 0),
            )
    return table
