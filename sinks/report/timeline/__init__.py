"""The night on one time axis: stages, legs, alerts and vitals, with the holes shaded."""

from collections.abc import Iterator
from datetime import datetime

from detectors.events import Alert
from detectors.main_sleep import span_s
from detectors.results import NightRecord
from sinks.history import StoredNight
from sinks.report.chart import Chart, Key, Lane, Mark
from sinks.report.timeline.axis import TimeAxis
from sinks.report.timeline.legs import leg_lanes, series_lanes
from sinks.report.timeline.sleep import hypnogram, sleep_lanes
from sinks.report.timeline.vitals import vital_lanes


def timeline(record: NightRecord) -> Chart:
    """Only the lanes for which something was measured."""
    axis = TimeAxis((record.start_s, record.end_s), record.zone)
    parts = (sleep_lanes, leg_lanes, _alert_lanes, vital_lanes)
    return Chart([lane for lanes_of in parts for lane in lanes_of(axis, record)], axis.ticks())


def timeline_in_brief(night: StoredNight) -> Chart:
    """The time in bed, with what the history keeps of it: the stages and the series."""
    zone = datetime.fromisoformat(night.summary["start"]).tzinfo
    assert zone is not None
    axis = TimeAxis(span_s(night.summary), zone)
    stages = [hypnogram(axis, night)] if set(night.stages) - {"unknown"} else []
    return Chart([*stages, *series_lanes(axis, night)], axis.ticks())


def _alert_lanes(axis: TimeAxis, record: NightRecord) -> Iterator[Lane]:
    marks = [
        Mark(
            "alert" if alert.disturb else "alert quiet",
            axis.x(alert.time_s),
            hint=f"{axis.clock(alert.time_s)} {alert.message}",
        )
        for alert in record.marks
        if isinstance(alert, Alert)
    ]
    if marks:
        names = {"alert": "disturbed", "alert quiet": "only noted"}
        keys = [Key(*key) for key in names.items() if any(m.style == key[0] for m in marks)]
        yield Lane(name="alerts", height=1.1, title="Alerts", keys=keys, marks=marks)
