"""A sleep lab's folder: many people's EDF files, each with its scoring in other files beside it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from detectors.errors import BedsideError
from stream.files.edf_file import SUFFIXES, EdfFile, is_edf
from stream.files.listing import entries, looks_like_data
from stream.files.recording import Files
from stream.files.source import file_source

MAX_BREAK_S = 3600  # between the parts of one study


def recordings_in(path: Path) -> list[Files]:
    """The path as one recording, unless it is a folder of several studies."""
    with suppress(OSError, BedsideError):  # reading it will say what is wrong
        if path.is_dir():
            found, others = studies(entries(path)[0])
            if len(found) > 1:
                return [*found, *(Files((each,), were_found=True) for each in others)]
    return [Files((path,))]


def studies(paths: Sequence[Path]) -> tuple[list[Files], list[Path]]:
    """Each study with the files that belong to it, and the data files that belong to none."""
    headers = {path: header for path in paths if (header := _header(path))}
    groups = _first_files(headers)
    taken = {path for group in groups for path in group}
    # A broken EDF file may be somebody's study, and says what is wrong when it is read.
    left = [
        p for p in paths if p not in taken and (p in headers or p.suffix.lower() not in SUFFIXES)
    ]
    # A lab names its files in one way, so the first way that pairs any is the only one.
    for likeness in (_by_beginning, _by_numbers, partial(_by_header, headers)):
        pairs = [(path, [likeness(path, group[0]) for group in groups]) for path in left]
        for path, scores in pairs:
            if (best := max(scores, default=0)) and scores.count(best) == 1:
                groups[scores.index(best)].append(path)
        if sum(map(len, groups)) > len(taken):
            break
    taken = {path for group in groups for path in group}
    others = [path for path in paths if path not in taken and looks_like_data(path.name)]
    codes = {group[0]: headers[group[0]].patient.partition(" ")[0] for group in groups}
    tell_people = len({*codes.values()} - {"X", ""}) > 1  # or one code stands for "anonymous"
    people = {path: code for path, code in codes.items() if tell_people and code != "X"}
    return [Files(tuple(g), True, people.get(g[0], "")) for g in sorted(groups)], others


def _header(path: Path) -> EdfFile | None:
    with suppress(BedsideError):
        if path.suffix.lower() in SUFFIXES and is_edf(source := file_source(path)):
            return EdfFile(source)
    return None


def _first_files(headers: dict[Path, EdfFile]) -> list[list[Path]]:
    """A study's main file has channels or a name like the fullest file's. It may come in parts."""
    labels = {
        p: {c.label for c in h.channels}
        for p, h in headers.items()
        if h.channels and not h.is_resmed
    }
    if not labels:
        return []
    fullest = max(labels, key=lambda path: len(labels[path]))
    patterns = {path: re.sub(r"\d+", "0", path.stem) for path in labels}
    mains = [p for p in labels if labels[p] & labels[fullest] or patterns[p] == patterns[fullest]]
    groups: list[list[Path]] = []
    for path in sorted(mains, key=lambda p: headers[p].start_wall_s):
        if groups and _continues(headers[path], headers[groups[-1][-1]]):
            groups[-1].append(path)
        else:
            groups.append([path])
    return groups


def _continues(this: EdfFile, last: EdfFile) -> bool:
    pause_s = this.start_wall_s - last.start_wall_s - last.duration_s
    return last.patient == this.patient and this.is_dated and -1 <= pause_s <= MAX_BREAK_S


def _parts(path: Path) -> list[str]:
    return re.findall(r"\d+|\D", path.stem.casefold())


def _by_beginning(path: Path, study: Path) -> int:
    """How far their names agree, if that tells anything.

    >>> [_by_beginning(Path(n), Path("p1_night1")) for n in ("p1_night1-hyp", "p1_night2", "p10")]
    [10, 0, 0]
    """
    own, its = _parts(path), _parts(study)
    same = next(
        (n for n, (a, b) in enumerate(zip(own, its, strict=False)) if a != b),
        min(len(own), len(its)),
    )
    after, alike = [*own[same : same + 1], *its[same : same + 1]], "".join(own[:same])
    if same == len(its) and not "".join(after).isalnum():
        return same + 1
    if len(after) == 2 and all(map(str.isdecimal, after)):
        return 0
    # Letters alone are shared by all of a lab's files, unless they are a name, as in anna-psg.
    is_a_name = not re.search(r"\d", path.stem + study.stem) and not alike[-1:].isalnum()
    return same if is_a_name or re.search(r"\d", alike) else 0


def _by_numbers(path: Path, study: Path) -> int:
    own, its = ([int(p) for p in _parts(each) if p.isdecimal()] for each in (path, study))
    return bool(own) and own == its


def _by_header(headers: dict[Path, EdfFile], path: Path, study: Path) -> int:
    own, its = headers.get(path), headers[study]
    return own is not None and (own.patient, own.start_wall_s) == (its.patient, its.start_wall_s)
