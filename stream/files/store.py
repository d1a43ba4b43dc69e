"""Readings in any order in, samples in time order out, in the same memory for any number.

This is an external merge sort. Each signal's readings are gathered into runs, and each run is
sorted and put in a temporary file, which stays in memory while it is small. Every 512th time of a
run is kept as a mark. The marks cut the recording into windows, and say which part of a run a
window needs.
"""

import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from detectors.blocks import Block, Floats, joined_times
from detectors.errors import BedsideError
from detectors.samples import TIME_DECIMALS, Sample
from detectors.signals import ACCELERATION, SIGNALS
from stream.files.accounts import Minutes, minute_numbers

RUN_READINGS = 1 << 18
MARK_EVERY = 512
WINDOW_MARKS = 128
MAX_MEMORY_BYTES = 1 << 22

_NUMBER_BYTES = 8


class Column(NamedTuple):
    """One signal's readings. A state's value is its place among the signal's words."""

    times_s: Floats
    values: Floats


class _Run(NamedTuple):
    offset: int  # of its times, which its values follow
    length: int
    marks_s: Floats
    last_s: float
    origin: str


class Census(NamedTuple):
    times: int
    windows: int
    first_s: float
    last_s: float
    readings: Counter[str]
    clashes: Counter[str]  # readings that another value of their signal and time replaces
    first_clash_s: dict[str, float]


class Store:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MAX_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._waiting: dict[tuple[str, str], list[Column]] = {}  # by signal and origin
        self._waiting_count = 0
        self._runs: dict[str, list[_Run]] = {}
        self._left_out: dict[tuple[str, str], Minutes] = {}

    def add(self, signal: str, times_s: Floats, values: Floats, origin: str = "") -> None:
        if not len(times_s):
            return
        column = Column(times_s.round(TIME_DECIMALS), np.array(values, dtype=float))
        self._waiting.setdefault((signal, origin), []).append(column)
        self._waiting_count += len(times_s)
        if self._waiting_count >= RUN_READINGS:
            self._flush()

    def forget(self, origin: str) -> None:
        self._waiting = {key: parts for key, parts in self._waiting.items() if key[1] != origin}
        for runs in self._runs.values():
            runs[:] = [run for run in runs if run.origin != origin]

    def leave_out(self, signal: str, origin: str, minutes: Minutes) -> None:
        self._left_out[signal, origin] = minutes

    def census(self) -> Census:
        census = Census(0, 0, np.inf, -np.inf, Counter(), Counter(), {})
        for window in self._windows():
            distinct_s = joined_times([column.times_s for column in window.values()])
            census = census._replace(
                times=census.times + len(distinct_s),
                windows=census.windows + 1,
                first_s=min(census.first_s, float(distinct_s[0])),
                last_s=float(distinct_s[-1]),
            )
            for name, (times_s, values) in window.items():
                census.readings[name] += len(times_s)
                clashes_s = times_s[1:][(times_s[1:] == times_s[:-1]) & (values[1:] != values[:-1])]
                if len(clashes_s) and name != "rr_interval":
                    census.clashes[name] += len(clashes_s)
                    census.first_clash_s.setdefault(name, float(clashes_s[0]))
        return census

    def batches(self) -> Iterator[Iterable[Sample]]:
        for window in self._windows():
            raw = {name: window.pop(name) for name in ACCELERATION if name in window}
            samples = _samples(window) if window else ()
            yield Block.of(raw, samples) if raw else samples

    def _flush(self) -> None:
        waiting, self._waiting, self._waiting_count = self._waiting, {}, 0
        for (signal, origin), parts in waiting.items():
            times_s, values = _in_order(parts)
            try:
                offset = self._file.seek(0, 2)
                self._file.writelines([times_s.data, values.data])
                self._file.flush()
            except OSError as error:
                raise BedsideError(
                    "a large recording is sorted in a temporary file, which failed: "
                    f"{error.strerror}; set TMPDIR to a folder with room"
                ) from None
            marks_s = times_s[::MARK_EVERY].copy()
            run = _Run(offset, len(times_s), marks_s, float(times_s[-1]), origin)
            self._runs.setdefault(signal, []).append(run)

    def _windows(self) -> Iterator[dict[str, Column]]:
        self._flush()
        marks_s = [mark_s for runs in self._runs.values() for run in runs for mark_s in run.marks_s]
        edges_s = sorted({*np.sort(marks_s)[::WINDOW_MARKS].tolist(), np.inf})
        for from_s, to_s in pairwise(edges_s):
            window = {}
            for signal, runs in self._runs.items():
                near = [run for run in runs if run.last_s >= from_s and run.marks_s[0] < to_s]
                parts = [self._between(signal, run, from_s, to_s) for run in near]
                if any(len(part.times_s) for part in parts):
                    window[signal] = _in_order(parts)
            if window:
                yield window

    def _between(self, signal: str, run: _Run, from_s: float, to_s: float) -> Column:
        after, until = run.marks_s.searchsorted((from_s, to_s)).tolist()
        first, last = max(after - 1, 0) * MARK_EVERY, min(until * MARK_EVERY, run.length)
        times_s, values = (self._numbers(run, at + first, at + last) for at in (0, run.length))
        first, last = times_s.searchsorted((from_s, to_s)).tolist()
        times_s, values = times_s[first:last], values[first:last]
        if (minutes := self._left_out.get((signal, run.origin))) is not None:
            kept = ~np.isin(minute_numbers(times_s), minutes)
            times_s, values = times_s[kept], values[kept]
        return Column(times_s, values)

    def _numbers(self, run: _Run, first: int, end: int) -> Floats:
        self._file.seek(run.offset + first * _NUMBER_BYTES)
        return np.frombuffer(self._file.read((end - first) * _NUMBER_BYTES))


def _in_order(parts: Sequence[Column]) -> Column:
    times_s, values = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    if (times_s[1:] >= times_s[:-1]).all():
        return Column(times_s, values)
    order = times_s.argsort(kind="stable")
    return Column(times_s[order], values[order])


def _samples(window: Mapping[str, Column]) -> Iterator[Sample]:
    """Of two values for one signal and time, the last stays."""
    times_s = np.concatenate([column.times_s for column in window.values()])
    order = times_s.argsort(kind="stable")
    times_s = times_s[order]
    starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    counts = np.diff(starts, append=len(times_s)).tolist()
    pairs = [(name, value) for name, column in window.items() for value in _values(name, column)]
    in_order = map(pairs.__getitem__, order.tolist())
    values = map(dict, map(islice, repeat(in_order), counts))
    rows = zip(times_s[starts].tolist(), values, strict=True)
    return map(tuple.__new__, repeat(Sample), rows)  # Sample(), with no Python in it


def _values(signal: str, column: Column) -> list[Any]:
    values: list[Any] = column.values.tolist()
    if words := SIGNALS[signal].words:
        return [words[int(place)] for place in values]
    if signal == "rr_interval":  # the last of a time's beats holds them all
        ends = np.flatnonzero(np.diff(column.times_s, append=np.inf)) + 1
        for first, end in pairwise([0, *ends.tolist()]):
            values[end - 1] = tuple(values[first:end])
    return values
