"""Recordings that a sleep lab has scored, as `evaluate` and `train` both take them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.epochs import Epoch, epoch_start
from detectors.errors import BedsideError
from detectors.results import NightRecord
from detectors.signals import ACCELERATION, VITALS
from detectors.staging.panel import Staging

_STAGED_FROM = tuple(name for name in VITALS if name in Epoch.__annotations__)


class Scored(NamedTuple):
    """A night with scored stages or a diary, as the pipeline left it."""

    name: str
    person: str
    record: NightRecord
    warnings: Sequence[str]


def person_of(recording: str) -> str:
    """Names that differ only in one letter after their last digit are one person's.

    >>> [person_of(name) for name in ("slp01a", "slp01b", "slp03", "anna")]
    ['slp01', 'slp01', 'slp03', 'anna']
    """
    return re.sub(r"(?<=\d)[a-z]$", "", recording)


def sets_of(paths: Sequence[Path]) -> dict[str, list[Path]]:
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


def scored_nights(
    path: Path, settings: Settings, staging: Callable[[], Staging] | None = None
) -> list[Scored]:
    """The recording's nights that have scored stages; at least one."""
    recording = open_recording(path, settings)
    if "stage" not in recording.signals:
        raise BedsideError(
            f"{path} has no `stage` to compare with. Give a recording with a column of scored "
            "stages (W, N1, N2, N3, N4, R), or the folder that holds both signals and stages."
        )
    if recording.signals.isdisjoint(_STAGED_FROM + ACCELERATION):
        raise BedsideError(
            f"{path} has nothing to stage sleep from. Give the folder that holds both its stages "
            f"and any of {', '.join(_STAGED_FROM)}."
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
    return named(recording.name, records, warnings)


def named(recording: str, records: Sequence[NightRecord], warnings: Sequence[str]) -> list[Scored]:
    """One recording's nights, each with its name and person. The first carries the warnings."""
    return [
        Scored(
            name=recording if len(records) == 1 else f"{recording}/{record.night}",
            person=person_of(recording),
            record=record,
            warnings=warnings if record is records[0] else (),
        )
        for record in records
    ]
