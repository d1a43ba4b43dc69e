"""A night's readings, packed small, so that the final pass can score them again in order."""

import zlib
from array import array
from collections.abc import Iterable, Iterator
from heapq import merge
from operator import itemgetter

import numpy as np

from detectors.samples import TIME_DECIMALS, Sample, Value
from detectors.signals import LAB_STAGES

MAX_READINGS = 3_000_000  # a day of every signal at 1 Hz is a third of this
_BLOCK = 512
_TICKS_PER_S = 10**TIME_DECIMALS

_Reading = tuple[float, str, Value]


class Archive:
    """Takes readings in any order; a steady signal costs a byte or two a reading.

    >>> archive = Archive()
    >>> archive.add("rr_interval", 2.0, (900.0, 910.0)); archive.add("stage", 0.0, "N2")
    >>> [tuple(sample) for sample in archive.samples()]
    [(0.0, {'stage': 'N2'}), (2.0, {'rr_interval': (900.0, 910.0)})]
    """

    def __init__(self) -> None:
        self._open: dict[str, array[float]] = {}  # times and values, in turns
        self._blocks: dict[str, list[bytes]] = {}
        self._packed = 0
        self.full = False

    def add(self, signal: str, time_s: float, value: Value) -> None:
        if (pairs := self._open.get(signal)) is None:
            pairs = self._open[signal] = array("d")
        if isinstance(value, tuple):  # the later beats of a list are told by their sign
            pairs.fromlist([time_s, value[0]])
            for beat in value[1:]:
                pairs.fromlist([time_s, -beat])
        else:
            pairs.append(time_s)
            pairs.append(LAB_STAGES.index(value) if isinstance(value, str) else value)
        if len(pairs) >= 2 * _BLOCK:
            self._packed += len(pairs) // 2
            self.full = self._packed >= MAX_READINGS
            self._blocks.setdefault(signal, []).append(_pack(pairs))
            del pairs[:]

    def had_lately(self, signal: str, time_s: float, value: Value) -> bool:
        """Whether this number is a repeat of one of the last thousand, as a broker may send."""
        if not isinstance(value, float):
            return False
        table = self._table(signal, first_block=-2)
        return bool((table == (time_s, value)).all(axis=1).any())

    def samples(self) -> Iterator[Sample]:
        """Everything, sorted by time."""
        return _grouped(merge(*map(self._readings, sorted(self._open)), key=itemgetter(0)))

    def _table(self, signal: str, first_block: int = 0) -> np.ndarray:
        """A row of time and value for each reading, as they came."""
        packed = map(_unpack, self._blocks.get(signal, [])[first_block:])
        return np.concatenate([*packed, np.array(self._open.get(signal, ())).reshape(-1, 2)])

    def _readings(self, signal: str) -> Iterator[_Reading]:
        table = self._table(signal)
        times_s, values = table[np.argsort(table[:, 0], kind="stable")].T.tolist()
        if signal == "rr_interval":
            starts = [i for i, value in enumerate(values) if value > 0]
            for start, end in zip(starts, [*starts[1:], len(values)], strict=False):
                yield times_s[start], signal, tuple(map(abs, values[start:end]))
        else:
            for time_s, value in zip(times_s, values, strict=True):
                yield time_s, signal, LAB_STAGES[int(value)] if signal == "stage" else value


def _pack(pairs: "array[float]") -> bytes:
    times_s, values = np.array(pairs).reshape(-1, 2).T
    steps = np.diff(np.rint(times_s * _TICKS_PER_S), prepend=0)
    return zlib.compress(np.stack([steps, values]).tobytes(), 3)


def _unpack(block: bytes) -> np.ndarray:
    steps, values = np.frombuffer(zlib.decompress(block)).reshape(2, -1)
    return np.column_stack([np.cumsum(steps) / _TICKS_PER_S, values])


def _grouped(readings: Iterable[_Reading]) -> Iterator[Sample]:
    values: dict[str, Value] = {}
    current_s = 0.0
    for time_s, signal, value in readings:
        if values and (time_s != current_s or signal in values):
            yield Sample(current_s, values)
            values = {}
        current_s = time_s
        values[signal] = value
    if values:
        yield Sample(current_s, values)
