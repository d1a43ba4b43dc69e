"""The table of nights. A span too long for a page is listed by weeks, or by longer stretches."""

from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta
from itertools import groupby
from math import ceil
from statistics import median
from typing import NamedTuple

from sinks.report.across.figures import BedHistory
from sinks.report.across.measures import (
    EFFICIENCY,
    PLM_ASLEEP,
    PLM_AWAKE,
    PLM_IN_BED,
    RATING,
    SLEEP,
    Measure,
)
from sinks.report.leg_index import Reference
from sinks.report.words import NOT_MEASURED, day

MAX_ROWS = 62  # two months, in two columns

_HEADINGS: Mapping[Measure, str] = {
    PLM_ASLEEP: "PLMS\n/h",
    PLM_AWAKE: "PLMW\n/h",
    PLM_IN_BED: "In bed\n/h",
    RATING: "Rating\n0–10",
    SLEEP: "Sleep\nh:min",
    EFFICIENCY: "Eff.\n%",
}


class Cell(NamedTuple):
    text: str
    is_above: bool = False  # the reference value


class Row(NamedTuple):
    label: str
    cells: list[Cell]
    notes: list[int]  # their numbers
    is_doubted: bool


class Listing(NamedTuple):
    days_a_row: int
    headings: list[str]
    rows: list[Row]


def listing(
    bed: BedHistory, measures: Collection[Measure], reference: Reference, *, is_dated: bool
) -> Listing:
    """A row for each date that has a night or a rating."""
    values = {measure: bed.values(measure) for measure in _HEADINGS if measure in measures}
    dates = sorted({*bed.comparable, *bed.ratings})
    weeks = ((dates[-1] - dates[0]).days + 1) / 7
    days = 1 if len(dates) <= MAX_ROWS else 7 * ceil(weeks / MAX_ROWS)
    has_bedtimes = is_dated and days == 1
    rows = []
    for place, group in groupby(dates, lambda when: (when - dates[0]).days // days):
        first, held = dates[0] + timedelta(days=place * days), list(group)
        night = bed.comparable.get(first) if days == 1 else None
        cells = []
        for measure, by_date in values.items():
            cell = _cell(measure, [by_date[when] for when in held if when in by_date], reference)
            at_least = measure is SLEEP and night and night.may_have_slept_more and first in by_date
            cells.append(Cell(f"≥{cell.text}") if at_least else cell)
        notes = [n for n, note in enumerate(bed.notes, 1) if 0 <= (note.date - first).days < days]
        label = f"{first:%a} {day(first, year=False)}" if days == 1 else day(first)
        if has_bedtimes:
            cells.append(Cell(f"{night.start:%H:%M}" if night else NOT_MEASURED))
        is_doubted = any(bed.comparable[when].is_doubted for when in held if when in bed.comparable)
        rows.append(
            Row(label if is_dated else f"No. {first.toordinal()}", cells, notes, is_doubted)
        )
    headings = [_HEADINGS[measure] for measure in values] + ["To\nbed"] * has_bedtimes
    return Listing(days, headings, rows)


def _cell(measure: Measure, values: Sequence[float], reference: Reference) -> Cell:
    if not values:
        return Cell(NOT_MEASURED)
    value = median(values)
    is_above = measure is PLM_ASLEEP and reference.is_exceeded_by(value)
    return Cell(measure.in_a_table(value), is_above)
