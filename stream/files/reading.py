"""One pass through a recording's files: which are read, and which are passed over and why."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from detectors.errors import BedsideError
from detectors.text import printable
from stream.files import workbooks
from stream.files.collector import Collector
from stream.files.formats import read_file
from stream.files.formats.withings import is_from_the_bed
from stream.files.listing import Listing, looks_like_data
from stream.files.names import listed
from stream.files.source import NotARecordingError, Source, SpareFileError

Progress: TypeAlias = Callable[[str, float], None]  # a file's name, and the share that is read


class Reading:
    def __init__(
        self, into: Collector, held: ExitStack, progress: Progress | None, were_found: bool
    ) -> None:
        self.into = into
        self.spare: list[str] = []
        self._were_found = were_found  # so some of the files may hold nothing
        self._held = held
        self._progress = progress
        self._sizes = Counter(source.size for source in into.files)
        self._read_before: dict[bytes, Source] = {}

    def of(self, listings: Sequence[Listing]) -> "Reading":
        reasons: list[str] = []
        for found in listings:
            failures = list(map(BedsideError, found.refused))
            gave = [self._read(source, failures, found.single) for source in found.files]
            worth_telling = [each for each in failures if not isinstance(each, SpareFileError)]
            is_needed = worth_telling or not failures or len(listings) == 1
            if is_needed and not (any(gave) or self._were_found):
                raise self._nothing(found, worth_telling or failures)
            reasons += map(str, worth_telling)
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
                self._read_part(part)
                gave = True
            except BedsideError as error:
                # People keep summaries and diaries in workbooks, which must not cost the night.
                if not (part.is_sheet or isinstance(error, NotARecordingError)):
                    raise
                self.into.forget(part)
                errors.append(error)
        if any(isinstance(each, SpareFileError) for each in errors):
            self.spare.append(source.name)
        if is_named or looks_like_data(source.name):
            failures += errors
        if digest and gave:
            self._read_before[digest] = source
        return gave

    def _read_part(self, source: Source) -> None:
        if self._progress:
            source = replace(source, progress=partial(self._progress, source.name))
        try:
            read_file(source, self.into)
        finally:
            source.forget_head()

    def _digest(self, source: Source) -> bytes | None:
        """For a file that may be a second copy of another, which would double its beats."""
        # Two ankles' files may be alike and still be meant as two, by --column.
        by_file = any(":" in name for name in self.into.settings.columns)
        if by_file or self._sizes[source.size] < 2 or is_from_the_bed(source):
            return None
        digest = hashlib.sha256()
        for block in source.raw_blocks():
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
