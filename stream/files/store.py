"""Readings in any order in, samples in time order out, in the same memory for any number.

This is an external merge sort. Readings are gathered into runs, and each run is sorted and put
in a temporary file, which stays in memory while it is small. Every 512th time of a run is kept as
a mark. The marks cut the recording into windows, and say which part of a run a window needs.
"""

import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise, repeat
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from detectors.errors import BedsideError
from detectors.samples import TIME_DECIMALS, Sample
from detectors.signals import SIGNALS, Kind, of_kind
from stream.files.numbers import Floats

RUN_READINGS = 1 << 18
MARK_EVERY = 512
WINDOW_MARKS = 64
MAX_MEMORY_BYTES = 1 << 22

Readings: TypeAlias = NDArray[np.void]
_READING = np.dtype([("time_s", "f8"), ("value", "f8"), ("signal", "u1")])
_NAMES = np.array(list(SIGNALS), dtype=object)
_CODES = {name: code for code, name in enumerate(SIGNALS)}
_BEATS = _CODES["rr_interval"]


class _Run(NamedTuple):
    offset: int
    length: int
    marks_s: Floats
    last_s: float


class Census(NamedTuple):
    times: int
    readings: Counter[str]
    clashes: Counter[str]  # readings that another value of their signal and time replaces
    first_clash_s: dict[str, float]


class Store:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MAX_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._waiting: list[Readings] = []
        self._waiting_count = 0
        self._runs: list[_Run] = []

    def add(self, signal: str, times_s: Floats, values: Floats) -> None:
        readings = np.empty(len(times_s), _READING)
        readings["time_s"] = times_s.round(TIME_DECIMALS)
        readings["value"] = values
        readings["signal"] = _CODES[signal]
        self._waiting.append(readings)
        self._waiting_count += len(readings)
        if self._waiting_count >= RUN_READINGS:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting_count:
            return
        run = _in_order(self._waiting)
        self._waiting, self._waiting_count = [], 0
        try:
            offset = self._file.seek(0, 2)
            self._file.write(run.tobytes())
            self._file.flush()
        except OSError as error:
            raise BedsideError(
                f"a large recording is sorted in a temporary file, which failed: {error.strerror}; "
                "set TMPDIR to a folder with room"
            ) from None
        times_s = run["time_s"]
        self._runs.append(_Run(offset, len(run), times_s[::MARK_EVERY].copy(), times_s[-1]))

    def _windows(self) -> Iterator[Readings]:
        self._flush()
        marks_s = np.sort(np.concatenate([[np.inf], *(run.marks_s for run in self._runs)]))
        for from_s, to_s in pairwise(np.unique([*marks_s[::WINDOW_MARKS], np.inf]).tolist()):
            runs = [run for run in self._runs if run.marks_s[0] < to_s and run.last_s >= from_s]
            yield _in_order([self._between(run, from_s, to_s) for run in runs])

    def _between(self, run: _Run, from_s: float, to_s: float) -> Readings:
        after, until = run.marks_s.searchsorted((from_s, to_s)).tolist()
        first, last = max(after - 1, 0) * MARK_EVERY, min(until * MARK_EVERY, run.length)
        self._file.seek(run.offset + first * _READING.itemsize)
        part = np.frombuffer(self._file.read((last - first) * _READING.itemsize), _READING)
        first, last = part["time_s"].searchsorted((from_s, to_s)).tolist()
        return part[first:last]

    def census(self) -> Census:
        census = Census(0, Counter(), Counter(), {})
        for window in self._windows():
            times_s, values, signals = (window[f].copy() for f in ("time_s", "value", "signal"))
            distinct = 1 + int(np.count_nonzero(np.diff(times_s)))
            census = census._replace(times=census.times + distinct)
            for signal in np.flatnonzero(np.bincount(signals)).tolist():
                name, own = _NAMES[signal], signals == signal
                own_s = times_s[own]
                census.readings[name] += len(own_s)
                clashes_s = own_s[1:][(np.diff(own_s) == 0) & (np.diff(values[own]) != 0)]
                if len(clashes_s) and signal != _BEATS:
                    census.clashes[name] += len(clashes_s)
                    census.first_clash_s.setdefault(name, float(clashes_s[0]))
        return census

    def __iter__(self) -> Iterator[Sample]:
        for window in self._windows():
            times_s, signals = window["time_s"], window["signal"]
            starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
            counts = np.diff(starts, append=len(window)).tolist()
            pairs = zip(_NAMES[signals].tolist(), _values(window), strict=True)
            values = map(dict, map(islice, repeat(pairs), counts))
            rows = zip(times_s[starts].tolist(), values, strict=True)
            yield from map(tuple.__new__, repeat(Sample), rows)  # Sample(), with no Python in it


def _in_order(parts: list[Readings]) -> Readings:
    # As bytes, since numpy joins and picks records field by field, many times slower.
    joined = np.concatenate([part.view(f"V{_READING.itemsize}") for part in parts])
    order = joined.view(_READING)["time_s"].argsort(kind="stable")
    return joined.take(order).view(_READING)


def _values(window: Readings) -> list[Any]:
    values: list[Any] = window["value"].tolist()
    for name in of_kind(Kind.STATE):  # stored as the word's place among the signal's words
        for row in np.flatnonzero(window["signal"] == _CODES[name]).tolist():
            values[row] = SIGNALS[name].words[int(values[row])]
    rows = np.flatnonzero(window["signal"] == _BEATS)
    ends = np.flatnonzero(np.diff(window["time_s"][rows], append=np.inf)) + 1
    beats = window["value"][rows].tolist()
    # The last of a time's beats holds them all, as it is the last value that a sample keeps.
    for row, (a, b) in zip(rows[ends - 1].tolist(), pairwise([0, *ends.tolist()]), strict=True):
        values[row] = tuple(beats[a:b])
    return values
