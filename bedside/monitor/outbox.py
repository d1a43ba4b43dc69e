"""One bed's outputs, in their order. A final pass runs in a thread, and only its own bed waits."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from bedside.monitor.delivery import Delivery
from bedside.monitor.recent_nights import RecentNights
from bedside.pipeline import completed
from detectors.bed.final_pass import FinalPass, Made
from detectors.results import NightRecord, Output
from sinks.history import StoredNight

_ONE_AT_A_TIME = ThreadPoolExecutor(1, "final-pass")  # more threads would only slow the alerts


class Outbox:
    def __init__(self, bed: str, delivery: Delivery, on_failure: Callable[[], Made]) -> None:
        self.recent = RecentNights()
        self._bed = bed
        self._delivery = delivery
        self._on_failure = on_failure
        self.has_failed = False  # in the latest final pass
        self._jobs: deque[Callable[[], Awaitable[None]]] = deque()
        self._task: asyncio.Task[None] | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def send(self, made: Made, made_s: float) -> None:
        if self._jobs or FinalPass in map(type, made):
            self._queue(partial(self._send_in_turn, made, made_s))
        else:
            self._delivery.send(completed(made), made_s)

    def once_stored(self, then: Callable[[], Awaitable[None]]) -> None:
        """Once the files hold all that was sent so far; never, if a part of that was lost."""

        async def watch_the_stores() -> None:
            self._delivery.once_stored(self._bed, then)

        self._queue(watch_the_stores)

    async def emptied(self) -> None:
        if self._task:
            await asyncio.wait([self._task])

    def _queue(self, job: Callable[[], Awaitable[None]]) -> None:
        self._jobs.append(job)
        if len(self._jobs) == 1:
            self._task = asyncio.create_task(self._work())

    async def _work(self) -> None:
        while self._jobs:
            await self._jobs[0]()
            self._jobs.popleft()

    async def _send_in_turn(self, made: Made, made_s: float) -> None:
        for each in made:
            outputs = await self._finish(each) if isinstance(each, FinalPass) else [each]
            self._delivery.send(outputs, made_s)

    async def _finish(self, night: FinalPass) -> list[Output]:
        try:
            outputs = await asyncio.wrap_future(_ONE_AT_A_TIME.submit(night.run))
        except Exception:
            self.has_failed = True
            return list(completed(self._on_failure()))
        self.has_failed = False
        records = (each for each in outputs if isinstance(each, NightRecord))
        self.recent.add(StoredNight.of(each) for each in records if each.status == "ended")
        return [*outputs]
