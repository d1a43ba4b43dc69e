"""A recording: one file, or a folder or zip of files that are merged by time."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import chain
from pathlib import Path

import numpy as np

from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S, TIME_DECIMALS, Sample
from detectors.signals import ACCELERATION, LEG_COUNTS
from detectors.text import printable
from detectors.times import DAY_S, iso
from stream.files.collector import Collector
from stream.files.formats import RECORDING_SUFFIXES, read_file
from stream.files.names import listed
from stream.files.offsets import WrittenOffsets
from stream.files.settings import FileSettings
from stream.files.source import Listing, NotARecordingError, Source, listing
from stream.files.store import Census
from stream.files.withings import Withings, belongs_to_export, is_export

# Nobody expects these to be read, though they may well quote a table.
NOTES = ("readme", "license", "licence", "copying", "notes", "thumbs.db", "desktop.ini")
NOTE_SUFFIXES = (".md", ".rst", ".html", ".toml", ".py", ".r", ".ipynb", ".sh", ".bak")
DATA_SUFFIXES = (*RECORDING_SUFFIXES, ".txt", ".json", ".dat", ".xls", ".xlsx", ".ods", ".zip")
RAW_SUFFIXES = (".gz", ".edf", ".gt3x", ".ami")
# Keeping one of each two is harmless for a rate, but not for these.
CANNOT_BE_THINNED = ("activity", "stage", *LEG_COUNTS, *ACCELERATION)
MAX_CLASH_SHARE = 0.1
MAX_HARMLESS_CLASHES = 10


class Recording:
    """Samples in time order, one for each distinct time.

    Everything is read and checked on opening, so iterating cannot fail, and may be repeated.
    """

    def __init__(self, path: Path, settings: FileSettings, zone: tzinfo) -> None:
        with listing(path) as found:
            collector = _read(path, found, Collector(settings, zone, {}))
            if days_later := _days_later(collector.undated_starts_s):
                collector = _read(path, found, Collector(settings, zone, days_later))
        collector.finish()
        self._store = collector.store
        census = self._store.census()
        self._length = census.times
        self.batch_count = census.windows
        self.name = recording_name(path)
        self.start_s: float = np.round(collector.start_s, TIME_DECIMALS).item()
        self.end_s: float = np.round(collector.end_s, TIME_DECIMALS).item()
        self.relative = self.end_s < RELATIVE_BELOW_S
        self.offsets = WrittenOffsets(collector.offsets_s) if collector.offsets_s else None
        self.signals = frozenset(census.readings)
        self.warnings = [*collector.warnings, *_clashes(printable(path), census, zone)]

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Sample]:
        return chain.from_iterable(self.batches())

    def batches(self) -> Iterator[Iterable[Sample]]:
        """The same samples, some thousands at a time. Those with raw signals come as blocks."""
        return self._store.batches()


def recording_name(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem


def checksum(path: Path) -> str:
    """What tells this recording from another, wherever it lies and whatever its name."""
    size = crc = 0
    with listing(path) as found:
        for source in (each for each in found.files if found.single or not _is_note(each)):
            with source.open() as file:
                while block := file.read(1 << 20):
                    size, crc = size + len(block), zlib.crc32(block, crc)
    return f"{size}-{crc:08x}"


def _read(path: Path, found: Listing, into: Collector) -> Collector:
    withings = Withings(into)
    export = not found.single and is_export(found.files)
    passed_over: list[str] = []
    files = [source for source in found.files if found.single or not _is_note(source)]
    for source in _without_copies(files, into):
        before = into.count
        own = export and belongs_to_export(source)
        try:
            if own and source.name.lower() == "sleep.csv":
                withings.read_nights(source)
            elif not own or is_export([source]):
                read_file(source, into, withings)
            if into.count == before:
                raise NotARecordingError(f"{source.label} holds no readings")
        except NotARecordingError as error:
            if (found.single or _looks_like_data(source)) and not own:
                passed_over.append(str(error))
    withings.finish()
    if not into.count:
        raise _nothing(printable(path), found, passed_over, into.artefacts())
    for reason in passed_over:
        into.warn(f"passed over: {reason}")
    if found.folders and not export:
        into.warn(f"{printable(path)}: passed over the folders in it: {listed(found.folders)}")
    return into


def _looks_like_data(source: Source) -> bool:
    return source.name.lower().endswith(DATA_SUFFIXES + RAW_SUFFIXES)


def _is_note(source: Source) -> bool:
    name = source.name.lower()
    noted = name.startswith(NOTES) and not name.endswith(RECORDING_SUFFIXES)
    return noted or name.endswith(NOTE_SUFFIXES)


def _without_copies(files: list[Source], into: Collector) -> Iterator[Source]:
    """A second copy of a file would double its beats."""
    sizes = Counter(source.size for source in files)
    seen: dict[bytes, Source] = {}
    for source in files:
        # Two ankles' files may be alike and still be meant as two, by --column.
        if sizes[source.size] > 1 and not any(":" in name for name in into.settings.columns):
            with source.open() as file:
                digest = hashlib.sha256()
                while block := file.read(1 << 16):
                    digest.update(block)
            first = seen.setdefault(digest.digest(), source)
            if first is not source and not is_export([source]):
                if _looks_like_data(source):
                    into.warn(f"passed over: {source.label} is a copy of {printable(first.name)}")
                continue
        yield source


def _nothing(label: str, found: Listing, reasons: list[str], artefacts: str | None) -> BedsideError:
    if artefacts:
        return BedsideError(f"{label} holds no usable readings: {artefacts}")
    if found.folders and not reasons:
        return BedsideError(
            f"{label} holds no recording itself, only the folders {listed(found.folders)}; "
            f"name one of them, or all with {label}/*"
        )
    return BedsideError(reasons[0] if reasons else f"{label} holds no recording")


def _days_later(starts_s: dict[str, float]) -> dict[str, int]:
    """For files with times of day alone, the days to add so that they all lie in one night."""
    clocks_s = sorted(start_s % DAY_S for start_s in starts_s.values())
    if not clocks_s:
        return {}
    # The night begins after the longest stretch of the day in which no file does.
    first_s = clocks_s[int(np.diff(clocks_s, prepend=clocks_s[-1] - DAY_S).argmax())]
    days = {label: int(s % DAY_S < first_s) - int(s // DAY_S) for label, s in starts_s.items()}
    return days if any(days.values()) else {}


def _clashes(label: str, census: Census, zone: tzinfo) -> Iterator[str]:
    for signal, count in census.clashes.items():
        text = (
            f"{label}: {count:,} of {census.readings[signal]:,} values of {signal} share their "
            f"time with a different one, first at {iso(census.first_clash_s[signal], zone)}"
        )
        many = count > max(MAX_HARMLESS_CLASHES, MAX_CLASH_SHARE * census.readings[signal])
        if many and signal in CANNOT_BE_THINNED:
            raise BedsideError(
                f"{text}. Name separate recordings separately, give each ankle's file its own "
                "--column FILE:NAME=SIGNAL, or save the times with their seconds"
            )
        yield f"{text}; the last of each was kept"
