"""Events as plain lines, for a log or a pipe."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import TextIO

from detectors.events import Alert, Json
from detectors.results import Notice, Output
from detectors.staging.lab_stages import LAB_METHOD
from detectors.text import hours_and_minutes, printable
from detectors.times import local
from sinks.report.leg_index import leg_indices
from sinks.terminal import Unblocking

_ENDINGS = {
    "activity": "in a large movement",
    "no_activity": "quietly",
    "interrupted": "with the data",
}
_CAUSES = {
    "plm_series_ended_with_activity": "legs",
    "sensor_lost": "sensor lost",
    "out_of_bed": "out of bed",
    "heart_rate_out_of_range": "heart rate",
    "breathing_rate_out_of_range": "breathing",
}
_MAX_RINGS_NAMED = 6


def night_in_a_line(summary: Json) -> str:
    sleep = summary["sleep"]
    in_bed_min = min(summary["coverage"]["minutes"], sleep["time_in_bed_min"])  # whole epochs
    parts = [f"{hours_and_minutes(in_bed_min)} in bed"]
    if sleep["total_sleep_min"] is not None:
        parts.append(f"{hours_and_minutes(sleep['total_sleep_min'])} asleep")
        parts[-1] += " by the lab's stages" * (sleep["method"] == LAB_METHOD)
        if sleep["unknown_min"]:
            parts.append(f"{hours_and_minutes(max(1, sleep['unknown_min']))} unknown")
    if index := leg_indices(summary).first:
        parts.append(f"PLM index {index}")
    return ", ".join(parts) + (" (simulated)" if summary["simulated"] else "")


def rings_in_a_line(alerts: Sequence[Alert], zone: tzinfo) -> str:
    """How often the alert policy let a night's alerts disturb, and for what."""
    rings = [
        f"{local(each.time_s, zone):%H:%M} {_CAUSES[each.reason]}"
        for each in alerts
        if each.disturb
    ]
    text = f"{len(alerts)} alert{'s' * (len(alerts) > 1)}; a phone would "
    if not rings:
        return f"{text}not have rung"
    often = "once" if len(rings) == 1 else f"{len(rings)} times"
    more = ", ..." * (len(rings) > _MAX_RINGS_NAMED)
    return f"{text}have rung {often}: {', '.join(rings[:_MAX_RINGS_NAMED])}{more}"


def describe(body: Json) -> str | None:
    """An event in words; None for those too frequent to print."""
    match body["type"]:
        case "stage" if body["stage"] != body["previous"]:
            sure = f" ({body['confidence']:.0%})" if body["confidence"] else ""
            return f"stage {body['stage']}{sure}"
        case "night_started":
            return "night started"
        case "night_ended" if body["withdrawn"]:
            return f"not a night after all ({body['reason']})"
        case "night_ended":
            return f"night ended: {night_in_a_line(body['summary'])}"
        case "plm_series_ended":
            return f"series of {body['movements']} leg movements ended {_ENDINGS[body['ending']]}"
        case "alert":
            return f"ALERT {body['message']}"
        case "alert_ended":
            return str(body["message"])
        case "sensor_back":
            return f"{body['signal']} is back"
        case "cycle_ended":
            return f"sleep cycle {body['cycle']} ended"
    return None


class Lines:
    def __init__(self, stream: TextIO | Unblocking) -> None:
        self._stream = stream

    def wants(self, output: Output) -> bool:
        return isinstance(output, Notice)

    async def handle(self, output: Output) -> None:
        if isinstance(output, Notice) and (text := describe(output.body)):
            when = output.body["time"][:19].replace("T", " ")
            self._stream.write(printable(f"{when}  {output.bed}  {text}") + "\n")


class Bell:
    """Rings for the alerts that the policy lets disturb."""

    def __init__(self, stream: TextIO | Unblocking) -> None:
        self._stream = stream

    def wants(self, output: Output) -> bool:
        return isinstance(output, Notice) and output.type == "alert" and output.body["disturb"]

    async def handle(self, output: Output) -> None:
        self._stream.write("\a")
