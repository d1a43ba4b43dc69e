"""A plain list of beat intervals, one a line, as Elite HRV and its like export them."""

import re
from collections.abc import Iterator

import numpy as np

from detectors.signals import SIGNALS
from stream.files.collector import Collector
from stream.files.dates import moment_in_name
from stream.files.names import name_and_unit
from stream.files.rows import Header, split, table_at
from stream.files.signal_columns import USUAL_BEAT_MS, SignalColumn
from stream.files.source import NotARecordingError, Source
from stream.schema import quote

MAX_HOLE_MS = 3_600_000  # a longer "interval" is a sensor's garbage, not time that passed
MAX_TITLE_LINES = 20

_ONE_NUMBER = re.compile(r'"?(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"?[,;\s]*')


def _first_numbers(source: Source) -> Iterator[tuple[int, float]]:
    for index, line in enumerate(source.head[:200]):
        if match := _ONE_NUMBER.fullmatch(line.strip()):
            yield index, float(match[1].replace(",", "."))


def _is_beat_list(source: Source) -> bool:
    found = [index for index, _ in _first_numbers(source)]
    if not found or found[0] > MAX_TITLE_LINES:
        return False
    above = [line for line in source.head[: found[0]] if line.strip()]
    if above and len(split(above[-1], ",")) > 1 and len(split(source.head[found[0]], ",")) > 1:
        return False  # "0,58" below "time,pulse" is two cells, not a decimal comma
    return len(found) > sum(bool(line.strip()) for line in source.head[found[0] : 200]) / 2


def read(source: Source, into: Collector) -> bool:
    """Each beat's time is the sum of the intervals, from the time in the file's name if any."""
    if not _is_beat_list(source):
        return False
    indices, numbers = zip(*_first_numbers(source), strict=True)
    titles = [line.strip(' \t",;') for line in source.head[: indices[0]] if line.strip(" \t,;`")]
    name = titles[-1] if titles else "rr_interval"
    role = into.names(source).role(name)
    if role and role[0] not in SIGNALS:
        raise NotARecordingError(f"{source.label} has no signal, only {quote(name)}")
    if role and role[0] != "rr_interval":
        raise NotARecordingError(f"{source.label} has no times for its {role[0]}; add a column")
    named = titles and (role or name_and_unit(name)[0] == "rr")
    low, high = USUAL_BEAT_MS
    usual = sum(low <= n <= high or low <= n * 1000 <= high for n in numbers) / len(numbers)
    if usual < 0.6 and not named and into.settings.rr_unit == "auto":
        raise NotARecordingError(
            f"{source.label} is a list of numbers with no times, and they are no usual beat "
            "intervals; if they are, give their unit with --rr-unit ms or --rr-unit s"
        )
    if titles and not named:
        into.warn(f"{source.label}: the numbers below {quote(name)} were read as beat intervals")
    separator = "," if source.head[indices[0]].rstrip().endswith(",") else ";"
    table = table_at(source, Header(indices[0], separator, [name if named else "rr_interval"]))
    beats = SignalColumn(table, 0, "rr_interval", into)
    wall_s = moment_in_name(source.name)
    start_s = 0 if wall_s is None else into.start_s(source, wall_s)
    passed_ms = 0.0
    for chunk in table.chunks():
        if not chunk.columns:
            into.warn_cut_short(source, chunk.lines[0])
            break
        rows, intervals_ms = beats(chunk)
        real = (intervals_ms > 0) & (intervals_ms <= MAX_HOLE_MS)
        ends_ms = passed_ms + np.where(real, intervals_ms, 0).cumsum()
        passed_ms = ends_ms[-1]
        lines = np.array(chunk.lines)[rows].tolist()
        into.add(source, lines, "rr_interval", start_s + ends_ms / 1000, intervals_ms)
    return True
