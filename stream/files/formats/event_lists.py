"""A sleep lab's event list, as from RemLogic or Noxturnal: a start, a label, a duration."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.times import DAY_S
from stream.files.collector import Collector
from stream.files.columns import Layout, clock_of
from stream.files.dates import (
    Moment,
    assumed_order,
    date_order,
    day_number,
    depends_on_order,
    is_time_of_day,
    order_near,
    split_moment,
)
from stream.files.names import SECONDS, TIMES, name_and_unit
from stream.files.numbers import Numbers
from stream.files.rows import Chunk, Header, Table, headers, row_below, table_at
from stream.files.scorings import MAX_EVENTS, Scored, Scorings, too_many_events
from stream.files.signal_columns import unit_of
from stream.files.source import Source

MAX_PREAMBLE_LINES = 1000  # RemLogic first lists every kind of event that it knows

_PARTS = {
    name: part
    for part, names in {
        "time": "time heure zeit ora hora start starttime onset heurededebut debut startzeit "
        "anfangszeit beginn timestamp datetime",
        "end": "end endtime heuredefin fin endzeit ende",
        "date": "date datum",
        "label": "event evenement ereignis evento eventtype eventname annotation description",
        "duration": "duration duree dauer durata duracion",
        "channel": "location emplacement localisation channel channels linkedchannel signal",
    }.items()
    for name in names.split()
}
_REMLOGIC_ORDER = ("time", "label", "duration", "channel")
_NOXTURNAL_ORDER = ("time", "end", "label", "duration")
_NEAR_A_HEADER = re.compile(r"event|nement|ereignis|annotation|description|\[s]", re.IGNORECASE)
_RECORDING_DATE = re.compile(r"(?:date|datum)[^:\t]*:[\s,;\"]*(\d[\d./-]{5,9})", re.IGNORECASE)
_COLONS = re.compile(r"^\s*(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)\s*$")
_DOTTED = re.compile(r"^\s*(\d\d?)\.(\d\d)\.(\d\d)(?=(\.\d+)?\s*$)")


def read(source: Source, into: Collector) -> bool:
    if (found := _header(source, into)) is None:
        return False
    header, parts = found
    table = table_at(source, header).changed(partial(_respell, parts))
    first_time = table.first_row()[parts["time"]]
    events: list[Scored] = []
    for event in _events(table, parts, into, _layout(source, header, first_time, into)):
        events.append(event)
        if len(events) > MAX_EVENTS:
            raise too_many_events(source.label)
    account, scorings = into.account(source), into.gatherer(Scorings)
    if "remlogic" in source.head[0].lower():
        account.format = "RemLogic event list"
    elif "end" in parts and "[]" in table.units:
        account.format = "Noxturnal event list"
    used = {column for part, column in parts.items() if part != "end" or "duration" not in parts}
    account.unread = [name for at, name in enumerate(table.names) if name and at not in used]
    _refuse_a_repeated_hour(source, events)
    # The preamble has the evening's date, even if the first event comes after midnight.
    scorings.add(source, events, may_be_a_day_early=is_time_of_day(first_time))
    if not account.signals:
        raise scorings.refusal(source, events)
    return True


def _header(source: Source, into: Collector) -> tuple[Header, dict[str, int]] | None:
    head, names = source.head[:MAX_PREAMBLE_LINES], into.names(source)
    lines = max((n for n, line in enumerate(head, 1) if _NEAR_A_HEADER.search(line)), default=0)
    for header in headers(source, lines):
        parts = _by_place(source, header)
        for column, name in enumerate(header.names):
            is_given = names.given(name) == "time"
            if part := "time" if is_given else _PARTS.get(name_and_unit(name)[0]):
                parts.setdefault(part, column)
        if {"time", "label"} <= parts.keys() and parts.keys() & {"duration", "end"}:
            # A table of signals may have a column of remarks. A lab's stages repeat its rows.
            repeated = set() if {"time", "stage"} <= {*header.names} else {"stage"}
            return None if names.roles(header.names) - TIMES - repeated else (header, parts)
    return None


def _by_place(source: Source, header: Header) -> dict[str, int]:
    """Both programs keep their order of columns, and their units, in any language."""
    units = [name_and_unit(name)[1].partition(".")[0] for name in header.names]
    if "hh:mm:ss" in units:
        at = units.index("hh:mm:ss")
        if units[at + 1 : at + 3] == ["", "s"]:
            return dict(zip(_REMLOGIC_ORDER, range(at, len(units)), strict=False))
    if row_below(source, header)[:4] == ["[]", "[]", "[]", "[s]"]:
        return dict(zip(_NOXTURNAL_ORDER, range(len(units)), strict=False))
    return {}


def _respell(parts: dict[str, int], columns: list[Sequence[str]]) -> None:
    """Some write 22.18.17 for a time of day, and 0:30.0 for a duration."""
    columns[parts["time"]] = [_DOTTED.sub(r"\1:\2:\3", cell) for cell in columns[parts["time"]]]
    if "duration" in parts:
        columns[parts["duration"]] = [_COLONS.sub(_seconds, c) for c in columns[parts["duration"]]]


def _seconds(match: re.Match[str]) -> str:
    hours, minutes, seconds = match.groups("0")
    return f"{int(hours) * 3600 + int(minutes) * 60 + float(seconds.replace(',', '.')):.4f}"


def _refuse_a_repeated_hour(source: Source, events: Sequence[Scored]) -> None:
    """Two hours' movements would be taken for one's."""
    steps_s = np.diff([event.onset_s for event in events])
    back_s = steps_s[steps_s < -120]
    if len(back_s) == 1 and -3600 < back_s[0] <= -3600 + 120:
        raise BedsideError(
            f"{source.label}: its times go back by an hour, as when the clocks change; give the "
            "lab's zone with --timezone, such as --timezone Europe/Paris"
        )


def _events(
    table: Table, parts: dict[str, int], into: Collector, layout: Layout
) -> Iterator[Scored]:
    source = table.source
    starts = clock_of(table, {p: parts[p] for p in ("time", "date") if p in parts}, into, layout)
    durations = _durations(table, parts, into, layout)
    for chunk in table.chunks():
        if not chunk.columns:
            text = "the list is cut off in the middle of a row; export it again"
            raise source.error(chunk.lines[0], text)
        starts_s = starts(chunk)
        durations_s = np.nan_to_num(durations(chunk, starts_s), posinf=np.inf).tolist()
        labels = [cell.strip() for cell in chunk.columns[parts["label"]]]
        channels = chunk.columns[parts["channel"]] if "channel" in parts else [""] * len(labels)
        rows = zip(
            into.dated(source, starts_s).tolist(), durations_s, labels, channels, strict=True
        )
        for line, event in zip(chunk.lines, map(Scored._make, rows), strict=True):
            if event.label and np.isnan(event.onset_s):
                raise source.error(line, "there is an event, but no time")
            if event.label:
                yield event


def _durations(
    table: Table, parts: dict[str, int], into: Collector, layout: Layout
) -> Callable[[Chunk, Floats], Floats]:
    if "duration" not in parts:
        ends = clock_of(table, {"time": parts["end"]}, into, layout)
        return lambda chunk, starts_s: (ends(chunk) - starts_s).round(3)
    column = parts["duration"]
    numbers = Numbers(table, column, into.settings.decimal_mark, "a number of seconds")
    scale = SECONDS.get(unit_of(table, column), 1.0)
    return lambda chunk, _: numbers(chunk.columns[column], chunk.lines).clip(-1e9, 1e9) * scale


def _layout(source: Source, header: Header, first: str, into: Collector) -> Layout:
    """Dates are in the way of the lab's country. Times of day have theirs in the preamble."""
    usual = "mdy" if re.search("[AP]M", first.upper()) else "dmy"
    moment = split_moment(first)
    stated = _RECORDING_DATE.search("\n".join(source.head[: header.line - 1]))
    if not (stated and moment) or moment.date or (into.study and not moment.clock_s):
        return Layout(date_order=usual, is_order_a_guess=True)
    order: str | None = into.settings.date_order
    if order == "auto":
        shown = order_near(stated[1], into.study.start_wall_s if into.study else None)
        order, _, is_assumed = date_order([Moment(stated[1], moment.clock_s, None)], shown or usual)
        if is_assumed and not shown and depends_on_order(stated[1]):
            into.warn(assumed_order(source.label, stated[1], order))
    day = day_number(stated[1], order or usual)
    return Layout(near_wall_s=day * DAY_S + moment.clock_s if day and day > 0 else None)
