"""Streams scored recordings through the real pipeline, and keeps each method's answers.

Every recording goes through twice: with all methods and no stored night, as `analyze` scores it,
and then with the trend alone, guided by the other people's nights from the first pass.
"""

import multiprocessing
import os
import signal
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any, TypeAlias

from bedside.offline.people import person_of
from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.epochs import Epoch, epoch_start
from detectors.errors import BedsideError
from detectors.results import MethodResult
from detectors.samples import ACCELERATION, VITALS
from detectors.staging.panel import Scored, Staging
from detectors.staging.stager import Estimate, Indices

# The trend method as it is once there are stored nights to guide it.
WITH_SIMILAR_NIGHTS = "trend+similar"

Curves: TypeAlias = Sequence[Sequence[float]]
Track: TypeAlias = Callable[[Iterable[Any], str, int], Iterable[Any]]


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
    sets = _sets(paths)
    paths = [path for members in sets.values() for path in members]
    with _workers(len(paths)) as each:
        first = each(partial(_score_all, settings), paths)
        nights = dict(zip(paths, track(first, "Scoring", len(paths)), strict=True))
        if "trend" in methods and settings.staging.trend.similar_nights:
            guides = {
                path: _others_curves(nights[path][0].person, [nights[other] for other in members])
                for members in sets.values()
                for path in members
            }
            if any(guides.values()):
                second = each(partial(_score_guided, settings), paths, guides.values())
                for path, guided in zip(
                    paths, track(second, "Similar nights", len(paths)), strict=True
                ):
                    nights[path] = list(map(_with_guided, nights[path], guided))
    return {name: [n for path in members for n in nights[path]] for name, members in sets.items()}


def _sets(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """A set for each folder, unless some recording is alone in its folder: then one for all."""
    distinct = sorted({each.resolve(): each for path in paths for each in _within(path)}.values())
    folders: defaultdict[Path, list[Path]] = defaultdict(list)
    for path in distinct:
        folders[path.absolute().parent].append(path)
    named = {folder.name: members for folder, members in folders.items()}
    if len(named) == len(folders) and all(len(members) > 1 for members in named.values()):
        return named
    return {"recordings": distinct}


def _within(path: Path) -> list[Path]:
    """A folder that holds only folders stands for the recordings in it."""
    inside = [each for each in path.glob("*") if not each.name.startswith(".")]
    return inside if inside and all(each.is_dir() for each in inside) else [path]


def _others_curves(person: str, recordings: Iterable[Sequence[ScoredNight]]) -> Curves:
    return [
        night.trend_coefficients
        for nights in recordings
        for night in nights
        if night.person != person and night.trend_coefficients
    ]


def _with_guided(night: ScoredNight, guided: ScoredNight) -> ScoredNight:
    return replace(night, methods={**night.methods, WITH_SIMILAR_NIGHTS: guided.methods["trend"]})


class _TrendsAlone(Staging):
    """Stored nights change no other method, so the second pass leaves the others out."""

    def update(self, epoch: Epoch) -> Scored:
        indices: Indices = {}
        estimates, events = self.trends.update(epoch, indices)
        return Scored(estimates, indices, events)

    def final(self) -> dict[str, list[Estimate]]:
        return self.trends.final()


def _score_guided(settings: Settings, path: Path, past_nights: Curves) -> list[ScoredNight]:
    staging = settings.staging.model_copy(update={"method": "trend"})
    settings = settings.model_copy(update={"staging": staging})
    return _score_all(settings, path, lambda: _TrendsAlone(staging, None, past_nights))


def _score_all(
    settings: Settings, path: Path, staging: Callable[[], Staging] | None = None
) -> list[ScoredNight]:
    recording = open_recording(path, settings)
    if "stage" not in recording.signals:
        raise BedsideError(
            f"{path} has no `stage` to compare with. Give a recording with a column of scored "
            "stages (W, N1, N2, N3, N4, R), or the folder that holds both signals and stages."
        )
    if recording.signals.isdisjoint(VITALS + ACCELERATION):
        raise BedsideError(
            f"{path} has nothing to stage sleep from. Give the folder that holds both its stages "
            f"and any of {', '.join(VITALS)}."
        )
    records = [
        record
        for record in score(recording, settings, staging=staging)
        if any(row.reference for row in record.rows)
    ]
    if not records:
        raise BedsideError(
            f"{path}: none of its scored stages lies within a night. "
            "Check that its stages and its signals are on the same clock."
        )
    warnings = list(recording.warnings)
    scored = {epoch_start(time_s) for time_s, values in recording if "stage" in values}
    if outside := scored.difference(row.start_s for record in records for row in record.rows):
        warnings.append(f"{len(outside)} scored epochs lie outside any night, and are left out.")
    return [
        ScoredNight(
            name=recording.name if len(records) == 1 else f"{recording.name}/{record.night}",
            person=person_of(recording.name),
            reference=[row.reference for row in record.rows],
            methods=record.methods,
            sns=[row.sns for row in record.rows],
            trend_coefficients=record.trend_coefficients,
            warnings=warnings if record is records[0] else (),
        )
        for record in records
    ]


@contextmanager
def _workers(jobs: int) -> Iterator[Callable[..., Iterator[list[ScoredNight]]]]:
    """A `map` that uses every core."""
    count = min(jobs, os.cpu_count() or 1)
    if count < 2:
        yield map
        return
    # Not fork: the progress bar has a thread.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    Thread(target=follow_parent, daemon=True).start()
