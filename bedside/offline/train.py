"""Training a model, and measuring it on people that it has not seen."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bedside.offline.agreement import PASSES
from bedside.offline.fingerprint import fingerprints
from bedside.offline.fit import (
    LEAST_EPOCHS,
    UNSCORED,
    Copy,
    fit_experts,
    sharpened,
    sharpness,
    stage_places,
)
from bedside.offline.scored import sets_of
from bedside.offline.train_copies import TrainingNight, training_nights
from bedside.offline.workers import Track, workers
from bedside.settings import Settings
from detectors.errors import BedsideError
from detectors.staging.learned.features import Signals
from detectors.staging.learned.model import Expert, Model
from detectors.staging.learned.regression import softmax
from detectors.staging.learned.stager import Judge, estimate_of
from detectors.staging.stager import Estimate

FOLDS = 5


class HeldOut(NamedTuple):
    """What a model that had never seen this person made of one copy of their night."""

    night: TrainingNight
    condition: str
    experts: Sequence[Signals | None]
    answers: Mapping[str, Sequence[Estimate]]  # by pass


class Trained(NamedTuple):
    model: Model
    folds: int
    held_out: Mapping[str, Sequence[HeldOut]]  # by set


def train(paths: Sequence[Path], settings: Settings, seed: int, track: Track) -> Trained:
    """The model from all the nights, and each night's answers from a model without its person."""
    sets = sets_of(paths)
    owners = [(name, path) for name, members in sets.items() for path in members]
    with workers(len(owners)) as each:
        read = each(partial(training_nights, settings, seed), [path for _, path in owners])
        found = zip(owners, track(read, "Reading", len(owners)), strict=True)
        nights = [(name, night) for (name, _), some in found for night in some]
        folds = _folds([night for _, night in nights], seed)
        count = max(folds) + 1
        dealt = [(night, fold) for (_, night), fold in zip(nights, folds, strict=True)]
        # The last round holds nobody out: its model is the result.
        rounds = each(
            _round,
            ([c for n, at in dealt if at != out for c in n.lessons] for out in range(count + 1)),
            ([replace(n, lessons=()) for n, at in dealt if at == out] for out in range(count + 1)),
        )
        *tested, (experts, _) = track(rounds, "Training", count + 1)
    if not experts:
        raise BedsideError(
            f"There is too little to train on: it takes {LEAST_EPOCHS} scored epochs that have "
            "a heart rate, beat intervals or movement."
        )
    by_fold = [iter(results) for _, results in tested]
    held_out: defaultdict[str, list[HeldOut]] = defaultdict(list)
    for (name, _), fold in zip(nights, folds, strict=True):
        held_out[name] += next(by_fold[fold])
    factors = _factors(list(chain(*held_out.values())))
    marks = {mark for _, night in nights for mark in fingerprints(night.reference)}
    return Trained(
        Model([_calibrated_expert(expert, factors) for expert in experts], fingerprints=marks),
        count,
        {name: [_calibrated(one, factors) for one in some] for name, some in held_out.items()},
    )


def _folds(nights: Sequence[TrainingNight], seed: int) -> list[int]:
    """Each night's fold. One person's nights share theirs, and so do two copies of a night."""
    group = list(range(len(nights)))
    marks = [fingerprints(night.reference) | {night.person} for night in nights]
    for later in range(len(nights)):
        for earlier in range(later):
            if marks[earlier] & marks[later]:
                group = [group[earlier] if each == group[later] else each for each in group]
    people = np.random.default_rng(seed).permutation(sorted(set(group))).tolist()
    if len(people) < 2:
        raise BedsideError(
            "Training needs the scored nights of at least 2 people, so that the model can be "
            "tested on someone it has not seen. These are all one person's."
        )
    # Dealt out by sensor, so that each fold has its share of each.
    people.sort(key=lambda first: nights[first].lessons[0].from_beats)
    return [people.index(first) % FOLDS for first in group]


def _round(
    lessons: Sequence[Copy], nights: Sequence[TrainingNight]
) -> tuple[list[Expert], list[list[HeldOut]]]:
    model = Model(experts := fit_experts(lessons))
    return experts, [[_test(model, night, name) for name in night.tests] for night in nights]


def _test(model: Model, night: TrainingNight, condition: str) -> HeldOut:
    judge, copy = Judge(model), night.tests[condition]
    epochs = zip(copy.features.astype(float), copy.signals.tolist(), strict=True)
    live = [judge.update(features, Signals(signals)) for features, signals in epochs]
    experts = [expert.signals if expert else None for expert in judge.experts]
    answers = {"live": live, "final": judge.final()}
    return HeldOut(replace(night, tests={}), condition, experts, answers)


_Factors = Mapping[tuple[Signals | None, str], float]  # by expert and pass


def _factors(held_out: Sequence[HeldOut]) -> _Factors:
    """How much each expert's confidence has to change, going by the people it had not seen."""
    seen = defaultdict(list)
    for night, _, experts, answers in held_out:
        stages = stage_places(night.reference)
        for which in PASSES:
            for expert, estimate, stage in zip(experts, answers[which], stages, strict=True):
                if estimate.probabilities and stage != UNSCORED:
                    seen[expert, which].append((estimate.probabilities, stage))
    return {
        key: sharpness(*map(np.array, zip(*pairs, strict=True)))
        for key, pairs in seen.items()
        if len(pairs) >= LEAST_EPOCHS
    }


def _calibrated_expert(expert: Expert, factors: _Factors) -> Expert:
    live, final = (factors.get((expert.signals, which), 1) for which in PASSES)
    return expert._replace(live=sharpened(expert.live, live), final=sharpened(expert.final, final))


def _calibrated(held_out: HeldOut, factors: _Factors) -> HeldOut:
    def calibrated(expert: Signals | None, which: str, estimate: Estimate) -> Estimate:
        if not expert or not estimate.probabilities:
            return estimate
        scores = factors.get((expert, which), 1) * np.log(np.array(estimate.probabilities) + 1e-12)
        return estimate_of(expert, softmax(scores))

    answers = {
        which: [calibrated(x, which, e) for x, e in zip(held_out.experts, some, strict=True)]
        for which, some in held_out.answers.items()
    }
    return held_out._replace(answers=answers)
