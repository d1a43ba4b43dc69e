"""Where every format puts its readings, and where they are checked."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S
from detectors.signals import NUMBERS, SIGNALS
from stream.files.numbers import Floats
from stream.files.settings import FileSettings
from stream.files.source import Source
from stream.files.store import Store

MAX_WARNINGS = 50


class Collector:
    """The readings of one recording so far, and what its user should be told."""

    def __init__(self, settings: FileSettings, zone: tzinfo, days_later: dict[str, int]) -> None:
        self.settings = settings
        self.zone = zone
        self.store = Store()
        self.warnings: list[str] = []
        self.count = 0
        self.offsets_s: dict[float, float] = {}  # that the times carry, by when each begins
        self.start_s, self.end_s = math.inf, -math.inf
        # For files with times of day alone: where each began, and the day it is known to be on.
        self.undated_starts_s: dict[str, float] = {}
        self.days_later = days_later
        self._first_in_bed: tuple[float, float] | None = None
        self._places: dict[bool, str] = {}  # of the first relative, and the first absolute time
        self._artefacts: Counter[str] = Counter()
        self._first_artefact = ""

    def warn(self, text: str) -> None:
        if text not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(text)

    def add(
        self, source: Source, lines: Sequence[int], signal: str, times_s: Floats, values: Floats
    ) -> None:
        """Keep the readings that have a value, and that a body can give."""
        keep = ~np.isnan(values)
        if SIGNALS[signal].is_absolute:
            keep &= values != 0
        for row in np.flatnonzero(keep & np.isnan(times_s))[:1]:
            raise source.error(lines[row], f"there is a value for {signal}, but no time")
        if signal in NUMBERS:
            low, high = SIGNALS[signal].range
            wild = keep & ((values < low) | (values > high))
            if wild.any():
                row = int(wild.argmax())
                self._artefacts[signal] += int(wild.sum())
                self._first_artefact = self._first_artefact or (
                    f"{source.label}, line {lines[row]}: {signal} is {values[row]:g}, "
                    f"but must be {SIGNALS[signal].allowed}"
                )
                keep &= ~wild
        relative = times_s < RELATIVE_BELOW_S
        for kind, rows in ((True, keep & relative), (False, keep & ~relative)):
            if kind not in self._places and rows.any():
                self._places[kind] = f"{source.label}, line {lines[int(rows.argmax())]}"
        if len(self._places) > 1:
            raise BedsideError(
                f"{self._places[True]} has a time with no date, but {self._places[False]} has a "
                "date; write all of a recording's times in one way, or name the files separately"
            )
        if len(keep) and keep.all():
            self.keep(signal, times_s, values)
        elif keep.any():
            self.keep(signal, times_s[keep], values[keep])

    def keep(self, signal: str, times_s: Floats, values: Floats) -> None:
        """Keep readings that need no check."""
        self.store.add(signal, times_s, values)
        self.count += len(values)
        self.start_s = min(self.start_s, float(times_s.min()))
        self.end_s = max(self.end_s, float(times_s.max()))
        if signal == "in_bed":
            first = float(times_s.min()), float(values[times_s.argmin()])
            self._first_in_bed = min(self._first_in_bed or first, first)

    def artefacts(self) -> str | None:
        counts = ", ".join(f"{count:,} of {name}" for name, count in self._artefacts.items())
        text = f"values out of range were skipped ({counts}); the first: {self._first_artefact}"
        return text if counts else None

    def finish(self) -> None:
        if artefacts := self.artefacts():
            self.warnings.append(artefacts)
        # Otherwise the readings before the first "in bed" would begin a night.
        if self._first_in_bed and self._first_in_bed[1] and self._first_in_bed[0] > self.start_s:
            self.keep("in_bed", np.array([self.start_s]), np.zeros(1))
