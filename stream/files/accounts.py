"""What was read from each file, and how that is put to its user."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats
from detectors.samples import RELATIVE_BELOW_S
from detectors.signals import SIGNALS, Kind
from detectors.times import counts_from_start, local, zone_name
from stream.files.names import listed

Minutes: TypeAlias = NDArray[np.int64]  # since 1970

MAX_TOLD_APART = 12  # more files of one sensor, such as one for each day, are told of together


def minute_numbers(times_s: Floats) -> Minutes:
    return (times_s / 60).astype(np.int64)


@dataclass(slots=True)
class Tally:
    """One signal of one file."""

    count: int = 0
    minutes: list[Minutes] = field(default_factory=list)  # that have a reading; some repeat


@dataclass(slots=True)
class Account:
    label: str
    sensor: Hashable  # the same for files that are alike, such as one device's days
    format: str = ""
    signals: defaultdict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    start_s: float = math.inf
    end_s: float = -math.inf
    units: dict[str, str] = field(default_factory=dict)  # by signal, where not the usual words
    names_no_zone: bool = False  # so its times were taken to be in the user's
    unread: list[str] = field(default_factory=list)  # columns or channels
    notes: list[str] = field(default_factory=list)
    comes_later: bool = False  # its readings are added once the other files have been read

    def count(self, signal: str, times_s: Floats) -> None:
        tally, minutes = self.signals[signal], minute_numbers(times_s)
        tally.count += len(minutes)
        tally.minutes.append(np.append(minutes[:1], minutes[1:][minutes[1:] != minutes[:-1]]))
        self.start_s = min(self.start_s, float(times_s.min()))
        self.end_s = max(self.end_s, float(times_s.max()))

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)


def told(accounts: Sequence[Account], zone: tzinfo, assumed: tzinfo) -> Iterator[str]:
    """Two lines for each file. Times are shown in `zone`, or in the one `assumed` for them."""
    by_sensor: defaultdict[Hashable, list[Account]] = defaultdict(list)
    for account in accounts:
        by_sensor[account.sensor].append(account)
    for alike in by_sensor.values():
        for group in [alike] if len(alike) > MAX_TOLD_APART else [[each] for each in alike]:
            first = group[0]
            others = f" and {len(group) - 1:,} more like it" if len(group) > 1 else ""
            signals = ", ".join(dict.fromkeys(_signal(first, name) for name in first.signals))
            yield f"Read {first.label}{others} ({first.format}): {signals}."
            start_s, end_s = min(a.start_s for a in group), max(a.end_s for a in group)
            span = _span(
                start_s, end_s, first.names_no_zone, assumed if first.names_no_zone else zone
            )
            unread = [f"Passed over: {listed(first.unread)}."] if first.unread else []
            yield " ".join([" ", span, *first.notes, *unread])


def spoken_of(signal: str) -> str:
    """An axis stands for its limb.

    >>> spoken_of("leg_left_x"), spoken_of("spo2")
    ('left leg acceleration', 'blood oxygen')
    """
    if SIGNALS[signal].kind is not Kind.RAW:
        return SIGNALS[signal].label
    return " ".join([*reversed(signal.split("_")[:-1]), "acceleration"])


def _signal(account: Account, name: str) -> str:
    signal, count = SIGNALS[name], account.signals[name].count
    if signal.kind is Kind.RAW:
        return f"{spoken_of(name)} ({account.units.get(name, signal.unit)})"
    if name == "stage":
        return f"stages ({count:,} epoch{'s' * (count > 1)})"
    if signal.kind is Kind.SPAN:
        return f"{signal.label} ({count:,} time{'s' * (count > 1)})"
    unit = account.units.get(name, signal.unit)
    return f"{signal.label} ({unit})" if unit else signal.label


def _span(start_s: float, end_s: float, is_assumed: bool, zone: tzinfo) -> str:
    start, end = local(start_s, zone), local(end_s, zone)
    if counts_from_start(start_s):
        return f"{(end_s - start_s) / 60:,.0f} min from {start:%H:%M}, with no date or zone."
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}"
    span = f"{start:%Y-%m-%d %H:%M} to {until}"
    if start_s < RELATIVE_BELOW_S:
        return f"{span} by the device's clock."
    assumed = ", assumed, as the file names no zone" if is_assumed else ""
    return f"{span} ({zone_name(start)}{assumed})."
