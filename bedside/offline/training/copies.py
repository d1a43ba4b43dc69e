"""A recording's measures: as recorded, and as other sensors, starts and hearts would give them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bedside.offline.fingerprint import fingerprints
from bedside.offline.training import degrade
from bedside.offline.training.degrade import Labelled
from bedside.offline.training.recordings import Read, Source, read
from bedside.settings import Settings
from detectors.epochs import EPOCH_S
from detectors.events import FROM_LAB
from detectors.staging.learned.experts import PLACES
from detectors.staging.learned.measures import Meter
from detectors.staging.learned.signals import FAST_PULSE, Signals
from detectors.staging.stager import STAGES

Integers = NDArray[np.int64]
UNSCORED = -1
HOUR = 3600 // EPOCH_S

AS_RECORDED = "as recorded"
BEATS_ALONE = "beats alone"
MOVEMENT_ALONE = "movement alone"
STARTED_LATE = "started 2 h in"
_ALONE = {"heart rate alone": FAST_PULSE, MOVEMENT_ALONE: Signals.MOVEMENT}
_BEFORE_BED, _AFTER_BED = 4 * HOUR, 3 * HOUR


class Copy(NamedTuple):
    """A row for each epoch."""

    measures: NDArray[np.float32]
    signals: Integers
    stages: Integers  # places in STAGES, or UNSCORED
    places: Integers  # in PLACES, or UNSCORED
    weight: float = 1
    first: int = 0  # the recording's epoch at which it begins

    def has(self, signals: Signals) -> NDArray[np.bool_]:
        return np.asarray(self.signals & signals.value == signals.value)


@dataclass(frozen=True)
class Copies:
    """Those of a scored night, or of a recording with a diary."""

    name: str
    person: str
    reference: Sequence[str | None]
    marks: set[str]  # what it is known by under another name
    lessons: Sequence[Copy]  # the first is as recorded
    tests: Mapping[str, Copy]  # by condition; one that would change nothing is left out
    # For each night of a diary: its epochs, and by condition the copies from evening to morning.
    evenings: Sequence[tuple[range, Mapping[str, Copy]]]
    naps: Sequence[range]
    has_diary: bool
    warnings: Sequence[str]


Change = Callable[[Labelled, Generator], Labelled]


def _another_heart(night: Labelled, rng: Generator) -> Labelled:
    return degrade.faster(night, rng.uniform(-8, 25))


def _by_minute(night: Labelled, rng: Generator) -> Labelled:
    return degrade.movement_by_minute(degrade.paced(night, 60, 60, rng.uniform(0, 60)))


def _slowly(night: Labelled, rng: Generator) -> Labelled:
    every_s, mean_of_s = ((30, 1), (60, 1), (30, 120), (30, 300))[rng.integers(4)]
    return degrade.paced(night, every_s, mean_of_s)


def _smoothed(night: Labelled, rng: Generator) -> Labelled:
    return degrade.paced(night, rng.choice([1, 5, 10]), rng.uniform(5, 15))


def _in_bed_with_kicks(night: Labelled, rng: Generator) -> Labelled:
    return degrade.as_bed_sensor(night, rng, kicks=True)


def _some_hours(hours: int) -> Change:
    def change(night: Labelled, rng: Generator) -> Labelled:
        length, count = hours * HOUR, len(night.epochs)
        start = int(rng.integers(min(HOUR, count // 2), max(count - length, count // 2) + 1))
        return degrade.cut(night, start, start + length)

    return change


# The copies that are trained on: how much each counts beside the recording, and how it is made.
_Lessons = Sequence[tuple[float, Sequence[Change]]]
_NIGHT_LESSONS: _Lessons = (
    *[(0.25, [_some_hours(1)])] * 5,  # or every start would be taken for lying awake
    (0.4, [_some_hours(3)]),
    (0.4, [_some_hours(3), _another_heart]),
    (0.25, [_in_bed_with_kicks, _another_heart]),
    (0.15, [degrade.with_kicks]),
    (0.2, [_smoothed, degrade.with_holes, _another_heart]),
    (1, [_by_minute]),
    (0.3, [degrade.begun_awake, _slowly, degrade.with_kicks, _another_heart]),
)
_DAY_LESSONS: _Lessons = (
    (1, [_by_minute]),
    *[(1, [_some_hours(2), _smoothed, degrade.as_counts])] * 3,
    *[(1, [_some_hours(2), _slowly, degrade.as_counts])] * 3,
    *[(2.5, [degrade.with_a_nap])] * 3,
    *[(2.5, [degrade.with_a_nap, _slowly, degrade.as_counts])] * 2,
    *[(1, [_some_hours(1)])] * 2,
)
# The copies of a scored night that held-out people are tested on, with noise of their own.
_NIGHT_TESTS: Mapping[str, Change] = {
    "one reading a minute": _by_minute,
    "1 Hz movement, noisy": degrade.as_bed_sensor,
    "the same with kicks": _in_bed_with_kicks,
    "3% doubled or halved": degrade.with_slips,
    "pulse 20 higher": lambda night, _: degrade.faster(night, 20),
}
CONDITIONS = (AS_RECORDED, BEATS_ALONE, *_ALONE, *_NIGHT_TESTS, STARTED_LATE)


def copies_of(settings: Settings, seed: int, source: Source) -> list[Copies]:
    return [_copies(each, seed, bool(source.entries)) for each in read(source, settings)]


def _copies(found: Read, seed: int, has_diary: bool) -> Copies:
    name, person, whole, nights, naps, warnings = found
    tests = _by_signals(whole)
    recorded = tests[AS_RECORDED]
    # Seeded by the recording itself, so that neither its name nor its company matters.
    if any(whole.reference):
        marks = fingerprints(whole.reference)
        own_seed = min(marks)
    else:
        marks = {_digest(recorded.measures.tobytes())}
        own_seed = _digest(recorded.signals.tobytes() + recorded.places.tobytes())
    rng = np.random.default_rng([seed, int(own_seed, 16)])
    lessons = [tests[condition] for condition in (AS_RECORDED, BEATS_ALONE) if condition in tests]
    for weight, changes in _DAY_LESSONS if has_diary else _NIGHT_LESSONS:
        changed = whole
        for change in changes:
            changed = change(changed, rng)
        copy = recorded if changed is whole else _measured(changed)
        lessons.append(copy._replace(weight=weight))
    if not has_diary:
        tests.update(_night_tests(whole, rng))
    evenings = [(night, _evening_to_morning(whole, night)) for night in nights]
    return Copies(
        name, person, whole.reference, marks, lessons, tests, evenings, naps, has_diary, warnings
    )


def _by_signals(labelled: Labelled) -> dict[str, Copy]:
    """As recorded, and with each of its signals alone."""
    recorded = _measured(labelled)
    found = {AS_RECORDED: recorded}
    if any(epoch.rr_interval.values for epoch in labelled.epochs):
        beats = degrade.beats_alone(labelled)
        if beats.epochs != labelled.epochs:
            found[BEATS_ALONE] = _measured(beats)
    for condition, signals in _ALONE.items():
        # Each signal's measures come from it alone, so hiding it is the same as not having it.
        left = recorded.signals & signals.value
        if left.any() and (left != recorded.signals).any():
            found[condition] = recorded._replace(signals=left)
    return found


def _night_tests(night: Labelled, rng: Generator) -> Iterator[tuple[str, Copy]]:
    for condition, change in _NIGHT_TESTS.items():
        if (changed := change(night, rng)) is not night:
            yield condition, _measured(changed)
    if any(night.reference[2 * HOUR :]):
        yield STARTED_LATE, _measured(degrade.cut(night, 2 * HOUR))._replace(first=2 * HOUR)


def _evening_to_morning(day: Labelled, night: range) -> dict[str, Copy]:
    first = max(night.start - _BEFORE_BED, 0)
    copies = _by_signals(degrade.cut(day, first, night.stop + _AFTER_BED))
    return {condition: copy._replace(first=first) for condition, copy in copies.items()}


def _measured(labelled: Labelled) -> Copy:
    measured = Meter().measure(labelled.epochs)
    return Copy(
        np.array([each.values for each in measured], np.float32),
        np.array([each.signals.value for each in measured]),
        np.array([STAGES.index(FROM_LAB[lab]) if lab else UNSCORED for lab in labelled.reference]),
        np.array([PLACES.index(place) if place else UNSCORED for place in labelled.places]),
    )


def _digest(data: bytes) -> str:
    return blake2b(data, digest_size=5).hexdigest()
