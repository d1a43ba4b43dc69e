"""How well a method's stages agree with a sleep lab's: kappa, confusion, and their intervals.

Epochs that the lab did not score are left out. An `unknown` on a scored epoch is wrong. Intervals
come from resampling people, because one person's epochs, and nights, are not independent.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from detectors.epochs import EPOCH_S
from detectors.events import FROM_LAB, Json
from detectors.staging.stager import Estimate

Counts: TypeAlias = NDArray[np.int64]

# By number of classes: the class of each of the lab's stages.
CLASSES: Mapping[int, Mapping[str, str]] = {
    2: {lab: "wake" if stage == "wake" else "sleep" for lab, stage in FROM_LAB.items()},
    3: {lab: stage if stage in ("wake", "rem") else "nrem" for lab, stage in FROM_LAB.items()},
    4: FROM_LAB,
    6: {lab: lab for lab in FROM_LAB},
}

PASSES = ("live", "final")
RESAMPLES = 2000
_DIGITS = 4


class Night(NamedTuple):
    """One method's answers for one night, beside the lab's."""

    name: str
    person: str
    reference: Sequence[str | None]  # W, N1, N2, N3, N4 or R; None where not scored
    estimates: Sequence[Estimate]


@dataclass(frozen=True)
class Confusion:
    """A row for each of the lab's classes; a column for each of the method's, then `unknown`.

    >>> answers = [Estimate(stage) for stage in ("wake", "light", "unknown", "rem", "deep")]
    >>> table = Confusion.of(["W", "N2", "N2", "R", None], answers, classes=4)
    >>> table.accuracy, round(table.kappa, 2), table.sensitivity("light")
    (0.75, 0.67, 0.5)
    """

    labels: tuple[str, ...]
    counts: Counts

    @classmethod
    def of(
        cls, reference: Sequence[str | None], estimates: Sequence[Estimate], classes: int
    ) -> "Confusion":
        """Count one night in 2, 3, 4 or 6 classes."""
        labels = tuple(dict.fromkeys(CLASSES[classes].values()))
        place = {lab: labels.index(label) for lab, label in CLASSES[classes].items()}
        by_stage = {stage: place[lab] for lab, stage in FROM_LAB.items()}
        counts = np.zeros((classes, classes + 1), np.int64)
        for lab, estimate in zip(reference, estimates, strict=True):
            if lab is None:
                continue
            if classes == 6:
                counts[place[lab], place.get(estimate.lab_stage or "", classes)] += 1
            else:
                counts[place[lab], by_stage.get(estimate.stage, classes)] += 1
        return cls(labels, counts)

    @classmethod
    def pooled(cls, tables: Sequence["Confusion"]) -> "Confusion":
        """Several nights' epochs as one."""
        return cls(tables[0].labels, np.sum([table.counts for table in tables], axis=0))

    @property
    def kappa(self) -> float | None:
        """Cohen's kappa; None where both sides have one and the same class throughout."""
        kappa = float(_kappa(self.counts))
        return None if np.isnan(kappa) else kappa

    @property
    def accuracy(self) -> float | None:
        return _share(self.counts.trace(), self.counts.sum())

    def sensitivity(self, label: str) -> float | None:
        """The share of the lab's epochs of this class that the method found."""
        at = self.labels.index(label)
        return _share(self.counts[at, at], self.counts[at].sum())

    def precision(self, label: str) -> float | None:
        """The share of the method's epochs of this class that the lab agrees with."""
        at = self.labels.index(label)
        return _share(self.counts[at, at], self.counts[:, at].sum())


def pass_figures(nights: Sequence[Night], most_classes: int) -> Json:
    """All the figures of a method's live answers, or of its final ones."""
    return {
        "classes": {str(n): agreement(nights, n) for n in CLASSES if n <= most_classes},
        "total_sleep_error_min": total_sleep_error(nights),
    }


def agreement(nights: Sequence[Night], classes: int) -> Json:
    """Every figure for at least one night, as `--json` gives it. Intervals are 95%."""
    tables = [Confusion.of(night.reference, night.estimates, classes) for night in nights]
    pooled = Confusion.pooled(tables)
    people = [night.person for night in nights]
    counts = np.tensordot(_resamples(people), [table.counts for table in tables], axes=1)
    with np.errstate(invalid="ignore"):
        accuracies = counts.trace(axis1=1, axis2=2) / counts.sum(axis=(1, 2))
    return {
        "epochs": int(pooled.counts.sum()),
        "unknown_epochs": int(pooled.counts[:, -1].sum()),
        "kappa": _rounded(pooled.kappa),
        "kappa_interval": _interval(_kappa(counts)),
        "accuracy": _rounded(pooled.accuracy),
        "accuracy_interval": _interval(accuracies),
        "by_night": {
            "kappa": by_night([table.kappa for table in tables], people),
            "accuracy": by_night([table.accuracy for table in tables], people),
        },
        "confusion": {
            "lab": list(pooled.labels),
            "method": [*pooled.labels, "unknown"],
            "counts": pooled.counts.tolist(),
        },
        "stages": {
            label: {
                "sensitivity": _rounded(pooled.sensitivity(label)),
                "precision": _rounded(pooled.precision(label)),
            }
            for label in pooled.labels
        },
    }


def total_sleep_error(nights: Sequence[Night]) -> Json:
    """The method's minutes of sleep less the lab's, over the epochs that the lab scored."""
    errors = []
    for night in nights:
        counts = Confusion.of(night.reference, night.estimates, classes=2).counts
        errors.append(float(counts[:, 1].sum() - counts[1].sum()) * EPOCH_S / 60)
    people = [night.person for night in nights]
    return {
        "signed": by_night(errors, people),
        "absolute": by_night([abs(error) for error in errors], people),
    }


def by_night(values: Sequence[float | None], people: Sequence[str]) -> Json:
    """A figure for each night, and their mean with its interval. None is left out of the mean."""
    known = [(v, person) for v, person in zip(values, people, strict=True) if v is not None]
    figures = np.array([value for value, _ in known])
    drawn = _resamples([person for _, person in known])
    return {
        "mean": _rounded(float(figures.mean())) if known else None,
        "interval": _interval(drawn @ figures / drawn.sum(axis=1)),
        "values": [_rounded(value) for value in values],
    }


def _resamples(people: Sequence[str]) -> Counts:
    """How often each night is drawn, a row a resample. No rows for fewer than two people."""
    distinct = sorted(set(people))
    if len(distinct) < 2:
        return np.zeros((0, len(people)), np.int64)
    chances = np.full(len(distinct), 1 / len(distinct))
    drawn = np.random.default_rng(0).multinomial(len(distinct), chances, size=RESAMPLES)
    return drawn[:, [distinct.index(person) for person in people]]


def _kappa(counts: Counts) -> NDArray[np.float64]:
    """Of one table, or of a stack of them. NaN where it is not defined."""
    total = counts.sum(axis=(-2, -1)).astype(float)
    agreed = counts.trace(axis1=-2, axis2=-1)
    by_chance = (counts.sum(axis=-1) * counts.sum(axis=-2)[..., :-1]).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        return np.asarray((total * agreed - by_chance) / (total * total - by_chance))


def _interval(resampled: NDArray[np.float64]) -> list[float | None] | None:
    defined = resampled[np.isfinite(resampled)]
    if not len(defined):
        return None
    return [_rounded(float(end)) for end in np.percentile(defined, [2.5, 97.5])]


def _share(part: int, whole: int) -> float | None:
    return float(part / whole) if whole else None


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, _DIGITS)
