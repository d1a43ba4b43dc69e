"""The cross-validated figures of `bedside train`, as `--json` gives them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bedside.offline.agreement import PASSES, Confusion, Night, pass_figures
from bedside.offline.training.copies import (
    AS_RECORDED,
    CONDITIONS,
    HOUR,
    MOVEMENT_ALONE,
    STARTED_LATE,
    UNSCORED,
    Integers,
)
from bedside.offline.training.held_out import Factors, HeldOut
from bedside.offline.training.train import Tested, Trained
from detectors.epochs import minutes_of
from detectors.events import Json
from detectors.staging.asleep import Asleep
from detectors.staging.learned.experts import PLACES
from detectors.staging.stager import STAGES, UNKNOWN, Estimate

FORMAT = 1
SAME_EPOCHS = "from 2 h on"  # as recorded, over the epochs of the late start

_CONFIDENCES = (0, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_ESTIMATES = (*map(Estimate, STAGES), UNKNOWN)  # UNSCORED is the last place
_WAKE, _UP = STAGES.index("wake"), PLACES.index("up")


def figures(trained: Trained) -> Json:
    scored, diaries = [], []
    for name, tested in trained.tested.items():
        if nights := [each for each in tested if not each.recording.has_diary]:
            scored.append({**_about(name, nights), **_scored(nights, trained.factors)})
        if days := [each for each in tested if each.recording.has_diary]:
            diaries.append({**_about(name, days), **_days(days, trained.factors)})
    everyone = [each for tested in trained.tested.values() for each in tested]
    return {
        "format": FORMAT,
        "folds": trained.folds,
        "sets": scored,
        "diaries": diaries,
        "calibration": _calibration(everyone, trained.factors),
        "notes": list(trained.notes),
    }


def _about(name: str, tested: Sequence[Tested]) -> Json:
    recordings = [each.recording for each in tested]
    return {
        "name": name,
        "nights": [each.name for each in recordings],
        "people": len({each.person for each in recordings}),
        "notes": [f"{each.name}: {text}" for each in recordings for text in each.warnings],
    }


def _scored(tested: Sequence[Tested], factors: Factors) -> Json:
    conditions = {}
    for condition in CONDITIONS:
        changed = [each for each in tested if condition in each.by_condition]
        if not changed:
            continue
        # A night that the condition does not change stands as recorded.
        nights = changed if condition in (MOVEMENT_ALONE, STARTED_LATE) else tested
        if condition == STARTED_LATE:
            conditions[SAME_EPOCHS] = _passes(nights, AS_RECORDED, factors, since=2 * HOUR)
        conditions[condition] = _passes(nights, condition, factors)
    return {
        "conditions": conditions,
        "calibration": _calibration(tested, factors),
        "asleep": _asleep(tested, factors),
    }


def _passes(tested: Sequence[Tested], condition: str, factors: Factors, since: int = 0) -> Json:
    passes = {}
    for which in PASSES:
        nights, found = [], []
        for recording, by_condition, _ in tested:
            held_out = by_condition.get(condition, by_condition[AS_RECORDED])
            stages, first = held_out.said(which, factors).stages, held_out.copy.first
            reference = recording.reference[first + since :]
            estimates = _estimates(stages[since:])
            nights.append(Night(recording.name, recording.person, reference, estimates))
            late = np.arange(len(stages)) + first >= max(HOUR, since)
            found.append(stages[late & (held_out.copy.stages == _WAKE)] == _WAKE)
        passes[which] = {**pass_figures(nights, most_classes=4), "late_wake_found": _share(found)}
    return passes


def _days(tested: Sequence[Tested], factors: Factors) -> Json:
    conditions = {}
    for condition in CONDITIONS:
        days = [each.by_condition[condition] for each in tested if condition in each.by_condition]
        evenings = [
            (night, copies[condition])
            for each in tested
            for night, copies in each.evenings
            if condition in copies
        ]
        if days:
            conditions[condition] = {
                which: {
                    "awake_called_sleep": _share([_false_sleep(d, which, factors) for d in days]),
                    "naps_called_sleep": _naps(tested, condition, which, factors),
                    "evening_to_morning": _evenings(evenings, which, factors),
                }
                for which in PASSES
            }
    return {"conditions": conditions, "calibration": _calibration(tested, factors)}


def _false_sleep(day: HeldOut, which: str, factors: Factors) -> NDArray[np.bool_]:
    """For each surely awake epoch that was given a stage, whether that was sleep."""
    stages = day.said(which, factors).stages
    return np.asarray(stages[(day.copy.places == _UP) & (stages != UNSCORED)] != _WAKE)


def _naps(tested: Sequence[Tested], condition: str, which: str, factors: Factors) -> float | None:
    return _share(
        [
            by_condition[condition].said(which, factors).stages[nap.start : nap.stop] > _WAKE
            for recording, by_condition, _ in tested
            for nap in recording.naps
            if condition in by_condition
        ]
    )


def _evenings(evenings: Sequence[tuple[range, HeldOut]], which: str, factors: Factors) -> Json:
    false_min, outside_min, asleep = [], [], []
    for night, held_out in evenings:
        stages = held_out.said(which, factors).stages
        in_bed = np.isin(np.arange(len(stages)) + held_out.copy.first, night)
        false_min.append(minutes_of(_false_sleep(held_out, which, factors).sum()))
        outside_min.append(minutes_of((stages[~in_bed] > _WAKE).sum()))
        asleep.append(stages[in_bed] > _WAKE)
    return {
        "nights": len(evenings),
        "false_sleep_min": round(float(np.mean(false_min)), 1) if evenings else None,
        "sleep_out_of_bed_min": round(float(np.mean(outside_min)), 1) if evenings else None,
        "asleep_in_bed": _share(asleep),
    }


def _calibration(tested: Sequence[Tested], factors: Factors) -> list[Json]:
    """How often the live stage was right, for each range of the confidence given with it."""
    pairs = []
    for each in tested:
        recorded = each.by_condition[AS_RECORDED]
        copy, said = recorded.copy, recorded.said("live", factors)
        truth = np.where(copy.places == _UP, _WAKE, copy.stages)
        known = (truth != UNSCORED) & (said.stages != UNSCORED)
        pairs.append(np.column_stack([said.confidences, said.stages == truth])[known])
    joined = np.concatenate(pairs)
    ranges = []
    for low, high in pairwise(_CONFIDENCES):
        if len(within := joined[(low < joined[:, 0]) & (joined[:, 0].clip(max=1) <= high)]):
            mean, right = within.mean(axis=0).round(3).tolist()
            ranges.append(
                {"up_to": high, "epochs": len(within), "confidence": mean, "right": right}
            )
    return ranges


def _asleep(tested: Sequence[Tested], factors: Factors) -> Json:
    """How well the steady state agrees with the lab, and how often it changes."""
    as_stage = {True: Estimate("light"), False: Estimate("wake"), None: UNKNOWN}
    tables, changes, stage_changes = [], [], []
    for recording, by_condition, _ in tested:
        live = _estimates(by_condition[AS_RECORDED].said("live", factors).stages)
        states = list(map(Asleep().update, live))
        tables.append(Confusion.of(recording.reference, [as_stage[state] for state in states], 2))
        changes.append(_changes([state for state in states if state is not None]))
        stage_changes.append(_changes([each.stage == "wake" for each in live if each != UNKNOWN]))
    return {
        "kappa": Confusion.pooled(tables).kappa,
        "changes_a_night": float(np.median(changes)),
        "stage_changes_a_night": float(np.median(stage_changes)),
    }


def _estimates(stages: Integers) -> list[Estimate]:
    return [_ESTIMATES[place] for place in stages.tolist()]


def _changes(states: Sequence[bool]) -> int:
    return sum(earlier != later for earlier, later in pairwise(states))


def _share(parts: Sequence[NDArray[np.bool_]]) -> float | None:
    count = sum(map(len, parts))
    return round(float(sum(part.sum() for part in parts)) / count, 4) if count else None
