"""Handing outputs to the sinks: each event at least once, and once only as far as can be known."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from math import inf

from bedside.monitor.status import Status
from detectors.results import Notice, Output
from sinks.outlet import Outlet
from sinks.sink import Sink
from stream.journal import Journal

FRESH_S = 1800  # an alert that could not be sent within this time wakes nobody


class Delivery:
    """Three kinds of sink differ in what a crash means to them.

    A *store* is given again all that a bed makes on its way back, and keeps what it lacks. A
    *messenger* is given each event until the journal says that it has gone out. A *display* is
    given only what is new.
    """

    def __init__(self, journal: Journal, status: Status) -> None:
        self._journal = journal
        self._status = status
        self._stores: list[Outlet] = []
        self._messengers: dict[str, Outlet] = {}
        self._displays: list[Outlet] = []
        self._waiting: set[asyncio.Task[None]] = set()

    def add_store(self, name: str, sink: Sink) -> None:
        self._stores.append(Outlet(name, sink, self._status.fault))

    def add_messenger(
        self, key: str, name: str, sink: Sink, *, at_once: int, expiry_s: float = inf
    ) -> None:
        def done(output: Output) -> None:
            if isinstance(output, Notice):
                self._status.journaling(self._journal.delivered, output.id, key)

        self._messengers[key] = Outlet(
            name, sink, self._status.fault, at_once=at_once, expiry_s=expiry_s, done=done
        )

    def add_display(self, name: str, sink: Sink) -> None:
        self._displays.append(Outlet(name, sink, self._status.fault, at_once=8))

    def resend(self) -> None:
        """Queue the events that had not gone out when the monitor last stopped."""
        for notice, told_s, keys in self._journal.undelivered():
            for key in keys:
                if key in self._messengers:
                    self._messengers[key].put(notice, told_s)
                else:
                    self._status.journaling(self._journal.delivered, notice.id, key)

    def send(self, outputs: Iterable[Output], made_s: float | None = None) -> None:
        made_s = made_s or time.time()
        for output in outputs:
            # Messengers first: an alert should not wait for a file.
            if not isinstance(output, Notice) or self._is_new(output, made_s):
                for outlet in (*self._messengers.values(), *self._displays):
                    outlet.put(output, made_s)
            self.store(output)

    def store(self, output: Output) -> None:
        for outlet in self._stores:
            outlet.put(output, time.time())

    async def stored(self, bed: str | None = None, timeout_s: float | None = None) -> bool:
        """Wait until the stores hold all that they were given."""
        return all(await asyncio.gather(*(o.flushed(bed, timeout_s) for o in self._stores)))

    async def sent(self, timeout_s: float) -> None:
        outlets = (*self._messengers.values(), *self._displays)
        await asyncio.gather(*(outlet.flushed(None, timeout_s) for outlet in outlets))

    def once_stored(self, bed: str, then: Callable[[], Awaitable[None]]) -> None:
        """Call back when a bed's files are whole; never, if a part of them was dropped."""

        async def wait() -> None:
            await self.stored(bed)
            if not any(bed in outlet.incomplete for outlet in self._stores):
                await then()

        task = asyncio.create_task(wait())
        self._waiting.add(task)
        task.add_done_callback(self._waiting.discard)

    async def settled(self, timeout_s: float) -> None:
        """Wait for what `once_stored` was to do."""
        if self._waiting:
            await asyncio.wait(self._waiting, timeout=timeout_s)

    def cancel(self) -> None:
        for task in self._waiting:
            task.cancel()
        for outlet in (*self._stores, *self._messengers.values(), *self._displays):
            outlet.cancel()

    def _is_new(self, notice: Notice, made_s: float) -> bool:
        keys = [key for key, outlet in self._messengers.items() if outlet.sink.wants(notice)]
        return self._status.journaling(self._journal.tell, notice, made_s, keys) is not False
