"""A recording: one file, or several files, folders or zips whose readings are merged by time."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S, Sample
from detectors.signals import ACCELERATION, LEG_COUNTS
from detectors.text import printable
from detectors.times import DAY_S, iso
from stream.files import workbooks
from stream.files.accounts import told
from stream.files.collector import Collector
from stream.files.edf_file import study_among
from stream.files.formats import read_file
from stream.files.formats.withings import is_from_the_bed
from stream.files.listing import Listing, listing, looks_like_data
from stream.files.names import listed
from stream.files.offsets import WrittenOffsets
from stream.files.settings import FileSettings
from stream.files.source import NotARecordingError, Source, SpareFileError
from stream.files.store import Census

# Keeping one of each two is harmless for a rate, but not for these.
CANNOT_BE_THINNED = ("activity", "stage", *LEG_COUNTS, *ACCELERATION)
MAX_CLASH_SHARE = 0.1
MAX_HARMLESS_CLASHES = 10

Progress: TypeAlias = Callable[[str, float], None]  # a file's label, and the share that is read


class Files(NamedTuple):
    """Where a recording lies."""

    paths: tuple[Path, ...]
    were_found: bool = False  # in a lab's folder, and not named by the user: some may hold nothing
    person: str = ""  # where the files say whose they are

    def __str__(self) -> str:
        return " with ".join(map(printable, self.paths))

    @property
    def name(self) -> str:
        first = self.paths[0]
        return first.resolve().name if first.is_dir() else first.stem

    def checksum(self) -> str:
        """What tells this recording from another, wherever it lies and whatever its name."""
        size = crc = 0
        with ExitStack() as held:
            for source in (each for path in self.paths for each in listing(path, held).files):
                for block in _blocks(source):
                    size, crc = size + len(block), zlib.crc32(block, crc)
        return f"{size}-{crc:08x}"


class Recording:
    """Samples in time order, one for each distinct time.

    Everything is read and checked on opening, so iterating cannot fail, and may be repeated.
    """

    def __init__(
        self,
        where: Path | Files,
        settings: FileSettings,
        zone: tzinfo,
        progress: Progress | None = None,
    ) -> None:
        files = where if isinstance(where, Files) else Files((where,))
        with ExitStack() as held:
            listings = [listing(path, held) for path in files.paths]
            sources = [source for found in listings for source in found.files]
            collect = partial(Collector, settings, zone, sources, study_among(sources))
            reading = _Reading(files, collect(), held, progress).of(listings)
            if days_later := _days_later(reading.into.undated_starts_s):
                reading = _Reading(files, collect(days_later), held, progress).of(listings)
        collector, self._spare = reading.into, reading.spare
        self._store, self._accounts = collector.store, list(collector.accounts.values())
        census = self._store.census()
        self._length = census.times
        self.batch_count = census.windows
        self._zone = zone
        self.name = files.name
        self.start_s, self.end_s = census.first_s, census.last_s
        self.relative = self.end_s < RELATIVE_BELOW_S
        self.offsets = WrittenOffsets(collector.offsets_s) if collector.offsets_s else None
        self.signals = frozenset(census.readings)
        self.warnings = [*collector.warnings, *_clashes(str(files), census, zone)]
        if self.offsets and not self.offsets.agree_with(zone):
            self.warnings += [
                f"{each.label} names no zone, and was read in another than the other files show; "
                "if they are of one place, give its zone with --timezone"
                for each in self._accounts
                if each.names_no_zone
            ][:1]

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Sample]:
        return chain.from_iterable(self.batches())

    def batches(self) -> Iterator[Iterable[Sample]]:
        """The same samples, some thousands at a time. Those with raw signals come as blocks."""
        return self._store.batches()

    def what_was_read(self, zone: tzinfo) -> list[str]:
        """A line or two for each file, with its times in this zone."""
        spare = [f"  Not needed from the export: {listed(self._spare)}."] * bool(self._spare)
        return [*told(self._accounts, zone, self._zone), *spare]


class _Reading:
    """One pass through a recording's files."""

    def __init__(
        self, files: Files, into: Collector, held: ExitStack, progress: Progress | None
    ) -> None:
        self.into = into
        self.spare: list[str] = []
        self._files = files
        self._held = held
        self._progress = progress
        self._sizes = Counter(source.size for source in into.files)
        self._read_before: dict[bytes, Source] = {}

    def of(self, listings: Sequence[Listing]) -> "_Reading":
        reasons: list[str] = []
        for found in listings:
            failures = list(map(BedsideError, found.refused))
            gave = [self._read(source, failures, found.single) for source in found.files]
            owed = [each for each in failures if not isinstance(each, SpareFileError)]
            is_needed = owed or not failures or len(listings) == 1
            if is_needed and not (any(gave) or self._files.were_found):
                raise self._nothing(found, owed or failures)
            reasons += map(str, owed)
            if found.folders and not any(map(is_from_the_bed, found.files)):
                reasons.append(f"the folders in {found.label}: {listed(found.folders)}")
        self.into.finish()
        if not self.into.accounts:
            raise self._nothing(listings[0], list(map(NotARecordingError, reasons)))
        for reason in reasons:
            self.into.warn(f"passed over: {reason}")
        return self

    def _read(self, source: Source, failures: list[BedsideError], is_named: bool) -> bool:
        """Whether it has readings. Why a part of it has none is added to `failures`."""
        digest = self._digest(source)
        if digest and (first := self._read_before.get(digest)):
            failures.append(BedsideError(f"{source.label} is a copy of {printable(first.name)}"))
            return True
        gave, parts, errors = False, [source], list[BedsideError]()
        try:
            if workbooks.is_workbook(source, is_named):
                parts = workbooks.sheets(source, self._held)
        except NotARecordingError as error:
            parts, errors = [], [error]
        for part in parts:
            try:
                read_file(self._watched(part), self.into)
                gave = True
            except BedsideError as error:
                # People keep summaries and diaries in workbooks, which must not cost the night.
                if not (part.is_sheet or isinstance(error, NotARecordingError)):
                    raise
                self.into.forget(part)
                errors.append(error)
        self.spare += [source.name] * any(isinstance(each, SpareFileError) for each in errors)
        failures += errors if is_named or looks_like_data(source.name) else []
        if digest and gave:
            self._read_before[digest] = source
        return gave

    def _watched(self, source: Source) -> Source:
        return (
            replace(source, progress=partial(self._progress, source.name))
            if self._progress
            else source
        )

    def _digest(self, source: Source) -> bytes | None:
        """For a file that may be a second copy of another, which would double its beats."""
        # Two ankles' files may be alike and still be meant as two, by --column.
        by_file = any(":" in name for name in self.into.settings.columns)
        if by_file or self._sizes[source.size] < 2 or is_from_the_bed(source):
            return None
        digest = hashlib.sha256()
        for block in _blocks(source):
            digest.update(block)
        return digest.digest()

    def _nothing(self, found: Listing, failures: Sequence[BedsideError]) -> BedsideError:
        label = found.label
        if artefacts := self.into.artefacts():
            return BedsideError(f"{label} holds no usable readings: {artefacts}")
        if found.folders and not failures:
            how = "unpack it, and name one of them"
            if not label.lower().endswith(".zip"):
                how = (
                    f"name one, or all with {label}/*, and add --together if they are of one night"
                )
            return NotARecordingError(
                f"{label} holds no recording itself, only the folders "
                f"{listed(found.folders)}; {how}"
            )
        # Of several, the one that names a way out, or else a real fault.
        return min(
            failures,
            key=lambda each: ("XYZ=" not in str(each), isinstance(each, NotARecordingError)),
            default=NotARecordingError(f"{label} holds no recording"),
        )


def _blocks(source: Source) -> Iterator[bytes]:
    with source.open() as file:
        while block := file.read(1 << 20):
            yield block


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
