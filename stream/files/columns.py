"""The one way from a table to readings, whatever format the table came in."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.signals import ACCELERATION, SIGNALS, STEADY
from stream.files.collector import Collector
from stream.files.dates import dates_and_clocks
from stream.files.device_columns import ActivityEpochs, InBedChanges, not_worn, spoiled_beats
from stream.files.names import axis, key, listed, name_and_unit
from stream.files.numbers import Numbers
from stream.files.rows import Chunk, Table
from stream.files.signal_columns import SignalColumn, holds_beats, scales_to_g, unit_of
from stream.files.source import NotARecordingError
from stream.files.time_numbers import RowPace
from stream.files.times import TimeColumn

Clock: TypeAlias = Callable[[Chunk], Floats]

# Rows that are further apart than this, row after row, have their times in milliseconds.
SLOWEST_STEP_S = dict.fromkeys(STEADY, 650) | dict.fromkeys(ACCELERATION, 4)


@dataclass(frozen=True)
class Layout:
    """What a format knows of its tables beyond the names in their headers."""

    roles: Mapping[int, str] = field(default_factory=dict)  # by column
    clock: Clock | None = None  # for rows that have no times
    epoch_s: float | None = None
    date_order: str | None = None  # where the dates do not show it
    is_order_a_guess: bool = False
    device: bool = False  # its other columns are expected, and get no warning
    acceleration_unit: str = ""
    near_wall_s: float | None = None  # of the first row, for times of day alone


Found: TypeAlias = tuple[Table, Layout] | None  # None for a file of another format


def read_table(table: Table, into: Collector, known: Layout) -> None:
    source = table.source
    roles = _roles(table, into, known)
    clock = known.clock or clock_of(table, roles, into, known)
    to_g = scales_to_g(table, roles, into, known.acceleration_unit)
    signals = [SignalColumn(table, roles[n], n, into, to_g.get(n)) for n in SIGNALS if n in roles]
    epochs = ActivityEpochs(source, into, known.epoch_s, from_a_device=known.device)
    in_bed = InBedChanges(source, into) if known.device else None
    for chunk in table.chunks():
        try:
            if not chunk.columns:
                raise source.error(chunk.lines[0], "the row is not whole")
            times_s = clock(chunk)
            parsed = [signal(chunk) for signal in signals]
        except BedsideError:
            if not chunk.unfinished:
                raise
            into.warn_cut_short(source, chunk.lines[0])
            break
        for signal, (rows, values) in zip(signals, parsed, strict=True):
            if signal.name == "activity":
                counts = np.where(not_worn(table, chunk), np.nan, values)
                epochs.add(np.array(chunk.lines), times_s, counts)
            elif signal.name == "in_bed" and in_bed:
                in_bed.add(chunk.lines, times_s, values)
            else:
                if signal.name == "rr_interval":
                    values = np.where(spoiled_beats(table, chunk)[rows], np.nan, values)
                lines = chunk.lines if isinstance(rows, slice) else [chunk.lines[n] for n in rows]
                into.add(source, lines, signal.name, times_s[rows], values)
    if in_bed and "in_bed" in roles:
        in_bed.finish()


def _roles(table: Table, into: Collector, known: Layout) -> dict[str, int]:
    """The column that is read for each role."""
    names = into.names(table.source)
    claims: dict[str, list[tuple[int, int]]] = {}
    for column, name in enumerate(table.names):
        found = names.role(name)
        if column in known.roles and not names.given(name):
            found = known.roles[column], 1
        elif not found and name_and_unit(name) == ("rr", "") and holds_beats(table, column):
            found = "rr_interval", 3
        if found:
            claims.setdefault(found[0], []).append((found[1], column))
    ignored = [column for _, column in claims.pop("ignore", [])]
    roles = {}
    for role, claimants in claims.items():
        (rank, roles[role]), *others = sorted(claimants)
        if others and others[0][0] == rank:
            raise BedsideError(
                f"{table.source.label}: {listed([table.names[c] for _, c in claimants])} all hold "
                f"{role}; rename or remove all but one, or use --column NAME=ignore"
            )
    taken = {*roles.values(), *ignored}
    unread = [name for column, name in enumerate(table.names) if name and column not in taken]
    if not roles.keys() & set(SIGNALS):
        raise no_signal(table.source.label, unread or table.names)
    account = into.account(table.source)
    account.sensor = (
        table.source.is_sheet,
        *sorted(table.names[column] for column in roles.values()),
    )
    if known.device:
        account.unread = unread
    elif unread:
        into.warn(f"{table.source.label}: {listed(unread)} not read; {_how_to_name(unread)}")
    return roles


def no_signal(label: str, names: Sequence[str]) -> NotARecordingError:
    return NotARecordingError(f"{label} has no signal among {listed(names)}; {_how_to_name(names)}")


def _how_to_name(names: Sequence[str]) -> str:
    if any(map(axis, names)):
        return "say which limb it was with --column XYZ=leg_left, XYZ=leg_right or XYZ=wrist"
    return "--column NAME=SIGNAL reads a column as heart_rate, movement, leg_left or another signal"


def clock_of(table: Table, roles: dict[str, int], into: Collector, known: Layout) -> Clock:
    dates, clocks = dates_and_clocks(table.first_row())
    time, date = roles.get("time"), roles.get("date")
    if time is None and len(clocks) == 1 and date in dates:
        time = clocks[0]
    if date is None and len(dates) == 1:
        date = dates[0]
    if time is not None and date is not None and time != date and time in clocks:
        columns = [date, time]
    elif (alone := roles.get("time", roles.get("date"))) is not None:
        columns = [alone]
    else:
        metadata = table.source.name.lower().endswith(".json")
        raise (NotARecordingError if metadata else BedsideError)(
            f"{table.source.label} has no time among {listed(table.names)}; "
            "name its column with --column NAME=time"
        )
    slowest_s = min((SLOWEST_STEP_S.get(role, math.inf) for role in roles), default=math.inf)
    pace = RowPace(slowest_s, fast=not roles.keys().isdisjoint(ACCELERATION))
    clock = TimeColumn(
        table,
        columns,
        unit_of(table, columns[-1]),
        into,
        known.date_order,
        pace,
        known.near_wall_s,
        known.is_order_a_guess,
    )
    keys = [key(name) for name in table.names]
    if "sensortimestampns" in keys and keys[columns[0]] == "phonetimestamp":
        return _SensorClock(table, keys.index("sensortimestampns"), clock)
    return clock


class _SensorClock:
    """Polar's own even times, set by the phone's, which only say when a batch arrived."""

    MAX_DRIFT_S = 30

    def __init__(self, table: Table, column: int, phone: Clock) -> None:
        self._column = column
        self._phone = phone
        self._numbers = Numbers(table, column, "auto", "a number of nanoseconds")
        self._offset_s = math.inf

    def __call__(self, chunk: Chunk) -> Floats:
        phone_s = self._phone(chunk)
        sensor_s = self._numbers(chunk.columns[self._column], chunk.lines) / 1e9
        sensor_s[np.isinf(sensor_s)] = np.nan
        times_s = sensor_s + self._offset_s
        while (adrift := abs(times_s - phone_s) > self.MAX_DRIFT_S).any():
            row = int(adrift.argmax())
            self._offset_s = phone_s[row] - sensor_s[row]
            times_s[row:] = sensor_s[row:] + self._offset_s
            times_s[row] = phone_s[row]
        return np.where(np.isnan(times_s - phone_s), phone_s, times_s)
