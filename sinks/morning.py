"""The night in a sentence or two, to a phone."""

import asyncio
import time
from collections.abc import Sequence
from datetime import time as time_of_day
from datetime import tzinfo

from detectors.events import Json
from detectors.results import Notice, Output
from detectors.times import in_window
from sinks.notify import Service
from sinks.report.answers.sleep import time_asleep
from sinks.report.doubts import doubts_by_figure
from sinks.report.leg_index import leg_indices
from sinks.report.stages import sleep_measured
from sinks.report.words import counted, length

KEPT_S = 18 * 3600  # a message that could not be sent for this long is given up
_SHORTEST_MIN = 15  # less is somebody who sat on the bed
_LOOK_S = 1


class MorningMessage:
    def __init__(self, phone: Service, quiet_hours: Sequence[time_of_day], zone: tzinfo) -> None:
        self._phone = phone
        self._quiet_hours, self._zone = quiet_hours, zone

    def wants(self, output: Output) -> bool:
        if not (isinstance(output, Notice) and output.type == "night_ended"):
            return False
        summary = output.body["summary"]
        return bool(summary and summary["coverage"]["minutes"] >= _SHORTEST_MIN)

    async def handle(self, output: Output) -> None:
        assert isinstance(output, Notice)
        while in_window(time.time(), self._quiet_hours, self._zone):
            await asyncio.sleep(_LOOK_S)
        await self._phone.send(output, in_short(output.body["summary"]), "info")


def in_short(summary: Json) -> str:
    """A message has no room for the night's doubts, but must not hide them."""
    recorded = length(summary["coverage"]["minutes"])
    unmeasured = f"The recording ran for {recorded}, and sleep was not measured."
    parts = ["Simulated night."] * summary["simulated"]
    parts.append(time_asleep(summary) if sleep_measured(summary) else unmeasured)
    if index := leg_indices(summary).first:
        parts.append(f"The PLM index of your legs was {index}.")
    if doubts := sum(map(len, doubts_by_figure(summary))):
        parts.append(f"The report names {counted(doubts, 'doubt')} about this night.")
    return " ".join(parts)
