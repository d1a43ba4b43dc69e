"""Filling the page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

from detectors.errors import BedsideError
from sinks.history import History, StoredNight
from sinks.report import series
from sinks.report.across.changes import (
    MIN_NIGHTS_TO_TELL,
    NIGHTS_AROUND_NOTE,
    TOO_FEW,
)
from sinks.report.across.figures import BedHistory
from sinks.report.across.measures import (
    EFFICIENCY,
    PLM_ASLEEP,
    PLM_AWAKE,
    PLM_IN_BED,
    RATING,
    SLEEP,
    Measure,
    measured,
)
from sinks.report.across.raster import measures_chart
from sinks.report.across.rows import NightRow
from sinks.report.doctor import findings, methods
from sinks.report.doctor.listing import listing
from sinks.report.doctor.span import span_of
from sinks.report.doctor.time_of_night import time_of_night
from sinks.report.leg_index import reference_for
from sinks.report.page import render
from sinks.report.settings import ReportSettings
from sinks.report.stages import is_the_labs
from sinks.report.timeline import timeline_in_brief

MAX_PRINTED_NOTES = 4  # the screen shows all

_NAMES: Mapping[Measure, str] = {
    PLM_ASLEEP: "PLMS index, /h of sleep",
    PLM_AWAKE: "PLMW index, /h awake",
    PLM_IN_BED: "PLM index, /h in bed",
    SLEEP: "Total sleep, h:min",
    EFFICIENCY: "Sleep efficiency, %",
    RATING: "Symptom rating, 0–10",
}


def render_for_the_doctor(
    history: History,
    bed: BedHistory,
    first: date | None,
    last: date | None,
    settings: ReportSettings,
) -> str:
    """One HTML page that loads nothing else and runs no script."""
    is_dated = bool(first or last or any(row.date for row in bed.rows))
    if not is_dated:
        bed, first = _numbered(bed), date.min
    bed = bed.between(*span_of(bed, first, last))
    stored = {when: _parts(history, row) for when, row in bed.comparable.items()}
    summaries = [part.summary for parts in stored.values() for part in parts]
    age_years = settings.age_years.get(bed.bed)
    reference = reference_for(age_years)
    main = [bed.leg_measure, SLEEP, RATING]
    has_all_asleep = len(bed.values(PLM_ASLEEP)) == len(bed.values(PLM_IN_BED))
    spreads = bed.spreads([m for m in _NAMES if m is not PLM_IN_BED or not has_all_asleep])
    typical = _typical(bed)
    return render(
        "doctor.html",
        bed=bed,
        is_dated=is_dated,
        first=min(bed.comparable),
        last=max(bed.comparable),
        age_years=age_years,
        names=_NAMES,
        is_estimated=not all(map(is_the_labs, summaries)),
        has_legs=any(row.legs.first for row in bed.comparable.values()),
        findings=findings.in_sentences(bed, reference),
        spreads=spreads,
        min_nights=MIN_NIGHTS_TO_TELL,
        nights_chart=measures_chart(bed, main, reference.per_hour),
        time_of_night=time_of_night(summaries),
        typical=typical,
        typical_chart=timeline_in_brief(max(stored[typical], key=_length_s)),
        comparisons=bed.comparisons(main),
        nights_around_note=NIGHTS_AROUND_NOTE,
        too_few=TOO_FEW,
        series_rules=series,
        max_printed_notes=MAX_PRINTED_NOTES,
        listing=listing(bed, spreads, reference, is_dated=is_dated),
        methods=methods.in_clinical_terms(summaries, reference),
        doubts=findings.commonest_doubts(bed),
        versions=sorted({summary["versions"]["bedside"] for summary in summaries}),
    )


def _numbered(bed: BedHistory) -> BedHistory:
    """Recordings without a date stand on days 1, 2, 3 and so on, which are shown as numbers."""
    rows = [replace(row, date=date.fromordinal(n)) for n, row in enumerate(bed.rows, 1)]
    return BedHistory(bed.bed, rows)


def _parts(history: History, row: NightRow) -> Sequence[StoredNight]:
    if parts := [part for name in row.names if (part := history.night(row.bed, name))]:
        return parts
    raise BedsideError(f"The night {row.night} was removed just now. Try again.")


def _length_s(night: StoredNight) -> float:
    return night.end_s - night.start_s


def _typical(bed: BedHistory) -> date:
    """The night nearest to the median leg index, or else to the median sleep.

    A night of several parts, or one in which the clocks changed, comes last: one axis cannot
    show it.
    """
    spreads = bed.spreads([bed.leg_measure, SLEEP])

    def distance(when: date) -> tuple[object, ...]:
        row = bed.comparable[when]
        figures = measured(row)
        is_awkward = row.parts > 1 or row.start.utcoffset() != row.end.utcoffset()
        lacking = [measure not in figures for measure in spreads]
        return lacking, is_awkward, [abs(figures.get(m, 0) - s.median) for m, s in spreads.items()]

    return min(reversed(bed.comparable), key=distance)
