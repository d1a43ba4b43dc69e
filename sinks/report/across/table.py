"""The history in rows: for a spreadsheet, and in the words that terminal and page share."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from detectors.text import printable
from sinks.files import cell
from sinks.report.across.figures import BedHistory
from sinks.report.across.measures import Measure, Spread
from sinks.report.across.rows import NightRow
from sinks.report.words import NOT_MEASURED, counted, length, number, sexagesimal

NO_CAUSE = "Nights vary anyway: a difference after a note does not show what caused it."

CSV_COLUMNS = (
    "bed",
    "night",
    "date",
    "start",
    "end",
    "paused",
    "simulated",
    "method",
    "time_in_bed_min",
    "total_sleep_min",
    "efficiency_pct",
    "sleep_latency_min",
    "wake_after_onset_min",
    "awakenings",
    "deep_min",
    "rem_min",
    "staged_pct",
    "plm_rules",
    "plm_index",
    "plm_series",
    "plm_ended_with_activity",
)
_AFTER_THE_NOTE = ("kind", "parts", "left_out", "set_by_hand", "plms_index", "plmw_index")

_KINDS = {"night": "", "nap": "nap", "visit": "brief visit", "no_vitals": "no vital signs"}

_COLUMNS: Mapping[str, Callable[[NightRow], str]] = {
    "From": lambda row: f"{row.start:%H:%M}" if row.date else NOT_MEASURED,
    "In bed": lambda row: sexagesimal(row.time_in_bed_min),
    "Asleep": lambda row: "≥" * row.may_have_slept_more + sexagesimal(row.total_sleep_min),
    "Eff.": lambda row: number(row.efficiency_pct, 0, "%"),
    "PLM/h\nasleep": lambda row: number(row.plms_index, 1),
    "PLM/h\nin bed": lambda row: number(index_in_bed(row), 1),
    "Deep": lambda row: sexagesimal(row.deep_min),
    "REM": lambda row: sexagesimal(row.rem_min),
}


class Table(NamedTuple):
    """The first column names the night; a last one called `Note` is free text."""

    columns: list[str]
    rows: list[list[str]]


def as_csv_text(beds: Sequence[BedHistory]) -> str:
    """A row a night. What was not measured is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*CSV_COLUMNS, "note", *_AFTER_THE_NOTE, "rating"])
    for bed in beds:
        for row in bed.rows:
            values = [*(getattr(row, column) for column in CSV_COLUMNS), bed.note_on(row.date)]
            values += (getattr(row, column) for column in _AFTER_THE_NOTE)
            writer.writerow(map(_csv_value, [*values, bed.rating_on(row.date)]))
    return text.getvalue()


def nights_table(bed: BedHistory) -> Table:
    """Oldest first, without the columns in which nothing was measured."""
    all_simulated = all(row.simulated for row in bed.rows)
    columns = {
        "Night": [str(row.date or f"{n}. {row.bed}") for n, row in enumerate(bed.rows, 1)],
        **{name: [write(row) for row in bed.rows] for name, write in _COLUMNS.items()},
        "Rating": [number(bed.rating_on(row.date)) for row in bed.rows],
        "Note": [remarks_on(row, bed.note_on(row.date), all_simulated) for row in bed.rows],
    }
    kept = {name: cells for name, cells in columns.items() if set(cells) - {NOT_MEASURED, ""}}
    return Table(list(kept), [list(cells) for cells in zip(*kept.values(), strict=True)])


def index_in_bed(row: NightRow) -> float | None:
    """Only where there is none of sleep."""
    return row.legs.in_bed.per_hour if row.legs.in_bed and not row.legs.asleep else None


def how_many(bed: BedHistory) -> str:
    nights = len(bed.nights())
    naps = sum(row.kind == "nap" for row in bed.rows) if nights < len(bed.rows) else 0
    return counted(nights, "night") + (f", {counted(naps, 'nap')}" if naps else "")


def spread_in_words(measure: Measure, spread: Spread | None) -> str:
    """What goes beside a median: its nights, and their range."""
    if spread is None:
        return "no nights"
    nights = counted(spread.nights, "night")
    if spread.nights == 1:
        return nights
    return f"{nights}, {measure.write(spread.lowest)} to {measure.write(spread.highest)}"


def remarks_on(row: NightRow, note: str, all_simulated: bool) -> str:
    index = row.legs.first
    remarks = {
        "simulated": row.simulated and not all_simulated,  # else the heading says so
        "paused": row.paused,
        _KINDS[row.kind]: row.kind != "night" and not row.paused and row.date is not None,
        f"{row.parts} parts": row.parts > 1,
        "set by hand": row.set_by_hand,
        "left out": row.left_out,
        f"{number(row.staged_pct)}% scored": row.patchy or row.may_have_slept_more,
        f"legs: {length(index.minutes) if index else ''}": bool(index and not index.is_comparable),
    }
    return " ".join([*(f"({text})" for text, applies in remarks.items() if applies), note]).strip()


def _csv_value(value: object) -> object:
    if isinstance(value, str):
        return cell(printable(value))
    if isinstance(value, datetime):
        return value.isoformat()
    return int(value) if isinstance(value, bool) else value
