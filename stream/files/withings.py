"""The Withings export: `start,duration,value`, a file a signal, and its nights in sleep.csv.

The device's own stages are an estimate like ours, so they are not given as `stage`.
"""

import re
from collections.abc import Iterator

import numpy as np

from detectors.signals import NUMBERS
from stream.files.collector import Collector
from stream.files.names import Names, key
from stream.files.numbers import Floats, Numbers
from stream.files.rows import Header, Table, headers, likeliest_header, table_at
from stream.files.source import NotARecordingError, Source
from stream.files.times import TimeColumn
from stream.schema import quote

COLUMNS = ("start", "duration", "value")
MAX_STEP_S = 3600
MAX_PAUSE_S = 300  # the mat skips a minute or two with somebody on it
MIN_UNLISTED_NIGHT_S = 3 * 3600

_SIGNALS = {"hr": "heart_rate", "heartrate": "heart_rate", "respiratoryrate": "breathing_rate"}
_FROM_THE_BED = re.compile(r"raw_(?:bed|sleep-monitor)_(.+?)(?: ?\(\d+\))?\.\w+", re.IGNORECASE)
# The rest of an export. Some have a date and a heart rate, such as the blood pressures.
_ITS_OTHER_FILES = re.compile(
    r"(raw_.*|aggregates_.*|manual_.*|activities|bp|devices|height|pwv|sleep|user|weight)\.csv"
)


def withings_header(source: Source) -> Header | None:
    return next((h for h in headers(source, 10) if set(map(key, h.names)) >= {*COLUMNS}), None)


def is_export(files: list[Source]) -> bool:
    return any(_FROM_THE_BED.fullmatch(source.name) for source in files)


def belongs_to_export(source: Source) -> bool:
    return _ITS_OTHER_FILES.fullmatch(source.name.lower()) is not None


class Withings:
    """Reads the files of one export, and then gives its in-bed intervals."""

    def __init__(self, into: Collector) -> None:
        self._into = into
        self._measured_s: list[tuple[float, float]] = []
        self._listed_s: list[tuple[float, float]] = []

    def read(self, source: Source, header: Header) -> None:
        match = _FROM_THE_BED.fullmatch(source.name)
        given = Names(self._into.settings.columns, source.name).given("value")
        signal = (_SIGNALS.get(key(match[1])) if match else None) or given
        if signal is None or signal not in NUMBERS or given == "ignore":
            raise NotARecordingError(
                f"{source.label} is from Withings, but not named as the bed's heart or breathing "
                "rate; name the export's folder or zip, or use --column value=SIGNAL"
            )
        for lines, times_s, durations_s, values in self._minutes(table_at(source, header)):
            self._into.add(source, lines, signal, times_s, values)
            spans = zip(times_s.tolist(), (times_s + durations_s).tolist(), strict=True)
            self._measured_s += _joined(list(spans))

    def _minutes(self, table: Table) -> Iterator[tuple[list[int], Floats, Floats, Floats]]:
        start, duration, value = ([*map(key, table.names)].index(name) for name in COLUMNS)
        clock = TimeColumn(table, [start], "", self._into)
        durations = Numbers(table, duration, "point", "a list of seconds such as [60,60]")
        values = Numbers(table, value, "point", "a list of numbers such as [58,59]")
        for chunk in table.chunks():
            if not chunk.columns or (chunk.unfinished and "]" not in chunk.columns[value][0]):
                self._into.warn(
                    f"{table.source.label}, line {chunk.lines[0]}: skipped, as it is cut short"
                )
                return
            lines, times_s, steps_s, numbers = [], [], [], []
            for row, (line, time_s) in enumerate(zip(chunk.lines, clock(chunk), strict=True)):
                lengths, readings = (_items(chunk.columns[c][row]) for c in (duration, value))
                if len(lengths) != len(readings):
                    text = f"{len(lengths)} durations and {len(readings)} values must be as many"
                    raise table.source.error(line, text)
                for length, reading in zip(lengths, readings, strict=True):
                    step_s = durations.one(length, line)
                    if not 0 <= step_s <= MAX_STEP_S:
                        text = f"duration is {quote(length)}, but must be 0 to {MAX_STEP_S} s"
                        raise table.source.error(line, text)
                    lines.append(line)
                    times_s.append(time_s)
                    steps_s.append(step_s)
                    numbers.append(values.one(reading, line))
                    time_s += step_s
            yield lines, np.array(times_s), np.array(steps_s), np.array(numbers)

    def read_nights(self, source: Source) -> None:
        """sleep.csv, whose first two columns are from and to, in the user's language."""
        header = likeliest_header(source)
        if header is None or len(header.names) < 2:
            return
        table = table_at(source, header)
        starts, ends = (TimeColumn(table, [column], "", self._into) for column in (0, 1))
        for chunk in table.chunks():
            if chunk.columns:
                self._listed_s += zip(starts(chunk).tolist(), ends(chunk).tolist(), strict=True)

    def finish(self) -> None:
        measured = _joined(self._measured_s)
        # sleep.csv also lists nights that a watch recorded, and may lack one that the mat did.
        nights = [night for night in self._listed_s if _overlaps(night, measured)]
        least_s = MIN_UNLISTED_NIGHT_S if nights else 0
        nights += [m for m in measured if m[1] - m[0] > least_s and not _overlaps(m, nights)]
        if nights:
            edges_s = np.array(_joined(nights, 0)).ravel()
            self._into.keep("in_bed", edges_s, np.tile([1.0, 0.0], len(edges_s) // 2))


def _items(cell: str) -> list[str]:
    inside = cell.strip().strip("[]").strip()
    return inside.split(",") if inside else []


def _overlaps(span: tuple[float, float], others: list[tuple[float, float]]) -> bool:
    return span[0] < span[1] and any(span[0] < end and start < span[1] for start, end in others)


def _joined(
    spans: list[tuple[float, float]], pause_s: float = MAX_PAUSE_S
) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for start_s, end_s in sorted(span for span in spans if span[0] < span[1]):
        if joined and start_s - joined[-1][1] <= pause_s:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined
