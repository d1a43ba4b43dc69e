"""A sleep diary: a table of when each person slept, lay down or was in bed."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from detectors.errors import BedsideError
from stream.files.collector import Collector
from stream.files.names import key
from stream.files.settings import FileSettings
from stream.files.table import table_with, whole_rows
from stream.files.times import TimeColumn
from stream.schema import quote

KINDS = ("sleep", "lying", "in_bed")
_COLUMNS = ("person", "what", "start", "end")
_LONGEST_S = 24 * 3600


class Entry(NamedTuple):
    what: str  # one of KINDS
    start_s: float
    end_s: float


class Diary(NamedTuple):
    entries: Mapping[str, Sequence[Entry]]  # by `person_key`
    warnings: Sequence[str]


def person_key(name: str) -> str:
    """The same for any way of typing one name."""
    return normalize("NFKC", name).strip().casefold()


def read_diary(path: Path, settings: FileSettings, zone: tzinfo) -> Diary:
    table, (person, what, start, end) = table_with(path, _COLUMNS)
    source, notes = table.source, Collector(settings, zone)
    starts, ends = (TimeColumn(table, [column], "", notes) for column in (start, end))
    kinds = {key(kind): kind for kind in KINDS}
    entries: defaultdict[str, list[Entry]] = defaultdict(list)
    for chunk in whole_rows(table):
        cells = (chunk.lines, chunk.columns[person], chunk.columns[what])
        times = (starts(chunk).tolist(), ends(chunk).tolist())
        for line, name, kind, start_s, end_s in zip(*cells, *times, strict=True):
            if not name.strip() or math.isnan(start_s + end_s):
                raise source.error(line, "an entry needs a person, a start and an end")
            if key(kind) not in kinds:
                raise source.error(
                    line, f"what is {quote(kind)}, but must be sleep, lying or in_bed"
                )
            if not 0 <= end_s - start_s <= _LONGEST_S:
                raise source.error(line, "the end must lie within 24 h after the start")
            entries[person_key(name)].append(Entry(kinds[key(kind)], start_s, end_s))
    if not entries:
        raise BedsideError(f"{source.label} has no entries")
    return Diary(dict(entries), notes.warnings)
