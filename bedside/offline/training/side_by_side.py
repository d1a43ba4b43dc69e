"""The stager's steps over many copies at once, which is some ten times quicker than one by one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bedside.offline.training.copies import HOUR, UNSCORED, Copy, Integers
from detectors.staging.learned.experts import Expert
from detectors.staging.learned.in_bed import TimeInBed
from detectors.staging.learned.recall import with_hindsight
from detectors.staging.learned.recent import Recent

Rows = NDArray[np.float32]  # one for each epoch of a copy
_AT_ONCE = 64


class Asked(NamedTuple):
    """A copy, as one of the stager's two questions sees it."""

    copy: Copy
    features: Rows
    weights: Rows  # these two are `Recall`'s
    keeps: Rows


class Answered(NamedTuple):
    """NaN for an epoch that no expert can score."""

    expert_places: Integers  # places among the experts, or UNSCORED
    live: Rows
    final: Rows


def whether_up(copies: Sequence[Copy]) -> list[Asked]:
    def recent(measures: Rows) -> Rows:
        return _in_hours(Recent().update, measures)

    features = _side_by_side(recent, [(copy.measures,) for copy in copies])
    return [
        Asked(copy, rows, *np.ones((2, len(rows)), np.float32))
        for copy, rows in zip(copies, features, strict=True)
    ]


def which_stage(asked: Sequence[Asked], up: Sequence[Answered]) -> list[Asked]:
    def in_bed(recent: Rows, up: Rows) -> Rows:
        time_in_bed = TimeInBed()
        return _in_hours(lambda *hour: np.dstack(time_in_bed.update(*hour)), recent, up)

    pairs = [(each.features, its.live[:, 1]) for each, its in zip(asked, up, strict=True)]
    return [
        Asked(each.copy, rows[:, :-2], rows[:, -2], rows[:, -1])
        for each, rows in zip(asked, _side_by_side(in_bed, pairs), strict=True)
    ]


def recalled(asked: Sequence[Asked], firsts: Sequence[Rows]) -> list[Rows]:
    """What the second regressions read, given the first ones' answers."""
    inputs = [(first, a.weights, a.keeps) for first, a in zip(firsts, asked, strict=True)]
    return _side_by_side(with_hindsight, inputs)


def answers(experts: Sequence[Expert], asked: Sequence[Asked], classes: int) -> list[Answered]:
    expert_places = [_experts_for(experts, each.copy) for each in asked]

    def said(part: str, inputs: Rows, expert_places: Integers, otherwise: float) -> Rows:
        probabilities = np.full((len(inputs), classes), otherwise, np.float32)
        for at in np.unique(expert_places[expert_places != UNSCORED]):
            rows = expert_places == at
            probabilities[rows] = getattr(experts[at], part).probabilities(inputs[rows])
        return probabilities

    firsts = [said("first", a.features, by, 0) for a, by in zip(asked, expert_places, strict=True)]
    return [
        Answered(by, said("live", rows, by, np.nan), said("final", rows, by, np.nan))
        for rows, by in zip(recalled(asked, firsts), expert_places, strict=True)
    ]


def _in_hours(step: Callable[..., NDArray[np.floating]], *inputs: Rows) -> Rows:
    """Whole nights side by side would take too much memory at double precision."""
    hours = (slice(first, first + HOUR) for first in range(0, len(inputs[0]), HOUR))
    return np.concatenate([step(*(x[hour] for x in inputs)).astype(np.float32) for hour in hours])


def _experts_for(experts: Sequence[Expert], copy: Copy) -> Integers:
    expert_places = np.full(len(copy.signals), UNSCORED)
    for at, expert in reversed(list(enumerate(experts))):
        expert_places[copy.has(expert.signals)] = at
    return expert_places


def _side_by_side(
    run: Callable[..., NDArray[np.floating]], inputs: Sequence[tuple[Rows, ...]]
) -> list[Rows]:
    """`run` for each copy's inputs. Copies of like length share a call, padded with zeros."""
    order = sorted(range(len(inputs)), key=lambda at: -len(inputs[at][0]))
    results: dict[int, Rows] = {}
    for start in range(0, len(order), _AT_ONCE):
        batch = order[start : start + _AT_ONCE]
        padded = [
            np.zeros((len(rows), len(batch), *rows.shape[1:]), np.float32)
            for rows in inputs[batch[0]]
        ]
        for lane, at in enumerate(batch):
            for lanes, rows in zip(padded, inputs[at], strict=True):
                lanes[: len(rows), lane] = rows
        outputs = run(*padded)
        for lane, at in enumerate(batch):
            results[at] = outputs[: len(inputs[at][0]), lane].astype(np.float32)
    return [results[at] for at in range(len(inputs))]
