"""report.html: the morning report of one night."""

import json
from statistics import median

from detectors.events import Alert
from detectors.legs.reading import is_as_keil_measured
from detectors.main_sleep import span_s
from detectors.results import NightRecord
from detectors.samples import RELATIVE_BELOW_S
from detectors.times import counts_from_start, local, zone_name
from sinks.history import StoredNight
from sinks.report import series, stages
from sinks.report.across.figures import BedHistory
from sinks.report.answers.legs import what_my_legs_did
from sinks.report.answers.sleep import how_i_slept
from sinks.report.answers.usual import how_it_compares
from sinks.report.doubts import doubts_by_figure
from sinks.report.leg_index import LEAST_MIN, leg_indices, legs_measured, reference_for
from sinks.report.legs import leg_tables
from sinks.report.page import render
from sinks.report.settings import ReportSettings
from sinks.report.timeline import timeline
from sinks.report.trust import verdicts
from sinks.report.usual import row_of
from sinks.report.words import STAGE_NAMES, Clock, length

# What two pages have room for. The screen shows all.
MAX_PRINTED_SERIES = 24
MAX_PRINTED_SERIES_WITHOUT_SLEEP = 100


def render_report(
    record: NightRecord, settings: ReportSettings, weeks: BedHistory | None = None
) -> str:
    """One HTML page that loads nothing else and runs no script. `weeks` end with this night."""
    summary, clock = record.summary, Clock(record.zone)
    age_years = settings.age_years.get(record.bed)
    reference, indices = reference_for(age_years), leg_indices(summary)
    plm = summary["plm"] if legs_measured(summary) else None
    # Without stages of our own, the legs go by those that came with the recording.
    names = stages.stage_names(summary) if stages.sleep_measured(summary) else STAGE_NAMES
    shares = stages.stage_shares(summary, age_years)
    chart, tonight = timeline(record), row_of(record, weeks) if weeks else None
    title, span = _heading(record)
    rating = (
        weeks.rating_on(tonight.date) if weeks and tonight and tonight.kind == "night" else None
    )
    return render(
        "night.html",
        record=record,
        title=title,
        span=span,
        relative=counts_from_start(record.start_s),
        clock=clock,
        sleep=summary["sleep"],
        whole=tonight if tonight and tonight.parts > 1 else None,
        answers=[
            how_i_slept(record),
            what_my_legs_did(summary, reference, rating),
            how_it_compares(record, weeks, tonight),
        ],
        series_in_words=series.series_in_words(StoredNight.of(record), clock),
        series_rules=series,
        chart=chart,
        lanes={lane.name for lane in chart.lanes},
        styles={mark.style for lane in chart.lanes for mark in lane.marks},
        keys={key.style for lane in chart.lanes for key in lane.keys},
        oxygen_doubts=doubts_by_figure(summary).oxygen,
        live_differed_pct=_live_differed_pct(record),
        alerts=[mark for mark in record.marks if isinstance(mark, Alert)],
        stage_names=names,
        wake_measured=stages.wake_measured(summary),
        is_patchy=stages.is_patchy(summary),
        pulse_is_unfit=stages.pulse_is_unfit(summary),
        heart_rate=_median_heart_rate(record),
        shares=shares,
        age_years=age_years,
        youngest_years=stages.YOUNGEST_YEARS,
        bed_as_toml=json.dumps(record.bed, ensure_ascii=False),
        plm=plm,
        index=indices.first,
        reference=reference,
        is_as_keil_measured=bool(plm) and is_as_keil_measured(summary),
        least_min=LEAST_MIN,
        tables=leg_tables(plm, indices, names) if plm else None,
        max_printed_series=MAX_PRINTED_SERIES if shares else MAX_PRINTED_SERIES_WITHOUT_SLEEP,
        verdicts=verdicts(summary),
    )


def _median_heart_rate(record: NightRecord) -> float | None:
    rates = [rate for row in record.rows if row.in_bed and (rate := row.means["heart_rate"])]
    return median(rates) if rates else None


def _heading(record: NightRecord) -> tuple[str, str]:
    """The night's dates, and its times in bed."""
    start_s, end_s = span_s(record.summary)
    start, end = local(start_s, record.zone), local(end_s, record.zone)
    if counts_from_start(start_s):
        return "A night without a date", f"{length((record.end_s - record.start_s) / 60)} recorded"
    if start_s < RELATIVE_BELOW_S:
        return "A night without a date", f"{start:%H:%M} to {end:%H:%M} by the device's clock"
    title = f"{end:%A} {end.day}\xa0{end:%B}\xa0{end.year}"
    if start.date() != end.date():
        month = f" {start:%B}" if start.month != end.month else ""
        title = f"{start:%A} {start.day}{month} to {title}"
    changed = ", with a change of the clocks" if start.utcoffset() != end.utcoffset() else ""
    return title, f"{start:%H:%M} to {end:%H:%M} ({zone_name(start)}){changed}"


def _live_differed_pct(record: NightRecord) -> float | None:
    scored = [row for row in record.rows if row.final not in (None, "unknown")]
    return 100 * sum(row.live != row.final for row in scored) / len(scored) if scored else None
