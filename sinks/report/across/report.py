"""The report across nights."""

from collections.abc import Sequence
from dataclasses import replace

from sinks.report.across.changes import NIGHTS_AROUND_NOTE
from sinks.report.across.figures import BedHistory
from sinks.report.across.raster import MAX_COLUMNS, nights_chart
from sinks.report.across.table import NO_CAUSE, how_many, nights_table, spread_in_words
from sinks.report.page import render
from sinks.report.stages import MIN_STAGED_PCT

MAX_PRINTED_NIGHTS = 31  # the screen shows all


def render_nights(beds: Sequence[BedHistory]) -> str:
    """One HTML page that loads nothing else and runs no script."""
    return render(
        "nights.html",
        groups=grouped(beds),
        chart_of=nights_chart,
        table_of=nights_table,
        spread_in_words=spread_in_words,
        how_many=how_many,
        no_cause=NO_CAUSE,
        min_staged_pct=MIN_STAGED_PCT,
        nights_around_note=NIGHTS_AROUND_NOTE,
        max_columns=MAX_COLUMNS,
        max_printed_nights=MAX_PRINTED_NIGHTS,
    )


def grouped(beds: Sequence[BedHistory]) -> list[BedHistory]:
    """Each bed's dated nights; then all relative recordings together, under an empty name.

    Those have no order in time and may be of different people, so they are never averaged.
    """
    groups = [replace(bed, rows=[row for row in bed.rows if row.date]) for bed in beds]
    groups.append(BedHistory("", [row for bed in beds for row in bed.rows if not row.date]))
    return [group for group in groups if group.rows]
