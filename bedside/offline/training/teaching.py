"""Which epochs teach which expert, and how much each counts."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bedside.offline.training import candidates
from bedside.offline.training.copies import UNSCORED, Copy, Integers
from bedside.offline.training.regressions import Examples, fit
from bedside.offline.training.side_by_side import Asked, Rows, recalled
from detectors.blocks import Floats
from detectors.staging.learned.experts import PLACES, Expert
from detectors.staging.learned.in_bed import FEATURES
from detectors.staging.learned.recall import past, past_and_future
from detectors.staging.learned.recent import RECENT
from detectors.staging.learned.regression import Regression
from detectors.staging.learned.signals import Signals
from detectors.staging.stager import STAGES

LEAST_EPOCHS = 120  # with an expert's signals, or there is no such expert

_MOST_EXAMPLES = 25_000  # an epoch is much like the next, so more tell nothing new
_HOW_FINE = Signals.FAST | Signals.BEATS
_OTHER_SENSOR = 0.25  # what an epoch counts if its pulse is finer or coarser than the expert's
_BY_DIARY = 0.25  # and if it is only a diary that puts the person in bed
# Rare stages count more, by this power of their share, or `light` would swallow them.
_TILT = 0.25
_LEAST_WAKE = 0.19  # of all that counts: sleep that did not happen is the worse mistake
# All time up and about counts this much against all time in bed. A pulse alone can mistake a
# restless sleeper, and the stage experts find much of what is left.
_UP_WITH_MOVEMENT, _UP_BY_PULSE = 0.8, 0.1


class Lesson(NamedTuple):
    asked: Asked
    fold: int


class _Taught(NamedTuple):
    """The epochs of one copy that an expert scores in training, and those that it learns from."""

    lesson: Lesson
    scored: NDArray[np.bool_]
    rows: Integers


def up_experts(lessons: Sequence[Lesson]) -> list[Expert]:
    """An expert for each set of signals with which people were seen both up and in bed."""
    experts = []
    for signals in candidates.UP_EXPERTS:
        counts = [_counts_for_up(lesson.asked.copy, signals) for lesson in lessons]
        taught, examples = _examples(lessons, counts, attrgetter("places"))
        totals = np.bincount(examples.classes, examples.weights, len(PLACES))
        if totals.min() < LEAST_EPOCHS:
            continue
        up = _UP_WITH_MOVEMENT if Signals.MOVEMENT in signals else _UP_BY_PULSE
        examples = examples.weighted(np.array([1, up]) / totals)
        groups = _columns(candidates.UP_GROUPS, signals, RECENT)
        first = fit(examples, len(PLACES), groups, candidates.UP_PENALTIES)
        examples = examples._replace(features=_recalled(taught, first))
        # How much of either there has been says nothing of which comes next.
        live, final = (
            fit(examples, len(PLACES), [_but_totals(names)], candidates.UP_PENALTIES)
            for names in (past(PLACES), past_and_future(PLACES))
        )
        experts.append(Expert(signals, first, live, final))
    return experts


def stage_experts(lessons: Sequence[Lesson]) -> list[Expert]:
    """An expert for each set of signals that the scored nights have enough of."""
    experts, copies = [], [lesson.asked.copy for lesson in lessons]
    for signals in candidates.STAGE_EXPERTS:
        scored = (c.weight * (c.has(signals) & (c.stages != UNSCORED)).sum() for c in copies)
        if sum(scored) < LEAST_EPOCHS:
            continue
        counts = [_counts_for_stages(copy, signals) for copy in copies]
        taught, examples = _examples(lessons, counts, attrgetter("stages"))
        groups = _columns(candidates.STAGE_GROUPS, signals, FEATURES)
        first = fit(examples, len(STAGES), groups, candidates.FIRST_PENALTIES)
        examples = examples.weighted(_tilts(examples))._replace(features=_recalled(taught, first))
        live, final = (
            fit(examples, len(STAGES), [range(len(names))], candidates.SECOND_PENALTIES)
            for names in (past(STAGES), past_and_future(STAGES))
        )
        experts.append(Expert(signals, first, live, final))
    return experts


def _tilts(examples: Examples) -> Floats:
    totals = np.bincount(examples.classes, examples.weights, len(STAGES)).clip(1)
    tilted = totals ** (1 - _TILT)
    tilted[0] = max(tilted[0], tilted[1:].sum() * _LEAST_WAKE / (1 - _LEAST_WAKE))
    return np.asarray(tilted / totals)


def _counts_for_up(copy: Copy, signals: Signals) -> Floats:
    by_diary = (copy.places == PLACES.index("bed")) & (copy.stages == UNSCORED)
    usable = copy.has(signals) & _suits_pace(copy, signals)
    return np.where(usable, np.where(by_diary, _BY_DIARY, 1.0), 0)


def _counts_for_stages(copy: Copy, signals: Signals) -> Floats:
    usable = copy.has(signals & ~_HOW_FINE) & _suits_pace(copy, signals)
    alike = copy.signals & _HOW_FINE.value == (signals & _HOW_FINE).value
    return np.where(usable, np.where(alike | (Signals.PULSE not in signals), 1, _OTHER_SENSOR), 0)


def _suits_pace(copy: Copy, signals: Signals) -> NDArray[np.bool_]:
    """An expert for a slow pulse must not learn to lean on what only a fast one shows."""
    for_slow = Signals.PULSE in signals and Signals.FAST not in signals
    return ~(copy.has(Signals.FAST) & for_slow)


def _examples(
    lessons: Sequence[Lesson], counts: Sequence[Floats], labels: Callable[[Copy], Integers]
) -> tuple[list[_Taught], Examples]:
    """The labelled epochs. Of those that count little, a few stand for the rest."""
    copies = [lesson.asked.copy for lesson in lessons]
    weights = [n * c.weight * (labels(c) != UNSCORED) for n, c in zip(counts, copies, strict=True)]
    unit = sum(map(np.sum, weights)) / _MOST_EXAMPLES or 1
    taught, parts = [], []
    for lesson, its_counts, its_weights in zip(lessons, counts, weights, strict=True):
        steps = np.diff(np.minimum(its_weights / unit, 1).cumsum().round(), prepend=0)
        rows, (copy, features, *_) = np.flatnonzero(steps), lesson.asked
        folds = np.full(len(rows), lesson.fold)
        parts.append((features[rows], labels(copy)[rows], its_weights[rows].clip(unit), folds))
        if len(rows):
            taught.append(_Taught(lesson, its_counts > 0, rows))
    return taught, Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _recalled(taught: Sequence[_Taught], first: Regression) -> Rows:
    """What the second regressions read of the epochs that they learn from."""
    firsts = [
        (first.probabilities(lesson.asked.features) * scored[:, None]).astype(np.float32)
        for lesson, scored, _ in taught
    ]
    pairs = zip(recalled([each.lesson.asked for each in taught], firsts), taught, strict=True)
    return np.concatenate([rows[each.rows] for rows, each in pairs])


def _columns(groups: candidates.Groups, signals: Signals, names: Sequence[str]) -> list[list[int]]:
    return [[names.index(name) for name in group] for needs, group in groups if needs in signals]


def _but_totals(names: Sequence[str]) -> list[int]:
    return [at for at, name in enumerate(names) if not name.endswith("_so_far")]
