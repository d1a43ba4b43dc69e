"""Actigraphs' exports: ActiGraph CSV and AGD, Actiwatch AWD, Actiware CSV and AMI WatchWare.

Each function finds its format's table and says what the format knows of it, or gives None for a
file of another format.
"""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S
from detectors.times import DAY_S
from stream.files.collector import Collector
from stream.files.columns import Clock, Found, Layout
from stream.files.dates import (
    ask_for_order,
    date_order,
    dates_and_clocks,
    day_number,
    depends_on_order,
    is_date,
    is_possible_day,
    is_time_of_day,
    split_moment,
)
from stream.files.names import TIMES, key
from stream.files.rows import (
    CHUNK_ROWS,
    SEPARATORS,
    Chunk,
    Header,
    Table,
    headers,
    is_numeric,
    row_below,
    split,
    table_at,
)
from stream.files.source import HEAD_LINES, NotARecordingError, Source
from stream.schema import quote

AWD_EPOCHS_S = {"1": 15, "2": 30, "4": 60, "8": 120, "20": 300, "81": 2, "C1": 5, "C2": 10}
AWD_HEADER_LINES, ACTICAL_HEADER_LINES = 7, 12
MAX_ZIPPED_AGD_BYTES = 1 << 27
TICKS_PER_S = 10**7  # .NET counts them from the year 1

_AWD_ROW = re.compile(r"\s*([^\s,;]+?)(?:\s*M|[\s,;].*)?\s*", re.DOTALL)
_ACTIVITY_STEMS = "activ aktiv aktiiv attiv ativid aktyw активн 活動 活动 アクティ 활동"
_ACTIVITY = re.compile("|".join(map(key, _ACTIVITY_STEMS.split())))


def _start_s(source: Source, into: Collector, start: str, line: int, order: str | None) -> float:
    moment = split_moment(start)
    day = None
    if moment:
        chosen = into.settings.date_order
        order = date_order([moment], order).name if chosen == "auto" else chosen
        if not order and depends_on_order(moment.date):
            raise source.error(line, ask_for_order(moment.date))
        day = day_number(moment.date, order or "dmy")
    if moment is None or day is None or not is_possible_day(day):
        raise source.error(line, f"the start is {quote(start)}, but must be a date and a time")
    wall_s = day * DAY_S + moment.clock_s
    if wall_s < RELATIVE_BELOW_S:
        into.warn(f"{source.label} starts on {quote(moment.date)}: was the device's date ever set?")
    return into.start_s(source, wall_s)


def _ticking(source: Source, into: Collector, start_s: float, step_s: float) -> Clock:
    """For rows with no times. An empty line is no epoch, but may have been one."""
    rows, last_line, told = 0, 0, False

    def clock(chunk: Chunk) -> Floats:
        nonlocal rows, last_line, told
        after_a_gap = np.diff(chunk.lines, prepend=last_line or chunk.lines[0]) > 1
        if after_a_gap.any() and not told:
            told = True
            into.warn(
                f"{source.label}, line {chunk.lines[int(after_a_gap.argmax())] - 1}: passed over, "
                "as it has no count; if an epoch was there, write NaN, or later times are early"
            )
        first, rows, last_line = rows, rows + len(chunk.lines), chunk.lines[-1]
        return start_s + np.arange(first, rows, dtype=np.float64) * step_s

    return clock


def awd(source: Source, into: Collector) -> Found:
    """A name, the start's date and time, the epoch's code, age, serial number and sex; counts."""
    head = [line.strip(' \t",;') for line in source.head[:40]]
    starts = (i for i in range(min(len(head) - 2, 5)) if is_date(head[i]))
    at = next((i for i in starts if is_time_of_day(head[i + 1]) and len(head[i + 2]) <= 4), None)
    if at is None:
        return None
    epoch_s = AWD_EPOCHS_S.get(head[at + 2].upper().lstrip("0"))
    if epoch_s is None:
        text = f"the epoch's code is {quote(head[at + 2])}, but must be one of"
        raise source.error(at + 3, f"{text} {', '.join(AWD_EPOCHS_S)}")
    start_s = _start_s(source, into, f"{head[at]} {head[at + 1]}", at + 1, None)
    skip, longer = at - 1 + AWD_HEADER_LINES, at - 1 + ACTICAL_HEADER_LINES
    # Actical's further lines are not marked: its serial number or their shape gives them away.
    shapes = [re.sub(r"\d+|[\sM]|NaN", "", line) for line in head]
    later = [shape for shape, line in zip(shapes[longer:], head[longer:], strict=True) if line]
    actical = "".join(head[at + 4 : at + 5]).startswith(("B", "C"))
    if later and (actical or sum(shape not in later for shape in shapes[skip:longer]) > 1):
        skip = longer
        into.warn(f"{source.label}: read as Actical's, with {ACTICAL_HEADER_LINES} header lines")
    table = Table(source, ["activity"], partial(_awd_chunks, source, skip))
    clock = _ticking(source, into, start_s, epoch_s)
    return table, Layout(clock=clock, epoch_s=epoch_s, device=True)


def _awd_chunks(source: Source, skip: int) -> Iterator[Chunk]:
    before = 0
    for block in source.blocks():
        rows = [
            (number, match[1] if (match := _AWD_ROW.fullmatch(line.replace('"', ""))) else line)
            for number, line in enumerate(block, before + 1)
            if number > skip and line.strip(" \t\n,;\0")
        ]
        before += len(block)
        if rows:
            yield Chunk([number for number, _ in rows], [[cell for _, cell in rows]])


def actigraph_csv(source: Source, into: Collector) -> Found:
    """A banner of ten lines, then rows that may or may not have names and times."""
    head = source.head[:30]
    top = next((i for i, line in enumerate(head) if "created by actigraph" in line.lower()), None)
    if top is None:
        return None
    banner = "\n".join(head[top:])
    end = next((i for i in range(top + 1, len(head)) if head[i].strip('" ')[:5] == "-----"), None)
    below = [(n, line) for n, line in enumerate(head, 1) if end and n > end + 1 and key(line)]
    if not below:
        raise BedsideError(f"{source.label} is an ActiGraph export with no rows below its banner")
    number, line = below[0]
    separator = max(SEPARATORS[:3], key=lambda separator: len(split(line, separator)))
    cells = split(line, separator)
    order = None
    if stated := re.search(r"date format ([dM])", banner):
        order = "dmy" if stated[1] == "d" else "mdy"
    epoch = re.search(r"(?:Epoch|Cycle) Period.*?(\d\d?):(\d\d):(\d\d)", banner, re.IGNORECASE)
    epoch_s = int(epoch[1]) * 3600 + int(epoch[2]) * 60 + int(epoch[3]) if epoch else 0
    if any(map(is_numeric, cells)):
        names = _actigraph_names(cells, raw=epoch_s == 0)
        table = table_at(source, Header(number - 1, separator, names), ragged=True)
    else:
        table = table_at(source, Header(number, separator, cells))
    if into.names(source).roles(table.names) & TIMES:
        table = table.changed(partial(_drop_z, table.names))
        return table, Layout(epoch_s=epoch_s or None, date_order=order, device=True)
    rate = re.search(r"at ([1-9]\d{0,3}) Hz", banner)
    date, time = (re.search(rf"Start {w}[:,;\s]*([^,;\t\"\n]+)", banner) for w in ("Date", "Time"))
    step_s = epoch_s or (1 / int(rate[1]) if rate else 0)
    if not (date and time and step_s):
        raise source.error(top + 1, "the banner must give Start Time, Start Date and Epoch Period")
    start_s = _start_s(source, into, f"{date[1].strip()} {time[1]}", top + 4, order)
    clock = _ticking(source, into, start_s, step_s)
    return table, Layout(clock=clock, epoch_s=epoch_s, device=True)


def _drop_z(names: Sequence[str], columns: list[Sequence[str]]) -> None:
    """ActiLife ends its TimeStamp in Z, though it is the device's clock, as in the banner."""
    for at, name in enumerate(names):
        if key(name) == "timestamp":
            columns[at] = [cell.removesuffix("Z") for cell in columns[at]]


def _actigraph_names(cells: list[str], raw: bool) -> list[str]:
    times = ["Date" if is_date(c) else "Time" for c in cells[:2] if is_date(c) or split_moment(c)]
    axes = ["X", "Y", "Z"] if raw else ["Axis1", "Axis2", "Axis3"]
    return (times + axes)[: len(cells)]


def agd(source: Source, into: Collector) -> Found:
    """ActiLife's SQLite file. Its times are the device's wall clock."""
    if not source.magic.startswith(b"SQLite format 3\0"):
        return None
    try:
        with closing(_database(source)) as database:
            # A view could run for ever, so it must be a table.
            kind = database.execute("SELECT type FROM sqlite_master WHERE name = 'data'").fetchone()
            rows = database.execute("PRAGMA table_info(data)") if kind == ("table",) else ()
            names = [str(row[1]) for row in rows]
    except (sqlite3.Error, UnicodeError) as error:
        raise BedsideError(f"{source.label} is a damaged database: {quote(str(error))}") from None
    if "dataTimestamp" not in names:
        raise NotARecordingError(f"{source.label} is a database, but not an ActiGraph AGD file")
    column = names.index("dataTimestamp")
    table = Table(source, names, partial(_agd_chunks, source, column))
    return table, Layout({column: "time"}, device=True)


def _database(source: Source) -> sqlite3.Connection:
    if source.path:
        return sqlite3.connect(f"{source.path.resolve().as_uri()}?immutable=1", uri=True)
    if source.size > MAX_ZIPPED_AGD_BYTES:
        raise BedsideError(f"{source.label} is too large to read from a zip; unpack it")
    database = sqlite3.connect(":memory:")
    with source.open() as file:
        database.deserialize(file.read())
    return database


def _agd_chunks(source: Source, time_column: int) -> Iterator[Chunk]:
    year_1 = datetime(1, 1, 1, tzinfo=UTC).replace(tzinfo=None)
    before = 0
    try:
        with closing(_database(source)) as database:
            cursor = database.execute("SELECT * FROM data ORDER BY dataTimestamp")
            while rows := cursor.fetchmany(CHUNK_ROWS):
                columns = [list(map(str, cells)) for cells in zip(*rows, strict=True)]
                passed = (timedelta(seconds=row[time_column] // TICKS_PER_S) for row in rows)
                columns[time_column] = [(year_1 + since).isoformat() for since in passed]
                yield Chunk(range(before + 1, before + len(rows) + 1), columns)
                before += len(rows)
    except (sqlite3.Error, TypeError, ValueError, OverflowError) as error:
        raise BedsideError(f"{source.label} is a damaged AGD file: {quote(str(error))}") from None


def is_actiware(source: Source) -> bool:
    return any("actiware" in line.lower() for line in source.head[:5])


def actiware(source: Source, into: Collector) -> Found:
    """Sections of any length and language. The epochs have one date, one time and an activity."""
    branded = is_actiware(source)
    names = into.names(source)
    found = None
    for header in headers(source, HEAD_LINES if branded else 50):
        if header.separator == " ":
            break
        if len(header.names) < 3 or any(map(is_numeric, header.names)):
            continue
        dates, clocks = dates_and_clocks(row_below(source, header))
        if len(dates) != 1 or len(clocks) != 1:
            continue
        counts = [c for c, name in enumerate(header.names) if _ACTIVITY.match(key(name))]
        roles = {dates[0]: "date", clocks[0]: "time"} | dict.fromkeys(counts[:1], "activity")
        found = header, roles
        if counts or any(map(names.given, header.names)):
            break
    if found and (branded or "activity" in found[1].values()):
        device = branded or any("interval" in key(name) for name in found[0].names)
        return table_at(source, found[0]), Layout(found[1], device=device)
    if branded:
        raise NotARecordingError(
            f"{source.label} is an Actiware export with no epochs; export it again with the "
            "epoch-by-epoch data"
        )
    return None


def watchware(source: Source, into: Collector) -> Found:
    """Four lines, then counts in several modes. DOWN marks the time in bed."""
    for header in headers(source, 20):
        keys = [key(name) for name in header.names]
        if "sampletime" in keys and {"zcm", "pim", "hpim", "tat"} & {*keys}:
            break
    else:
        return None
    if not any(map(into.names(source).given, header.names)):
        raise NotARecordingError(
            f"{source.label} is a WatchWare export, which does not say what limb it was on; use "
            "--column ZCM=leg_left, ZCM=leg_right or, for a wrist, ZCM=activity. "
            "With a file for each ankle: --column FILE:ZCM=leg_left --column FILE:ZCM=leg_right"
        )
    roles = {keys.index("down"): "in_bed"} if "down" in keys else {}
    return table_at(source, header), Layout(roles, date_order="mdy", device=True)
