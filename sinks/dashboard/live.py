"""Keeping the dashboard on the terminal."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import tzinfo
from typing import TextIO, cast

from rich.console import Console
from rich.live import Live

from detectors.results import BedState, Notice, Output
from sinks.dashboard.keys import HINT, Actions, Choice, Question, keyboard, pressed
from sinks.dashboard.screen import View, screen
from sinks.sink import MonitorStatus
from sinks.terminal import Unblocking

MAX_ALERTS = 20
MAX_BEDS = 5000
_LOOK_S = 0.25  # for a new size, and for keys
_PROMPT_S = 20  # after which a question is dropped, and a remark goes
_LOOKS_PER_FRAME = 8


class Dashboard:
    def __init__(
        self, stream: Unblocking, zone: tzinfo, status: Callable[[], MonitorStatus]
    ) -> None:
        self.actions: Actions | None = None
        self._stream = stream
        self._zone = zone
        self._status = status
        self._beds: dict[str, BedState] = {}
        self._alerts: deque[Notice] = deque(maxlen=MAX_ALERTS)
        self._news = True
        self._prompt: Question | str | None = None
        self._prompted_s = 0.0

    def wants(self, output: Output) -> bool:
        return isinstance(output, BedState) or (
            isinstance(output, Notice) and output.type in ("alert", "alert_ended")
        )

    async def handle(self, output: Output) -> None:
        if isinstance(output, Notice):
            self._alerts.append(output)
            self._news = True
        elif isinstance(output, BedState):
            before = self._beds.pop(output.bed, None)
            self._beds[output.bed] = output
            if len(self._beds) > MAX_BEDS:
                del self._beds[next(iter(self._beds))]
            # Heart rate and legs can wait for the next frame; an epoch should not.
            self._news |= before is None or len(before.hypnogram) != len(output.hypnogram)

    @asynccontextmanager
    async def shown(self) -> AsyncIterator[None]:
        console = Console(file=cast(TextIO, self._stream), markup=False, highlight=False)
        with (
            Live(
                console=console,
                screen=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            ) as live,
            keyboard() as keys,
        ):
            task = asyncio.create_task(self._redraw(live, keys))
            try:
                yield
            finally:
                task.cancel()

    async def _redraw(self, live: Live, keys: Callable[[], str] | None) -> None:
        size, looks = None, 0
        while True:
            if time.monotonic() - self._prompted_s > _PROMPT_S:
                self._prompt = None
            for key in keys() if keys else "":
                await self._press(key)
            now = self._stream.size()
            due = self._news or looks >= _LOOKS_PER_FRAME or size != now
            if due and not self._stream.is_behind:
                size, looks, self._news = now, 0, False
                live.console.size = size
                beds, prompt = list(self._beds.values()), str(self._prompt or "")
                hint = HINT if keys else ""
                view = View(beds, self._alerts, self._status(), self._zone, hint, prompt)
                live.update(screen(view, *size), refresh=True)
            looks += 1
            await asyncio.sleep(_LOOK_S)

    async def _press(self, key: str) -> None:
        asked = self._prompt if isinstance(self._prompt, Question) else None
        result = pressed(key, asked, list(self._beds.values()))
        self._prompt = await self._do(result) if isinstance(result, Choice) else result
        self._prompted_s, self._news = time.monotonic(), True

    async def _do(self, choice: Choice) -> str | None:
        if self.actions is None:
            return None
        if choice.action == "end" and choice.bed:
            self.actions.end_night(choice.bed)
            return f"Ended the night of {choice.bed}. r opens its report."
        return await self.actions.show_report(choice.bed)
