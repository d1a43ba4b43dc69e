"""The night in a sentence or two, to a phone."""

import asyncio
import time
from collections.abc import Sequence
from datetime import time as time_of_day
from datetime import tzinfo

from detectors.results import Notice, Output
from detectors.times import in_window
from sinks.notify import Service
from sinks.report.opening import in_short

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
