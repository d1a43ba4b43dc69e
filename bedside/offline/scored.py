"""Recordings that a sleep lab has scored, as `evaluate` and `train` both take them."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.epochs import Epoch, epoch_start
from detectors.errors import BedsideError
from detectors.results import NightRecord
from detectors.signals import ACCELERATION, VITALS
from detectors.staging.lab_stages import LAB_METHOD
from detectors.staging.panel import Staging
from detectors.text import printable
from stream.files.listing import entries
from stream.files.recording import Files
from stream.files.studies import recordings_in, studies

log = logging.getLogger("bedside")

_IN_AN_EPOCH = tuple(name for name in VITALS if name in Epoch.__annotations__)


class Scored(NamedTuple):
    """A night with scored stages or a diary, as the pipeline left it."""

    name: str
    person: str
    record: NightRecord
    warnings: Sequence[str]


def person_of(recording: str) -> str:
    """Names that differ only in a letter after their last digit, or in a night, are one person's.

    >>> [person_of(name) for name in ("slp01a", "slp01b", "slp03", "anna_night2")]
    ['slp01', 'slp01', 'slp03', 'anna']
    """
    return re.sub(r"(?<=\d)[a-z]$|(?<=.)[-_ ]night[-_ ]?\d+$", "", recording)


def sets_of(paths: Sequence[Path], settings: Settings) -> dict[str, list[Files]]:
    """A set for each folder, unless some recording is alone in its folder: then one for all."""
    paired, _ = studies([path for path in paths if path.is_file()])
    taken = {path for files in paired for path in files.paths}
    found = [files._replace(were_found=len(paired) > 1) for files in paired]
    found += [each for path in paths if path not in taken for each in _within(path, settings)]
    distinct = sorted({each.paths[0].resolve(): each for each in found}.values())
    folders: defaultdict[Path, list[Files]] = defaultdict(list)
    for files in distinct:
        folders[files.paths[0].absolute().parent].append(files)
    named = {folder.name: members for folder, members in folders.items()}
    if len(named) == len(folders) and all(len(members) > 1 for members in named.values()):
        return named
    return {"recordings": distinct}


def _within(path: Path, settings: Settings) -> list[Files]:
    """A lab's folder stands for its studies, and a folder of folders for what is in those."""
    found = recordings_in(path)
    files, folders = entries(path) if path.is_dir() else ([], [])
    if len(found) > 1 or not folders or (files and _has_readings(path, settings)):
        return found
    by_folder = [entries(folder)[0] for folder in folders]
    counts = [len(studies(its_files)[0]) for its_files in by_folder]
    if sum(counts) == max(counts) > 1:  # the signals in one folder, and the scorings in another
        return studies(list(chain(*by_folder)))[0]
    inside = [each for folder in folders for each in _within(folder, settings)]
    return [each._replace(were_found=each.were_found or bool(files)) for each in inside]


def _has_readings(folder: Path, settings: Settings) -> bool:
    try:
        open_recording(folder, settings)
    except BedsideError:
        return False
    return True


def scored_nights(
    files: Files, settings: Settings, staging: Callable[[], Staging] | None = None
) -> list[Scored]:
    """The recording's nights that have scored stages. Only one that was found may have none."""
    try:
        return _scored_nights(files, settings, staging)
    except BedsideError as error:
        if not files.were_found:
            raise
        log.warning("passed over: %s", printable(error))
        return []


def nothing_scored() -> BedsideError:
    return BedsideError("None of these recordings has both scored stages and a signal to stage.")


def _scored_nights(
    files: Files, settings: Settings, staging: Callable[[], Staging] | None
) -> list[Scored]:
    recording = open_recording(files, settings)
    if "stage" not in recording.signals:
        raise BedsideError(
            f"{files} has no `stage` to compare with. Give a recording with a column of scored "
            "stages (W, N1, N2, N3, N4, R), or the folder that holds both signals and stages."
        )
    if recording.signals.isdisjoint(_IN_AN_EPOCH + ACCELERATION):
        raise BedsideError(
            f"{files} has nothing to stage sleep from. Give the folder that holds both its stages "
            f"and any of {', '.join(_IN_AN_EPOCH)}."
        )
    records = [
        record
        for record in score(recording, settings, staging=staging)
        if any(row.reference for row in record.rows)
        and record.summary["sleep"]["method"] != LAB_METHOD
    ]
    if not records:
        raise BedsideError(
            f"{files}: none of its scored stages lies within a night. "
            "Check that its stages and its signals are on the same clock."
        )
    warnings = list(recording.warnings)
    scored = {epoch_start(time_s) for time_s, values in recording if "stage" in values}
    if outside := scored.difference(row.start_s for record in records for row in record.rows):
        warnings.append(f"{len(outside)} scored epochs lie outside any night, and are left out.")
    return named(files, records, warnings)


def named(files: Files, records: Sequence[NightRecord], warnings: Sequence[str]) -> list[Scored]:
    """One recording's nights, each with its name and person. The first carries the warnings."""
    recording = files.name
    return [
        Scored(
            name=recording if len(records) == 1 else f"{recording}/{record.night}",
            person=files.person or person_of(recording),
            record=record,
            warnings=warnings if record is records[0] else (),
        )
        for record in records
    ]
