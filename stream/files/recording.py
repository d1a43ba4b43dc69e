"""A recording: one file, or several files, folders or zips whose readings are merged by time."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import tzinfo
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S, Sample
from detectors.signals import ACCELERATION, LEG_COUNTS
from detectors.text import printable
from detectors.times import DAY_S, iso
from stream.files.accounts import told
from stream.files.collector import Collector
from stream.files.edf_file import study_among
from stream.files.listing import listing
from stream.files.names import listed
from stream.files.offsets import WrittenOffsets
from stream.files.reading import Progress, Reading
from stream.files.settings import FileSettings
from stream.files.store import Census

# Keeping one of each two is harmless for a rate, but not for these.
CANNOT_BE_THINNED = ("activity", "stage", *LEG_COUNTS, *ACCELERATION)
MAX_CLASH_SHARE = 0.1
MAX_HARMLESS_CLASHES = 10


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
                for block in source.raw_blocks():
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
            study = study_among(sources)

            def read(days_later: dict[str, int]) -> Reading:
                into = Collector(settings, zone, sources, study, days_later)
                return Reading(into, held, progress, files.were_found).of(listings)

            reading = read({})
            if days_later := _days_later(reading.into.undated_starts_s):
                reading = read(days_later)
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
        zoneless = next((each.label for each in self._accounts if each.names_no_zone), None)
        if zoneless and self.offsets and not self.offsets.agree_with(zone):
            self.warnings.append(
                f"{zoneless} names no zone, and was read in another than the other files show; "
                "if they are of one place, give its zone with --timezone"
            )

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Sample]:
        return chain.from_iterable(self.batches())

    def batches(self) -> Iterator[Iterable[Sample]]:
        """The same samples, some thousands at a time. Those with raw signals come as blocks."""
        return self._store.batches()

    def what_was_read(self, zone: tzinfo) -> list[str]:
        """A line or two for each file, with its times in this zone."""
        spare = [f"  Not needed from the export: {listed(self._spare)}."] if self._spare else []
        return [*told(self._accounts, zone, self._zone), *spare]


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
