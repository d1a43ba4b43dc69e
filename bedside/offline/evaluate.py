"""Streams scored recordings through the real pipeline, and keeps each method's answers.

Every recording goes through twice: with all methods and no stored night, as `analyze` scores it,
and then with the trend alone, guided by the other people's nights from the first pass.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from bedside.offline.scored import nothing_scored, scored_nights, sets_of
from bedside.offline.workers import Track, workers
from bedside.settings import Settings
from detectors.epochs import Epoch
from detectors.results import MethodResult
from detectors.staging.panel import Staged, Staging
from detectors.staging.stager import Estimate, Indices
from stream.files.recording import Files

# The trend method as it is once there are stored nights to guide it.
WITH_SIMILAR_NIGHTS = "trend+similar"

Curves: TypeAlias = Sequence[Sequence[float]]


@dataclass(frozen=True, slots=True)
class ScoredNight:
    """A night's reference stages, and what the methods made of it."""

    name: str
    person: str
    reference: Sequence[str | None]
    methods: Mapping[str, MethodResult]
    sns: Sequence[float | None]
    trend_coefficients: Sequence[float] | None
    warnings: Sequence[str]


def score_sets(
    paths: Sequence[Path], settings: Settings, methods: Collection[str], track: Track
) -> dict[str, list[ScoredNight]]:
    """The scored nights of each set of recordings, by the set's name."""
    sets = sets_of(paths, settings)
    found = [files for members in sets.values() for files in members]
    with workers(len(found)) as map_on_cores:
        first = track(map_on_cores(partial(_score_all, settings), found), "Scoring", len(found))
        nights = {files: some for files, some in zip(found, first, strict=True) if some}
        if not nights:
            raise nothing_scored()
        sets = {name: kept for name in sets if (kept := [f for f in sets[name] if f in nights])}
        is_guided = "trend" in methods and settings.staging.trend.similar_nights
        guides = _guides(sets.values(), nights) if is_guided else {}
        if any(guides.values()):
            second = map_on_cores(partial(_score_guided, settings), guides, guides.values())
            tracked = track(second, "Similar nights", len(guides))
            for files, guided in zip(guides, tracked, strict=True):
                nights[files] = list(map(_with_guided, nights[files], guided))
    return {name: [n for files in members for n in nights[files]] for name, members in sets.items()}


def _guides(
    sets: Iterable[Sequence[Files]], nights: Mapping[Files, Sequence[ScoredNight]]
) -> dict[Files, Curves]:
    """For each recording, the trends of the other people's nights in its set."""
    return {
        files: [
            night.trend_coefficients
            for other in members
            for night in nights[other]
            if night.person != nights[files][0].person and night.trend_coefficients
        ]
        for members in sets
        for files in members
    }


def _with_guided(night: ScoredNight, guided: ScoredNight) -> ScoredNight:
    return replace(night, methods={**night.methods, WITH_SIMILAR_NIGHTS: guided.methods["trend"]})


class _TrendsAlone(Staging):
    """Stored nights change no other method, so the second pass leaves the others out."""

    def score(self, epochs: Sequence[Epoch], as_read: Sequence[Epoch] = ()) -> list[Staged]:
        indices: list[Indices] = [{} for _ in epochs]
        pairs = zip(self.trends.score(epochs, indices), indices, strict=True)
        return [Staged(estimates, its, events) for (estimates, events), its in pairs]

    def final(self) -> tuple[dict[str, list[Estimate]], bytes]:
        final = self.trends.final()
        return final, bytes(len(final["trend"]))


def _score_guided(settings: Settings, files: Files, past_nights: Curves) -> list[ScoredNight]:
    staging = settings.staging.model_copy(update={"method": "trend"})
    settings = settings.model_copy(update={"staging": staging})
    return _score_all(settings, files, lambda: _TrendsAlone(staging, None, past_nights))


def _score_all(
    settings: Settings, files: Files, staging: Callable[[], Staging] | None = None
) -> list[ScoredNight]:
    return [
        ScoredNight(
            name=name,
            person=person,
            reference=[row.reference for row in record.rows],
            methods=record.methods,
            sns=[row.sns for row in record.rows],
            trend_coefficients=record.trend_coefficients,
            warnings=warnings,
        )
        for name, person, record, warnings in scored_nights(files, settings, staging)
    ]
