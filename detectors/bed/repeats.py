"""Knowing a finished night's samples when they are sent again, without keeping them."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from detectors.bed.archive import Archive
from detectors.samples import Sample, Value
from detectors.signals import LEG_COUNTS, LEG_MOVEMENTS, VITALS

_KNOWN = frozenset((*VITALS, *LEG_COUNTS, *LEG_MOVEMENTS))


def inner_minutes(samples: Iterable[Sample]) -> set[float]:
    """The minutes that have samples, as do both of their neighbours."""
    minutes = {sample.time_s // 60 for sample in samples}
    return {minute for minute in minutes if {minute - 1, minute + 1} <= minutes}


def minute_digests(samples: Iterable[Sample]) -> list[int]:
    """A checksum of each signal in each minute. The samples are in order."""
    digests: list[int] = []
    for _, minute in groupby(samples, key=lambda sample: sample.time_s // 60):
        signals: defaultdict[str, set[tuple[float, Value]]] = defaultdict(set)
        for time_s, values in minute:
            for signal, value in values.items():
                signals[signal].add((time_s, value))
        # Numbers, unlike strings, hash alike in every process.
        digests += [
            (hash(frozenset(readings)) ^ zlib.crc32(signal.encode())) & 0xFFFFFFFF
            for signal, readings in signals.items()
            if signal in _KNOWN
        ]
    return digests


@dataclass(slots=True)
class PastNight:
    start_s: float
    until_s: float  # its latest sample
    _known_by: Archive | Sequence[int]  # its readings, until their digests are first needed

    def digests(self) -> Sequence[int]:
        if isinstance(known_by := self._known_by, Archive):
            known_by = self._known_by = minute_digests(known_by.samples())
        return known_by

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s <= self.until_s

    def repeated_by(self, run: Sequence[Sample]) -> bool:
        """Whether a sorted run is this night again, rather than another with the same times."""
        inner = inner_minutes(run)
        whole_minutes = (sample for sample in run if sample.time_s // 60 in inner)
        return set(minute_digests(whole_minutes)) <= set(self.digests())
