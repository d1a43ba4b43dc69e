"""An EDF or EDF+ file: its header, checked, and its records, some megabytes at a time.

edfio maps a whole file, and every page that a channel touches then counts as memory. So it is given
one batch of records after another, each as a small file. It is not given the annotations: it takes
only UTF-8, and does not tell when each record of a file with gaps began.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.times import DAY_S
from stream.files.dates import day_number
from stream.files.scorings import MAX_EVENTS, Scored, too_many_events
from stream.files.source import Source
from stream.files.study_time import StudyTime
from stream.schema import quote

if TYPE_CHECKING:
    from edfio import EdfSignal

SUFFIXES = (".edf", ".rec")
MAX_CHANNELS = 1024
MAX_RECORD_BYTES = 1 << 25
MAX_RATE_HZ = 50_000
MAX_DAYS = 31
BATCH_BYTES = 1 << 22
NO_DATE_WALL_S = 5479 * DAY_S  # 1 January 1985, the standard's date for "not known"

# The header has one block for the file, with these fields, and then one for each channel.
_BLOCK_BYTES = 256
_PATIENT, _EQUIPMENT = slice(8, 88), slice(88, 168)
_DATE, _TIME = slice(168, 176), slice(176, 184)
_HEADER_SIZE, _VARIANT = slice(184, 192), slice(192, 197)
_RECORDS, _RECORD_LENGTH, _CHANNELS = slice(236, 244), slice(244, 252), slice(252, 256)

_ANNOTATIONS = b"EDF Annotations"
_DISGUISE = b"~annotations    "
# An onset, perhaps a duration, and texts. A record's first has no text, and says when it began.
_ANNOTATION = re.compile(rb"([-+][\d.]{1,30})(?:\x15([\d.]{0,30}))?\x14([^\x00]*)")


class Channel(NamedTuple):
    number: int
    label: str
    unit: str
    rate_hz: float
    has_scale: bool


class Batch(NamedTuple):
    """Records that follow each other with no gap."""

    start_s: float  # from the file's start
    signals: Sequence["EdfSignal"]
    records: range  # those of `signals` that belong to it

    def data(self, channel: Channel) -> Floats:
        signal = self.signals[channel.number]
        each = signal.samples_per_data_record
        return signal.data[self.records.start * each : self.records.stop * each]


def is_edf(source: Source) -> bool:
    return source.magic.startswith(b"0       ") and b"\n" not in source.magic[:_BLOCK_BYTES]


class EdfFile:
    def __init__(self, source: Source) -> None:
        self.source = source
        if source.size < _BLOCK_BYTES:
            raise self._fault("is cut off within its header")
        first = source.magic[:_BLOCK_BYTES].replace(b"\0", b" ").decode("latin-1")
        count = self._number(first[_CHANNELS], "number of channels", 1, MAX_CHANNELS)
        header_bytes = _BLOCK_BYTES * (round(count) + 1)
        if self._number(first[_HEADER_SIZE], "size", 0, math.inf) != header_bytes:
            raise self._bad_header(f"its size does not fit its {count:g} channels")
        if source.size < header_bytes:
            raise self._fault("is cut off within its header")
        self.record_s = self._number(first[_RECORD_LENGTH], "length of a record", 0, DAY_S)
        self.patient, self.equipment = first[_PATIENT].strip(), first[_EQUIPMENT].strip()
        self.start_wall_s, self.is_dated = self._start(first)
        self._has_gaps = first[_VARIANT] == "EDF+D"
        self._header = self._for_edfio(header_bytes)
        self._list_channels()
        self.records = self._count_records(first[_RECORDS], source.size - header_bytes)
        self.duration_s = self.records * self.record_s  # a file with gaps is longer once it is read
        self.events: list[Scored] = []  # filled by `batches`, with onsets from the file's start

    @property
    def is_resmed(self) -> bool:
        return any(channel.label == "Crc16" for channel in self.channels)

    def batches(self) -> Iterator[Batch]:
        at_once, first_s = max(1, BATCH_BYTES // self._record_bytes), None
        with self.source.open() as file:
            file.read(len(self._header))
            for done in range(0, self.records, at_once):
                count = min(at_once, self.records - done)
                if len(data := file.read(count * self._record_bytes)) < count * self._record_bytes:
                    raise self._fault("is cut off")
                signals = self._signals(count, data)
                told_s = self._read_annotations(signals, count)
                first_s = float(np.nan_to_num(told_s[0])) if first_s is None else first_s
                evenly_s = first_s + (done + np.arange(count)) * self.record_s
                starts_s = told_s if self._has_gaps and self.record_s else evenly_s
                if not (abs(starts_s) <= MAX_DAYS * DAY_S).all():
                    raise self._bad_header(f"its records do not all lie within {MAX_DAYS} days")
                self.duration_s = max(self.duration_s, float(starts_s[-1]) + self.record_s)
                gaps = np.flatnonzero(abs(np.diff(starts_s) - self.record_s) > 0.001) + 1
                for start, stop in zip([0, *gaps], [*gaps, count], strict=True):
                    yield Batch(float(starts_s[start]), signals, range(start, stop))
                self.source.progress((done + count) / self.records)

    def _fault(self, text: str) -> BedsideError:
        return BedsideError(f"{self.source.label} {text}; copy or export it again")

    def _bad_header(self, text: str) -> BedsideError:
        return self._fault(f"has an EDF header that cannot be true: {text}")

    def _number(self, field: str, name: str, low: float, high: float) -> float:
        try:
            if low <= (number := float(field.replace(",", "."))) <= high:
                return number
        except ValueError:
            pass
        limits = f", not {low:,} to {high:,}" if high < math.inf else ""
        raise self._bad_header(f"its {name} is {quote(field.strip())}{limits}")

    def _start(self, first: str) -> tuple[float, bool]:
        clock = re.fullmatch(r" ?([01]?\d|2[0-3])\D ?([0-5]?\d)\D ?([0-5]?\d) *", first[_TIME])
        if not clock:
            raise self._bad_header(f"its time of day is {quote(first[_TIME])}")
        clock_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
        in_full = re.match(r"Startdate (\d\d-[A-Za-z]{3}-\d{4})", self.equipment)
        full_day = day_number(in_full[1], "dmy") if in_full else None
        day = full_day or day_number(first[_DATE], "dmy")
        wall_s = max((day or 0) * DAY_S, NO_DATE_WALL_S)
        return wall_s + clock_s, wall_s > NO_DATE_WALL_S

    def _for_edfio(self, size: int) -> bytearray:
        with self.source.open() as file:
            header = bytearray(file.read(size).replace(b"\0", b" "))
        count = size // _BLOCK_BYTES - 1
        header[_HEADER_SIZE], header[_CHANNELS] = b"%-8d" % size, b"%-4d" % count
        header[_RECORD_LENGTH] = b"%-8d" % 1
        for label in _of_each_channel(count, 0, 16):
            if header[label].strip() == _ANNOTATIONS:
                header[label] = _DISGUISE
        for ranges in _of_each_channel(count, 104, 32):
            header[ranges] = header[ranges].replace(b",", b".")
        self._record_bytes = 0
        for field in _of_each_channel(count, 216, 8):
            samples = header[field].decode("latin-1")
            if not samples.strip(" ").isdecimal():
                raise self._bad_header(f"a channel has {quote(samples.strip())} samples a record")
            self._record_bytes += 2 * int(samples)
        if not 0 < self._record_bytes <= MAX_RECORD_BYTES:
            raise self._bad_header(
                f"a record has {self._record_bytes:,} bytes, not up to {MAX_RECORD_BYTES:,}"
            )
        return header

    def _signals(self, records: int, data: bytes) -> Sequence["EdfSignal"]:
        import edfio

        self._header[_RECORDS] = b"%-8d" % records
        return edfio.read_edf(bytes(self._header) + data, header_encoding="latin-1").signals

    def _list_channels(self) -> None:
        self.channels: list[Channel] = []
        self._annotated: list[int] = []
        for number, signal in enumerate(self._signals(0, b"")):
            if signal.label == _DISGUISE.decode().strip():
                if signal.samples_per_data_record:
                    self._annotated.append(number)
                continue
            rate_hz = signal.samples_per_data_record / self.record_s if self.record_s else 0
            if rate_hz > MAX_RATE_HZ:
                raise self._bad_header(
                    f"{quote(signal.label)} has over {MAX_RATE_HZ:,} samples a second"
                )
            unit = signal.physical_dimension.strip().lower()
            self.channels.append(
                Channel(number, signal.label.strip(), unit, rate_hz, _has_scale(signal))
            )

    def _count_records(self, field: str, data_bytes: int) -> int:
        """-1 is the standard's word for a recording that was never closed."""
        stated = self._number(field, "number of records", -1, math.inf)
        whole = data_bytes // self._record_bytes
        if stated > whole:
            raise self._fault(
                f"is cut off, or its header is wrong: it has {whole:,} of {stated:,.0f} records"
            )
        if stated not in (whole, -1):
            raise self._bad_header(f"it says {stated:,.0f} records, and there are {whole:,}")
        return whole

    def _read_annotations(self, signals: Sequence["EdfSignal"], count: int) -> Floats:
        """Notes the events, and gives the time that each record says it began at, or NaN."""
        told_s = np.full(count, np.nan)
        for number in self._annotated:
            for record, samples in enumerate(signals[number].digital.reshape(count, -1)):
                for onset, duration, texts in _ANNOTATION.findall(samples.tobytes()):
                    try:
                        onset_s, duration_s = float(onset), float(duration or 0)
                    except ValueError:
                        raise self._fault(f"has an annotation at {quote(onset.decode())}") from None
                    if math.isnan(told_s[record]) and texts.startswith(b"\x14"):
                        told_s[record] = onset_s
                    for text in filter(None, map(_decoded, texts.split(b"\x14"))):
                        if abs(onset_s) > MAX_DAYS * DAY_S:
                            raise self._fault(
                                f"has an annotation over {MAX_DAYS} days from its start"
                            )
                        label, _, channel = text.partition("@@")
                        self.events.append(Scored(onset_s, duration_s, label.strip(), channel))
                if len(self.events) > MAX_EVENTS:
                    raise too_many_events(self.source.label)
        return told_s


def _of_each_channel(count: int, offset: int, width: int) -> list[slice]:
    """Where a field lies: all the labels come first, then all of the next field, and so on."""
    start = _BLOCK_BYTES + offset * count
    return [slice(at, at + width) for at in range(start, start + width * count, width)]


def _has_scale(signal: "EdfSignal") -> bool:
    try:
        ranges = (
            signal.physical_max - signal.physical_min,
            signal.digital_max - signal.digital_min,
        )
    except ValueError:
        return False
    return all(0 < abs(size) < 1e12 for size in ranges)


def _decoded(text: bytes) -> str:
    return text[:400].decode("utf-8", "bedside-windows-1252").strip()


def study_among(files: Sequence[Source]) -> StudyTime | None:
    """The fullest of a lab's files of signals, with its later parts."""
    found = [EdfFile(s) for s in files if s.name.lower().endswith(SUFFIXES) and is_edf(s)]
    found = [each for each in found if each.channels and not each.is_resmed]
    if not found:
        return None
    fullest = max((len(each.channels), each.is_dated) for each in found)
    parts = [each for each in found if (len(each.channels), each.is_dated) == fullest]
    first = min(parts, key=lambda each: each.start_wall_s)
    end_wall_s = max(each.start_wall_s + each.duration_s for each in parts)
    return StudyTime(first.source.name, first.start_wall_s, end_wall_s, first.is_dated)
