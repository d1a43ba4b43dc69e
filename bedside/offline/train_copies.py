"""A scored recording's features: as recorded, and as other sensors would have given them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from bedside.offline import degrade
from bedside.offline.degrade import LabNight
from bedside.offline.fingerprint import fingerprints
from bedside.offline.fit import Copy, stage_places
from bedside.offline.scored import scored_nights
from bedside.settings import Settings
from detectors.epochs import Epoch
from detectors.staging.learned.features import Features, Signals
from detectors.staging.panel import Staged, Staging
from detectors.staging.stager import UNKNOWN, Estimate

Change = Callable[[LabNight, Generator], LabNight]

AS_RECORDED = "as recorded"


def _by_minute(night: LabNight, rng: Generator) -> LabNight:
    return degrade.movement_by_minute(degrade.paced(night, 60, 60, rng.uniform(0, 60)))


def _slow_and_restless(night: LabNight, rng: Generator) -> LabNight:
    night = degrade.paced(degrade.begun_awake(night, rng), rng.choice([30, 60]), 1)
    return degrade.with_kicks(night, rng)


def _smoothed_with_holes(night: LabNight, rng: Generator) -> LabNight:
    night = degrade.paced(night, rng.choice([1, 5, 10]), rng.uniform(5, 15))
    return degrade.with_holes(night, rng)


# The copies that are trained on, and how much each counts beside the night itself.
_LESSONS: Sequence[tuple[Change, float]] = (
    (lambda night, rng: degrade.as_bed_sensor(night, rng, kicks=True), 0.25),
    (degrade.with_kicks, 0.15),
    (degrade.begun_awake, 0.08),
    (_smoothed_with_holes, 0.2),
    (_by_minute, 1),
    (_slow_and_restless, 0.3),
)
# The copies that held-out people are tested on, with noise and kicks of their own.
_TESTS: Mapping[str, Change] = {
    "one reading a minute": _by_minute,
    "1 Hz movement, noisy": degrade.as_bed_sensor,
    "the same with kicks": lambda night, rng: degrade.as_bed_sensor(night, rng, kicks=True),
}
_ALONE = {"heart rate alone": Signals.PULSE | Signals.FAST, "movement alone": Signals.MOVEMENT}
CONDITIONS = (AS_RECORDED, *_ALONE, *_TESTS)


@dataclass(frozen=True)
class TrainingNight:
    name: str
    person: str
    reference: Sequence[str | None]
    lessons: Sequence[Copy]
    tests: Mapping[str, Copy]  # by condition; one that would change nothing is left out
    warnings: Sequence[str]


class _Collector(Staging):
    """Keeps the epochs that the pipeline would have staged."""

    def __init__(self, settings: Settings, kept: dict[float, Epoch]) -> None:
        super().__init__(settings.staging, None)
        self._kept, self._epochs = kept, list[Epoch]()

    def update(self, epoch: Epoch) -> Staged:
        self._epochs.append(epoch)
        return Staged({"trend": UNKNOWN}, {}, [])

    def final(self) -> dict[str, list[Estimate]]:
        self._kept.update((epoch.start_s, epoch) for epoch in self._epochs)
        return {"trend": [UNKNOWN] * len(self._epochs)}


def training_nights(settings: Settings, seed: int, path: Path) -> list[TrainingNight]:
    staging = settings.staging.model_copy(update={"method": "trend", "model": ""})
    settings = settings.model_copy(update={"staging": staging})
    epochs: dict[float, Epoch] = {}
    nights = []
    for scored in scored_nights(path, settings, lambda: _Collector(settings, epochs)):
        rows = scored.record.rows
        reference = [row.reference if row.in_bed else None for row in rows]
        night = LabNight([epochs[row.start_s] for row in rows], reference)
        # Seeded by the night itself, so that neither its name nor its company matters.
        rng = np.random.default_rng([seed, int(min(fingerprints(reference)), 16)])
        lessons, tests = _copies(night, rng)
        nights.append(
            TrainingNight(scored.name, scored.person, reference, lessons, tests, scored.warnings)
        )
    return nights


def _copies(night: LabNight, rng: Generator) -> tuple[list[Copy], dict[str, Copy]]:
    recorded = _features(night)
    recorded = recorded._replace(from_beats=bool(recorded.has(Signals.BEATS).mean() > 0.5))
    lessons, tests = [recorded], {AS_RECORDED: recorded}
    for change, weight in _LESSONS:
        changed = change(night, rng)
        copy = recorded if changed is night else _features(changed)
        lessons.append(copy._replace(weight=weight, from_beats=recorded.from_beats))
    for condition, signals in _ALONE.items():
        # Each signal's features come from it alone, so hiding it is the same as not having it.
        left = recorded.signals & signals.value
        if left.any() and (left != recorded.signals).any():
            tests[condition] = recorded._replace(signals=left)
    for condition, change in _TESTS.items():
        if (changed := change(night, rng)) is not night:
            tests[condition] = _features(changed)
    return lessons, tests


def _features(night: LabNight) -> Copy:
    features, signals = zip(*map(Features().update, night.epochs), strict=True)
    present = np.array([each.value for each in signals])
    return Copy(np.array(features, np.float32), present, stage_places(night.reference), 1, False)
