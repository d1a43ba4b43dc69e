"""Where every format puts its readings, and where they are checked."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import tzinfo
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S
from detectors.signals import NUMBERS, SIGNALS
from detectors.text import printable
from detectors.times import counts_from_start
from stream.files.accounts import Account
from stream.files.clock_changes import unix_time_s
from stream.files.names import Names
from stream.files.overlaps import keep_one_sensor
from stream.files.settings import FileSettings
from stream.files.source import Source
from stream.files.store import Store
from stream.files.study_time import StudyTime

MAX_WARNINGS = 50


class Gatherer(Protocol):
    """What a format keeps across the files of one recording."""

    def finish(self) -> None: ...


G = TypeVar("G", bound=Gatherer)


class Collector:
    """The readings of one recording so far, and what its user should be told."""

    def __init__(
        self,
        settings: FileSettings,
        zone: tzinfo,
        files: Sequence[Source] = (),
        study: StudyTime | None = None,
        days_later: Mapping[str, int] | None = None,
    ) -> None:
        self.settings = settings
        self.zone = zone
        self.files = files
        self._by_folder: dict[str, list[Source]] = {}
        for source in files:
            self._by_folder.setdefault(_folder_of(source), []).append(source)
        self.study = study
        self.accounts: dict[str, Account] = {}  # by label
        self.store = Store()
        self.warnings: list[str] = []
        self.offsets_s: dict[float, float] = {}  # that the times carry, by when each begins
        # For files with times of day alone: where each began, and the day it is known to be on.
        self.undated_starts_s: dict[str, float] = {}
        self.days_later = days_later or {}
        self._gatherers: dict[object, Any] = {}
        self._first_in_bed: tuple[float, float] | None = None
        self._places: dict[bool, str] = {}  # of the first relative, and the first absolute time
        self._artefacts: Counter[str] = Counter()
        self._first_artefact = ""

    def warn(self, text: str) -> None:
        if text not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(text)

    def warn_cut_short(self, source: Source, line: int) -> None:
        self.warn(f"{source.label}, line {line}: skipped, as it is cut short")

    def account(self, source: Source) -> Account:
        if source.label not in self.accounts:
            self.accounts[source.label] = Account(source.label, sensor=source.label)
        return self.accounts[source.label]

    def names(self, source: Source) -> Names:
        return Names(
            self.settings.columns, *source.within, source.name, f"{source.within[-1]}/{source.name}"
        )

    def beside(self, source: Source) -> list[Source]:
        """The files of the same folder or zip, this one among them."""
        return self._by_folder.get(_folder_of(source), [])

    def gatherer(self, kind: Callable[["Collector"], G]) -> G:
        """The recording's one object of this class."""
        if kind not in self._gatherers:
            self._gatherers[kind] = kind(self)
        found: G = self._gatherers[kind]
        return found

    def start_s(self, source: Source, wall_s: float) -> float:
        """The Unix time of a device's start. Its clock then runs on, whatever the zone's do."""
        self.account(source).names_no_zone = True
        return unix_time_s(wall_s, self.zone)

    def dated(self, source: Source, times_s: Floats) -> Floats:
        """Beside an EDF file, times that count from the start count from that file's."""
        if self.study is None or not counts_from_start(np.fmax.reduce(times_s, initial=-1)):
            return times_s
        self.account(source).note("Its times were counted from the start of the EDF file.")
        return times_s + self.start_s(source, self.study.start_wall_s)

    def add(
        self, source: Source, lines: Sequence[int], signal: str, times_s: Floats, values: Floats
    ) -> None:
        """Keep the readings that have a value, and that a body can give. `lines` may be empty."""

        def place(rows: NDArray[np.bool_]) -> str:
            return f"{source.label}, line {lines[int(rows.argmax())]}" if lines else source.label

        times_s = self.dated(source, times_s)
        keep = ~np.isnan(values)
        if SIGNALS[signal].is_absolute:
            keep &= values != 0
        if (timeless := keep & np.isnan(times_s)).any():
            raise BedsideError(f"{place(timeless)}: there is a value for {signal}, but no time")
        if signal in NUMBERS:
            low, high = SIGNALS[signal].range
            wild = keep & ((values < low) | (values > high))
            if wild.any():
                self._artefacts[signal] += int(wild.sum())
                self._first_artefact = self._first_artefact or (
                    f"{place(wild)}: {signal} is {values[wild][0]:g}, "
                    f"but must be {SIGNALS[signal].allowed}"
                )
                keep &= ~wild
        relative = times_s < RELATIVE_BELOW_S
        for kind, rows in ((True, keep & relative), (False, keep & ~relative)):
            if kind not in self._places and rows.any():
                self._places[kind] = place(rows)
        if len(self._places) > 1:
            raise BedsideError(
                f"{self._places[True]} has a time with no date, but {self._places[False]} has a "
                "date; write all of a recording's times in one way, or name the files separately"
            )
        if len(keep) and keep.all():
            self.keep(source, signal, times_s, values)
        elif keep.any():
            self.keep(source, signal, times_s[keep], values[keep])

    def keep(self, source: Source, signal: str, times_s: Floats, values: Floats) -> None:
        """Keep readings that need no check."""
        self.store.add(signal, times_s, values, source.label)
        self.account(source).count(signal, times_s)
        if signal == "in_bed":
            first = float(times_s.min()), float(values[times_s.argmin()])
            self._first_in_bed = min(self._first_in_bed or first, first)

    def forget(self, source: Source) -> None:
        """Take back the readings of a file that proved faulty."""
        if (account := self.accounts.pop(source.label, None)) and account.signals:
            self.store.forget(source.label)
        self._places = {k: at for k, at in self._places.items() if not at.startswith(source.label)}

    def artefacts(self) -> str | None:
        counts = ", ".join(f"{count:,} of {name}" for name, count in self._artefacts.items())
        text = f"values out of range were skipped ({counts}); the first: {self._first_artefact}"
        return text if counts else None

    def finish(self) -> None:
        for gatherer in self._gatherers.values():
            gatherer.finish()
        self.accounts = {label: each for label, each in self.accounts.items() if each.signals}
        for warning in keep_one_sensor(list(self.accounts.values()), self.store):
            self.warn(warning)
        if artefacts := self.artefacts():
            self.warnings.append(artefacts)
        if self._first_in_bed and self._first_in_bed[1]:
            # Otherwise the readings before the first "in bed" would begin a night.
            start_s = min(account.start_s for account in self.accounts.values())
            if start_s < self._first_in_bed[0]:
                self.store.add("in_bed", np.array([start_s]), np.zeros(1))


def _folder_of(source: Source) -> str:
    return source.label.removesuffix(printable(source.name))
