"""The queue in front of each sink, so that no sink can stall detection or another sink.

Each bed has its own lane: its outputs keep their order, and its failures hold up no other bed.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from math import inf

from detectors.errors import BedsideError
from detectors.results import BedState, NightRecord, Notice, Output
from sinks.sink import GatheringSink, Sink

MAX_QUEUED = 20_000  # for one bed: some ten nights of events
_BACKOFF_S = (0.5, 30.0)
_MAX_GATHERED = 100

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Lane:
    queue: deque[tuple[Output, float]] = field(default_factory=deque)
    # A state, or a night so far, is worth sending only until there is a newer one.
    latest: dict[type, Output] = field(default_factory=dict)
    task: asyncio.Task[None] | None = None


class Outlet:
    def __init__(
        self,
        name: str,
        sink: Sink,
        fault: Callable[[str, str | None], None],
        *,
        at_once: int = 2,
        expiry_s: float = inf,
        done: Callable[[Output], None] = lambda _: None,
    ) -> None:
        """`done` hears of each output that was delivered, or that expired."""
        self.name = name
        self.sink = sink
        self.incomplete: set[str] = set()  # beds of which something was dropped
        self._gathering = sink if isinstance(sink, GatheringSink) else None
        self._fault = fault
        self._slots = asyncio.Semaphore(at_once)
        self._expiry_s = expiry_s
        self._done = done
        self._lanes: dict[str, _Lane] = {}
        self._failing: set[str] = set()

    def put(self, output: Output, made_s: float) -> None:
        if not self.sink.wants(output):
            return
        if (lane := self._lanes.get(output.bed)) is None:
            lane = self._lanes[output.bed] = _Lane()
            lane.task = asyncio.create_task(self._drain(output.bed, lane))
        if isinstance(output, BedState) or getattr(output, "status", None) == "open":
            lane.latest[type(output)] = output
            return
        if isinstance(output, NightRecord):
            lane.latest.pop(NightRecord, None)
        if len(lane.queue) >= MAX_QUEUED:
            lane.queue.popleft()
            self._dropped(output.bed, "its queue is full, and the oldest events are dropped")
        lane.queue.append((output, made_s))

    async def flushed(self, bed: str | None = None, timeout_s: float | None = None) -> bool:
        """Wait until all that is queued, for one bed or for all, has gone. False on a time-out."""
        tasks = [
            lane.task for name, lane in self._lanes.items() if lane.task and bed in (None, name)
        ]
        return not tasks or not (await asyncio.wait(tasks, timeout=timeout_s))[1]

    def cancel(self) -> None:
        for lane in self._lanes.values():
            if lane.task:
                lane.task.cancel()

    async def _drain(self, bed: str, lane: _Lane) -> None:
        while lane.queue or lane.latest:
            if not lane.queue:
                latest = partial(self.sink.handle, lane.latest.popitem()[1])
                await self._deliver(bed, latest, time.time() + _BACKOFF_S[1])
                continue
            first, made_s = lane.queue.popleft()
            outputs: Sequence[Output] = [first]
            handle = partial(self.sink.handle, first)
            if self._gathering and isinstance(first, Notice):
                if self._gathering.gather_s and len(lane.queue) < _MAX_GATHERED:
                    await asyncio.sleep(self._gathering.gather_s)
                outputs = notices = [first, *islice(_notices(lane, first.night), _MAX_GATHERED)]
                handle = partial(self._gathering.handle_all, notices)
            await self._deliver(bed, handle, made_s + self._expiry_s)
            for output in outputs:
                self._done(output)
        del self._lanes[bed]

    async def _deliver(
        self, bed: str, handle: Callable[[], Awaitable[None]], expires_s: float
    ) -> None:
        delay_s = _BACKOFF_S[0]
        while time.time() < expires_s:
            try:
                async with self._slots:
                    await handle()
            except (OSError, BedsideError) as error:
                self._failing.add(bed)
                self._fault(self.name, str(error))
            except Exception as error:  # our own fault: trying again would fail again
                log.exception("The %s sink failed", self.name)
                self._dropped(bed, repr(error))
                return
            else:
                if bed in self._failing:
                    self._failing.remove(bed)
                    if not self._failing:
                        self._fault(self.name, None)
                return
            await asyncio.sleep(delay_s)
            delay_s = min(2 * delay_s, _BACKOFF_S[1])

    def _dropped(self, bed: str, why: str) -> None:
        self.incomplete.add(bed)
        self._fault(self.name, why)


def _notices(lane: _Lane, night: str | None) -> Iterator[Notice]:
    while lane.queue and isinstance(notice := lane.queue[0][0], Notice) and notice.night == night:
        lane.queue.popleft()
        yield notice
