"""The stager's steps over many copies at once, which is some ten times quicker than one by one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bedside.offline.training.copies import UNSCORED, Copy, Integers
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
    """NaN for an epoch that no expert can judge."""

    judges: Integers  # places among the experts, or UNSCORED
    live: Rows
    final: Rows


def whether_up(copies: Sequence[Copy]) -> list[Asked]:
    def recent(measures: Rows) -> Rows:
        return np.array(list(map(Recent().update, measures)), np.float32)

    features = _side_by_side(recent, [(copy.measures,) for copy in copies])
    return [
        Asked(copy, rows, *np.ones((2, len(rows)), np.float32))
        for copy, rows in zip(copies, features, strict=True)
    ]


def which_stage(asked: Sequence[Asked], up: Sequence[Answered]) -> list[Asked]:
    def in_bed(recent: Rows, up: Rows) -> Rows:
        epochs = map(TimeInBed().update, recent, up)
        return np.array([np.column_stack(epoch).astype(np.float32) for epoch in epochs])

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
    judges = [_judges(experts, each.copy) for each in asked]

    def said(part: str, inputs: Rows, judges: Integers, otherwise: float) -> Rows:
        probabilities = np.full((len(inputs), classes), otherwise, np.float32)
        for at in np.unique(judges[judges != UNSCORED]):
            rows = judges == at
            probabilities[rows] = getattr(experts[at], part).probabilities(inputs[rows])
        return probabilities

    firsts = [said("first", a.features, by, 0) for a, by in zip(asked, judges, strict=True)]
    return [
        Answered(by, said("live", rows, by, np.nan), said("final", rows, by, np.nan))
        for rows, by in zip(recalled(asked, firsts), judges, strict=True)
    ]


def _judges(experts: Sequence[Expert], copy: Copy) -> Integers:
    judges = np.full(len(copy.signals), UNSCORED)
    for at, expert in reversed(list(enumerate(experts))):
        judges[copy.has(expert.signals)] = at
    return judges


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
