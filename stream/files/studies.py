"""A sleep lab's folder: many people's EDF files, each with its scoring in other files beside it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from detectors.errors import BedsideError
from stream.files.edf_file import EdfFile, is_edf
from stream.files.listing import entries, looks_like_data
from stream.files.recording import Files
from stream.files.source import file_source

MAX_BREAK_S = 3600  # between the parts of one study


def recordings_in(path: Path) -> list[Files]:
    """The path as one recording, unless it is a folder of several studies."""
    with suppress(OSError, BedsideError):  # reading it will say what is wrong
        if path.is_dir() and len((found := studies(entries(path)[0]))[0]) > 1:
            return [*found[0], *(Files((each,), were_found=True) for each in found[1])]
    return [Files((path,))]


def studies(paths: Sequence[Path]) -> tuple[list[Files], list[Path]]:
    """Each study with the files that belong to it, and the data files that belong to none."""
    headers = {path: header for path in paths if (header := _header(path))}
    groups = _first_files(headers)
    taken, others = {path for group in groups for path in group}, []
    for path in (each for each in paths if each not in taken):
        scores = [_likeness(path, group[0], headers) for group in groups]
        if scores and any(best := max(scores)) and scores.count(best) == 1:
            groups[scores.index(best)].append(path)
        elif looks_like_data(path.name):
            others.append(path)
    return [Files(tuple(group), were_found=True) for group in sorted(groups)], others


def _header(path: Path) -> EdfFile | None:
    """None also for a broken one, which says so when it is read."""
    with suppress(BedsideError):
        if path.suffix.lower() in (".edf", ".rec") and is_edf(source := file_source(path)):
            return EdfFile(source)
    return None


def _first_files(headers: dict[Path, EdfFile]) -> list[list[Path]]:
    """A study's main file has channels that the fullest file has too. It may come in parts."""
    labels = {p: {c.label for c in h.channels} for p, h in headers.items() if not h.is_resmed}
    fullest = max(labels.values(), key=len, default=set())
    groups: list[list[Path]] = []
    for path in sorted(
        (p for p in labels if labels[p] & fullest), key=lambda p: headers[p].start_wall_s
    ):
        this, last = headers[path], headers[groups[-1][-1]] if groups else None
        pause_s = this.start_wall_s - last.start_wall_s - last.duration_s if last else -MAX_BREAK_S
        if last and last.patient == this.patient and this.is_dated and -1 <= pause_s <= MAX_BREAK_S:
            groups[-1].append(path)
        else:
            groups.append([path])
    return groups


def _likeness(path: Path, study: Path, headers: dict[Path, EdfFile]) -> tuple[bool, int, bool]:
    """By the numbers in their names, by how their names begin, and by their headers."""
    own, its = (re.findall(r"\d+|\D", each.stem.casefold()) for each in (path, study))
    numbers = [[int(part) for part in parts if part.isdecimal()] for parts in (own, its)]
    alike = [a for a, _ in takewhile(lambda pair: pair[0] == pair[1], zip(own, its, strict=False))]
    whole = alike == its and not "".join(own[len(its) :])[:1].isalnum()
    # Letters alone are shared by all of a lab's files, unless they are a name, as in anna-psg.
    is_telling = (
        whole
        or any(map(str.isdecimal, alike))
        or (not any(numbers) and not "".join(alike[-1:]).isalnum())
    )
    starts = [(h.patient, h.start_wall_s) if (h := headers.get(p)) else None for p in (path, study)]
    same_numbers = bool(numbers[0]) and numbers[0] == numbers[1]
    has_other_number = all(numbers) and not (same_numbers or is_telling)
    return (
        same_numbers,
        (len(alike) + whole) * is_telling,
        starts[0] == starts[1] and not has_other_number,
    )
