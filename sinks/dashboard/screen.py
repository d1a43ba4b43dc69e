"""Laying out the screen, at any size, for no bed, one bed or many."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from detectors.results import BedState, Notice
from detectors.signals import DISPLAYS
from detectors.text import printable
from detectors.times import local
from sinks.dashboard import one_bed
from sinks.dashboard.drawing import (
    ALARM,
    FAINT,
    GOOD,
    INK,
    STAGE_COLOURS,
    STAGE_NAMES,
    WARN,
    strip,
)
from sinks.live_words import figure, troubles
from sinks.sink import MonitorStatus

_ROOMY = 24
_NAME = 16  # columns for a name, and more if the rest of its row has this many:
_BESIDE_NAME = 80
# Beside each of many beds: the usual signals whose numbers mean the same on any sensor.
_COLUMNS = {
    name: f" {each.short}" for name, each in DISPLAYS.items() if each.is_usual and each.symbol
}


@dataclass(frozen=True, slots=True)
class View:
    beds: Sequence[BedState]
    alerts: Sequence[Notice]  # the oldest first
    status: MonitorStatus
    zone: tzinfo
    keys: str = ""  # which there are
    prompt: str = ""  # what the last of them led to


def screen(view: View, width: int, height: int) -> Text:
    """Exactly `height` lines, none wider than `width`."""
    inner = max(1, width - 2)
    foot = _foot(view, inner, max(1, height // 5))
    room = height - 1 - len(foot)
    if not view.beds:
        body = _waiting(view.status, inner)
    elif len(view.beds) == 1:
        body = _one_bed(view, inner, room)
    else:
        body = _many_beds(view, inner, room)
    body = (body + [Text()] * room)[: max(room, 0)]
    lines = [Text(" ") + line for line in [_head(view, inner), *body, *foot][:height]]
    for line in lines:
        line.rstrip()
        line.truncate(width, overflow="ellipsis")
    return Text("\n", no_wrap=True, overflow="crop", end="").join(lines)


def _head(view: View, width: int) -> Text:
    beds = view.beds
    title = printable(beds[0].bed) if len(beds) == 1 else f"{len(beds)} beds" if beds else ""
    line = Text.assemble(("bedside  ", FAINT), (title, INK))
    if view.status.simulated and width >= 60:
        line.append("  a made-up night, sped up", WARN)
    clock = f"{local(beds[0].time_s, view.zone):%H:%M}" if len(beds) == 1 and beds[0].night else ""
    page, room = view.status.page + "  " * bool(clock), width - line.cell_len - len(clock)
    if len(page) + 2 <= room:
        line.append(page.rjust(room), FAINT)
    return line.append(clock.rjust(width - line.cell_len), INK)


def _foot(view: View, width: int, room: int) -> list[Text]:
    status = view.status
    mark = ("● ", GOOD) if status.connected else ("○ not connected to ", ALARM)
    line = Text.assemble(mark, (f"{status.broker}  {status.messages:,} messages", FAINT))
    faults = status.faults if view.beds else ()  # until then they have the whole screen
    problems = [(fault, ALARM) for fault in faults]
    if status.refused:
        line.append(f", {status.refused:,} skipped", WARN)
        problems.append((f"skipped {status.last_refusal}", FAINT))
    if line.cell_len + len(view.keys) + 2 <= width:
        line.append(view.keys.rjust(width - line.cell_len), FAINT)
    whole = [part for text, style in problems for part in _wrapped(text, style, width)]
    cut = [Text(printable(text), style) for text, style in problems]
    prompt = _wrapped(view.prompt, WARN, width)
    return [*(prompt or [line]), *(whole if len(whole) < room else cut)][:room]


def _wrapped(text: str, style: str, width: int) -> list[Text]:
    parts = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    return [Text(part, style) for part in parts]


def _waiting(status: MonitorStatus, width: int) -> list[Text]:
    port = status.broker.rpartition(":")[2]
    if status.devices:
        sensors = ", ".join(status.devices)
        paragraphs = [
            (f"Waiting for the first reading from {sensors}.", INK),
            ("Put the sensors on, or get into bed: the night begins by itself.", INK),
        ]
    else:
        paragraphs = [
            ("No sensor is set up yet. Press Ctrl-C, and run `bedside setup`.", INK),
            ("Or publish to bedside/<bed>/in; `bedside check` tells what arrives:", FAINT),
            (f"  mosquitto_pub -p {port} -t bedside/anna/in/heart_rate -m 58", FAINT),
        ]
    paragraphs += [(fault, ALARM) for fault in status.faults]
    return [line for text, style in paragraphs for line in (Text(), *_wrapped(text, style, width))]


def _one_bed(view: View, width: int, room: int) -> list[Text]:
    state = view.beds[0]
    blocks = [
        one_bed.headline(state, large=room >= _ROOMY - 5 and width >= 60),
        one_bed.hypnogram(state, width, view.zone)
        if room >= 15
        else [strip(state.hypnogram, width)],
        one_bed.vitals(state, width),
        one_bed.legs(state.legs, width),
    ]
    health = one_bed.sensors(state, width)
    spare = room - sum(map(len, blocks)) - 1
    gaps = max(0, min(len(blocks) + 1, spare - 2))
    lines: list[Text] = []
    for block, rank in zip(blocks, (0, 3, 4, 1), strict=True):  # which gaps matter most
        lines += [Text()] * (rank < gaps) + block
    lines += [Text()] * (gaps > 2)
    left = room - len(lines) - 1
    lines = lines[: max(0, room - 2)]
    alerts = _alerts(view, width, max(1, left))
    return [*lines, *alerts, *[Text()] * (left - len(alerts)), health]


def _alerts(view: View, width: int, room: int) -> list[Text]:
    """The latest first, and that one whole if there is room."""
    lines: list[Text] = []
    for notice in reversed(view.alerts):
        who = f"{notice.bed}: " if len(view.beds) > 1 else ""
        stamp, text = notice.body["time"][11:16], printable(who + notice.body["message"])
        style = FAINT if lines else ALARM if notice.type == "alert" else GOOD
        cut = text.rfind(" ", 0, width - 6) if not lines and len(text) > width - 7 else -1
        parts = [text[:cut], text[cut + 1 :]] if cut > 0 and room > 1 else [text]
        lines += [Text(f"{'' if i else stamp:7}{part}", style) for i, part in enumerate(parts)]
    return lines[:room] or [Text("no alerts", FAINT)]


def _many_beds(view: View, width: int, room: int) -> list[Text]:
    alerts = _alerts(view, width, max(1, min(room // 4, room - 3 - len(view.beds)), room // 6))
    rows = max(1, room - len(alerts) - 3)
    beds = sorted(view.beds, key=lambda state: state.bed)
    hidden = len(beds) - rows + 1 if len(beds) > rows else 0
    if hidden:  # those that need a look come first
        beds = sorted(beds, key=lambda state: (not troubles(state), state.night is None))[:-hidden]
    longest = max((cell_len(state.bed) for state in beds), default=0)
    name_width = min(max(_NAME, width - _BESIDE_NAME), longest) + 2
    name_width = max(name_width, 5)
    head = (
        "bed".ljust(name_width)
        + f"stage  {''.join(_COLUMNS.values())}  PLM/h  sensors        night"
    )
    lines = [Text(), Text(head, FAINT), *(_row(state, name_width, width) for state in beds)]
    if hidden:
        lines.append(Text(f"and {hidden} more", FAINT))
    return [*lines, Text(), *alerts]


def _fitted(name: str, width: int) -> str:
    """A name keeps its end, which is where those of a ward differ.

    >>> _fitted("north-wing-bed-12", 10)
    'nort…ed-12'
    """
    if cell_len(name) > width:
        end = name
        while cell_len(end) > width // 2:
            end = end[1:]
        name = set_cell_size(name, width - cell_len(end) - 1) + "…" + end
    return set_cell_size(name, width)


def _row(state: BedState, name_width: int, width: int) -> Text:
    def number(value: float | None, size: int) -> str:
        return figure(value).rjust(size)

    legs, lost = state.legs, troubles(state)
    health = f"○ {lost[0]}" if lost else "● ok" if state.sensors else "–"
    line = Text.assemble(
        (_fitted(printable(state.bed), name_width - 2) + "  ", INK),
        ((STAGE_NAMES[state.stage] if state.night else "–").ljust(7), STAGE_COLOURS[state.stage]),
        ("".join(number(state.readings.get(s), len(head)) for s, head in _COLUMNS.items()), INK),
        (
            number(legs.shown_index if legs else None, 7),
            WARN if legs and legs.in_series else INK,
        ),
        ("  " + set_cell_size(health, 14) + " ", ALARM if lost else GOOD),
    )
    return line + strip(state.hypnogram, width - line.cell_len)
