"""report.html: the morning report of one night."""

import json

from detectors.events import Alert
from detectors.main_sleep import span_s
from detectors.results import NightRecord
from detectors.samples import RELATIVE_BELOW_S
from detectors.times import counts_from_start, local, zone_name
from sinks.report.legs import leg_tables
from sinks.report.opening import figures, sentences
from sinks.report.page import render
from sinks.report.settings import ReportSettings
from sinks.report.stages import (
    YOUNGEST_YEARS,
    sleep_measured,
    stage_names,
    stage_shares,
    wake_measured,
)
from sinks.report.timeline import ENDINGS, timeline
from sinks.report.trust import verdicts
from sinks.report.words import STAGE_NAMES, Clock, doubts_about, length

# What two pages have room for. The screen shows all.
MAX_PRINTED_SERIES = 80
MAX_PRINTED_SERIES_WITHOUT_SLEEP = 200


def render_report(record: NightRecord, settings: ReportSettings) -> str:
    """One HTML page that loads nothing else and runs no script."""
    summary = record.summary
    plm = summary["plm"]
    age_years = settings.age_years.get(record.bed)
    # Without stages of our own, the legs go by those that came with the recording.
    names = stage_names(summary) if sleep_measured(summary) else STAGE_NAMES
    shares = stage_shares(summary, age_years)
    chart = timeline(record)
    title, span = _heading(record)
    return render(
        "night.html",
        record=record,
        title=title,
        span=span,
        relative=counts_from_start(record.start_s),
        clock=Clock(record.zone),
        sleep=summary["sleep"],
        sentences=sentences(record),
        figures=figures(record),
        warnings=doubts_about(summary),
        chart=chart,
        lanes={lane.name for lane in chart.lanes},
        has_holes=any(mark.style == "hole" for lane in chart.lanes for mark in lane.marks),
        live_differed_pct=_live_differed_pct(record),
        alerts=[mark for mark in record.marks if isinstance(mark, Alert)],
        stage_names=names,
        wake_measured=wake_measured(summary),
        shares=shares,
        age_years=age_years,
        youngest_years=YOUNGEST_YEARS,
        bed_as_toml=json.dumps(record.bed, ensure_ascii=False),
        plm=plm,
        tables=leg_tables(plm, names) if plm else None,
        endings=ENDINGS,
        max_printed_series=MAX_PRINTED_SERIES if shares else MAX_PRINTED_SERIES_WITHOUT_SLEEP,
        verdicts=verdicts(summary),
    )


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
