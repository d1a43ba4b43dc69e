"""Training a model, and measuring it on people that it has not seen."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bedside.models import load_model
from bedside.offline.scored import nothing_scored, sets_of
from bedside.offline.training import held_out, side_by_side, teaching
from bedside.offline.training.copies import UNSCORED, Copies, Copy, copies_of
from bedside.offline.training.held_out import Factors, HeldOut
from bedside.offline.training.recordings import sources
from bedside.offline.training.teaching import LEAST_EPOCHS, Lesson
from bedside.offline.workers import Map, Track, workers
from bedside.settings import Settings
from detectors.errors import BedsideError
from detectors.staging.learned.experts import PLACES
from detectors.staging.learned.model import Model
from detectors.staging.learned.signals import Signals

FOLDS = 5
_MOST_NIGHTS = 3  # of one person: more of them count less each

_BORROWED_UP = (
    "These recordings do not show people both up and about and in bed, so that part of the model "
    "is the built-in one's. Recordings of whole days, with a diary, would teach it."
)
_BORROWED_STAGES = (
    "These recordings have too few scored stages, so the stages within sleep are the built-in "
    "model's."
)


class Tested(NamedTuple):
    """A recording, and what a model that had never seen its person made of each copy of it."""

    recording: Copies  # without its copies
    by_condition: Mapping[str, HeldOut]
    evenings: Sequence[tuple[range, Mapping[str, HeldOut]]]


class Trained(NamedTuple):
    model: Model
    folds: int
    tested: Mapping[str, Sequence[Tested]]  # by set
    factors: Factors
    notes: Sequence[str]


def train(
    paths: Sequence[Path], diaries: Sequence[Path], settings: Settings, seed: int, track: Track
) -> Trained:
    """The model from all the recordings, and each one's answers from a model without its person."""
    owners = [
        (name, files) for name, members in sets_of(paths, settings).items() for files in members
    ]
    found = sources([files for _, files in owners], diaries, settings)
    with workers(len(owners)) as map_on_cores:
        read = track(map_on_cores(partial(copies_of, settings, seed), found), "Reading", len(found))
        named = [(name, one) for (name, _), some in zip(owners, read, strict=True) for one in some]
        if not named:
            raise nothing_scored()
        return _cross_validated(named, seed, map_on_cores, track)


def _cross_validated(
    named: Sequence[tuple[str, Copies]], seed: int, map_on_cores: Map, track: Track
) -> Trained:
    recordings = [recording for _, recording in named]
    folds = _folds(recordings, seed)
    count = max(folds) + 1
    dealt = list(zip(_weighted(recordings), folds, strict=True))
    # The last round holds nobody out: its model is the result.
    outs = range(count + 1)
    to_learn = ([(copy, at) for r, at in dealt if at != out for copy in r.lessons] for out in outs)
    to_test = ([replace(r, lessons=()) for r, at in dealt if at == out] for out in outs)
    rounds = map_on_cores(_round, to_learn, to_test)
    *others, (model, notes, _) = track(rounds, "Training", len(outs))
    if _BORROWED_UP in notes and _BORROWED_STAGES in notes:
        raise BedsideError(
            f"There is too little to train on: it takes {LEAST_EPOCHS} scored epochs that have "
            "a heart rate, beat intervals or movement, or as many of both day and night by a diary."
        )
    by_fold = [iter(results) for *_, results in others]
    tested: dict[str, list[Tested]] = {}
    for (name, _), fold in zip(named, folds, strict=True):
        tested.setdefault(name, []).append(next(by_fold[fold]))
    answers = [one for each in chain(*tested.values()) for one in each.by_condition.values()]
    factors = {} if _BORROWED_STAGES in notes else held_out.calibration(answers)
    marks = {mark for each in recordings if any(each.reference) for mark in each.marks}
    experts = held_out.calibrated(model.experts, factors)
    model = replace(model, experts=experts, fingerprints=marks | model.fingerprints)
    return Trained(model, count, tested, factors, notes)


def _folds(recordings: Sequence[Copies], seed: int) -> list[int]:
    """Each recording's fold. One person's share theirs, and so do two copies of a recording."""
    group = list(range(len(recordings)))
    marks = [recording.marks | {recording.person} for recording in recordings]
    for later in range(len(recordings)):
        for earlier in range(later):
            if marks[earlier] & marks[later]:
                group = [group[earlier] if each == group[later] else each for each in group]
    people = np.random.default_rng(seed).permutation(sorted(set(group))).tolist()
    if len(people) < 2:
        raise BedsideError(
            "Training needs the recordings of at least 2 people, so that the model can be "
            "tested on someone it has not seen. These are all one person's."
        )
    # Dealt out by kind, so that each fold has its share of each.
    people.sort(key=lambda first: _kind(recordings[first]))
    return [people.index(first) % FOLDS for first in group]


def _kind(recording: Copies) -> tuple[bool, ...]:
    recorded = recording.lessons[0]
    return (recording.has_diary, *(bool(recorded.has(each).mean() > 0.5) for each in Signals))


def _weighted(recordings: Sequence[Copies]) -> Iterator[Copies]:
    counts = Counter(recording.person for recording in recordings)
    for recording in recordings:
        share = min(_MOST_NIGHTS / counts[recording.person], 1)
        lessons = [copy._replace(weight=copy.weight * share) for copy in recording.lessons]
        yield replace(recording, lessons=lessons)


def _round(
    lessons: Sequence[tuple[Copy, int]], recordings: Sequence[Copies]
) -> tuple[Model, list[str], list[Tested]]:
    model, notes = fitted(lessons)
    return model, notes, _tested(model, recordings)


def fitted(copies: Sequence[tuple[Copy, int]]) -> tuple[Model, list[str]]:
    """A model from these copies, each with its fold, and a note for each part that it borrows."""
    model, notes = Model(()), []
    asked = side_by_side.whether_up([copy for copy, _ in copies])
    lessons = [Lesson(each, fold) for each, (_, fold) in zip(asked, copies, strict=True)]
    if not (up_experts := teaching.up_experts(lessons)):
        model, notes = load_model(""), [_BORROWED_UP]
        up_experts = list(model.up_experts)
    lessons = [lesson for lesson in lessons if (lesson.asked.copy.stages != UNSCORED).any()]
    asked = [lesson.asked for lesson in lessons]
    asked = side_by_side.which_stage(asked, side_by_side.answers(up_experts, asked, len(PLACES)))
    lessons = [Lesson(each, fold) for each, (_, fold) in zip(asked, lessons, strict=True)]
    if not (experts := teaching.stage_experts(lessons)):
        model, notes = load_model(""), [*notes, _BORROWED_STAGES]
        experts = list(model.experts)
    return replace(model, experts=experts, up_experts=up_experts), notes


def _tested(model: Model, recordings: Sequence[Copies]) -> list[Tested]:
    groups = [g for r in recordings for g in (r.tests, *(tests for _, tests in r.evenings))]
    answers = iter(held_out.tested(model, [copy for group in groups for copy in group.values()]))
    return [
        Tested(
            replace(recording, tests={}, evenings=()),
            {condition: next(answers) for condition in recording.tests},
            [(night, {c: next(answers) for c in tests}) for night, tests in recording.evenings],
        )
        for recording in recordings
    ]
