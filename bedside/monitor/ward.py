"""All the beds of one monitor: each message is journaled, then scored, before it is acked."""

import asyncio
import json
import time
from contextlib import suppress

from bedside.monitor.clock import ListeningClock
from bedside.monitor.outage import Outage
from bedside.monitor.power import Suspends
from bedside.monitor.recovery import Recovery
from bedside.monitor.status import log
from bedside.monitor.watch import Services, Watch
from detectors.errors import BedsideError
from stream.intake import WARNING_TOPIC, TooManyError
from stream.journal import Entry
from stream.messages import Decoded, DecodedBlock, Message
from stream.schema import BadValueError

_SLICE_S = 0.003  # of upkeep, after which the messages get their turn
_REST = 4  # times as long, which also lets the sinks work off what the slice gave
_STALE_WAIT_S = 60  # for a backlog, before a night from long before the restart is ended
_LIST_EVERY_IDS = 20_000


class Ward:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._intake = services.intake
        self._journal = services.journal
        self._status = services.status
        self._gap_s = services.settings.night.gap_s
        self._watches: dict[str, Watch] = {}
        self.recovery = Recovery(services, self._take_back)
        self._resumed: list[str] = []  # beds that came back in a night
        self._maybe_stale: list[str] = []
        self._clock = ListeningClock(self._journal.last_clock_s())
        self._ticked_s = self._clock.now_s()  # as far as the journal knows time to have passed
        self._stale_at_s = self._ticked_s + _STALE_WAIT_S
        self._started_s = time.time()
        self._suspends = Suspends(self._started_s, services.settings.zone)
        self._outage = Outage(services.settings)
        self._listed_id = 0
        self._corrected_s: dict[str, float] = {}

    @property
    def unfiled(self) -> list[str]:
        """The beds whose messages are still needed: for an open night, or for missing files."""
        busy = [w.name for w in self._watches.values() if w.bed.is_active or w.unfiled_nights]
        return [*busy, *self.recovery.missing]

    @property
    def has_open_night(self) -> bool:
        return any(watch.bed.night for watch in self._watches.values())

    async def recover(self) -> None:
        await self.recovery.run()
        if self._resumed:
            log.info("Went on with the open night of %s", ", ".join(self._resumed[:10]))

    def receive(self, message: Message) -> None:
        """Never raises: the caller is the MQTT client, about to acknowledge."""
        self._status.messages += 1
        try:
            self._notice_suspend()
            for name in self._intake.beds_for(message):
                self._receive(name, message)
        except BadValueError as error:
            self._status.refuse(message.topic, error)
        except Exception:
            self._status.warn(f"A message on {message.topic[:80]} could not be used", trace=True)

    def take(self, name: str, message: Message) -> Decoded | DecodedBlock:
        """Receive a message whose sender waits to hear what it held. Raises TooManyError."""
        self._status.messages += 1
        self._notice_suspend()
        decoded = self._receive(name, message)
        return self._intake.preview(message) if decoded is None else decoded

    def open_night(self, name: str) -> str | None:
        return watch.bed.night if (watch := self._watches.get(name)) else None

    def read_s(self, name: str) -> float:
        """When the bed's latest sample came, by the wall clock."""
        return watch.read_s if (watch := self._watches.get(name)) else 0.0

    def beat(self) -> None:
        """Let time pass. It is journaled first, since events may follow from it."""
        journal = self._journal
        self._notice_suspend()
        self._clock.beat(self._status.connected)
        if alerts := self._outage.alerts(self._status.connected, self._watches.values()):
            self._services.delivery.send(alerts)
        now_s = self._clock.now_s()
        if int(now_s) > self._ticked_s:
            self._ticked_s = int(now_s)
            if self.recovery.missing or any(each.bed.is_active for each in self._watches.values()):
                self._status.journaling(journal.save_fact, "clock_s", now_s)
        if journal.last_id >= self._listed_id + _LIST_EVERY_IDS:
            self._listed_id = journal.last_id
            self._status.journaling(journal.save_last_ids)
        while self._maybe_stale and now_s >= self._stale_at_s:
            self._end_if_stale(self._maybe_stale.pop())

    async def sweep(self) -> None:
        """Visit each bed once. All epochs close at the same moment, so this goes in slices."""
        began_s = time.monotonic()
        for watch in list(self._watches.values()):
            watch.keep_up(self._ticked_s, len(self._watches))
            if (worked_s := time.monotonic() - began_s) >= _SLICE_S:
                await asyncio.sleep(min(_REST * worked_s, 0.05))
                began_s = time.monotonic()

    async def final_passes_done(self) -> None:
        for watch in list(self._watches.values()):
            await watch.all_sent()

    def refresh_states(self) -> None:
        for watch in self._watches.values():
            watch.refresh_state()

    async def follow_corrections(self) -> None:
        """`bedside correct` may put last night right while the monitor runs."""
        with suppress(BedsideError):
            known_s = self._corrected_s
            self._corrected_s = await asyncio.to_thread(self._services.history.corrected_s)
            for name, _ in self._corrected_s.items() - known_s.items():
                if watch := self._watches.get(name):
                    watch.read_history()

    async def pause(self) -> None:
        """A bed that is not back yet keeps its files: half a night must not replace the whole."""
        while self._watches:
            await self._watches.popitem()[1].pause(self._ticked_s)

    def _notice_suspend(self) -> None:
        """Before any reading from after it, which may end the night."""
        if sentence := self._suspends.noticed(now_s := time.time()):
            log.warning("%s", sentence)
            message = Message(WARNING_TOPIC, sentence.encode(), now_s)
            for name in [name for name, watch in self._watches.items() if watch.bed.night]:
                with suppress(BadValueError):  # the bed is over its limit of messages
                    self._receive(name, message)

    def _receive(self, name: str, message: Message) -> Decoded | DecodedBlock | None:
        """None for a bed that is not back yet, which reads the message in its turn."""
        clock_s = self._clock.now_s()
        if name in self.recovery.missing:
            self.recovery.keep(self._journaled(name, clock_s, message))
            return None
        if (watch := self._watches.get(name)) is not None:
            watch.rate_limit.take(message, clock_s)
        decoded, is_of_use = self._services.read(name, message)
        if is_of_use:
            watch = watch or self._admit(name)
            watch.feed(self._journaled(name, clock_s, message), decoded)
        return decoded

    def _journaled(self, name: str, clock_s: float, message: Message) -> Entry:
        self._status.journaling(self._journal.append, name, clock_s, message)
        return Entry(self._journal.last_id, name, clock_s, message)

    def _admit(self, name: str) -> Watch:
        limit = self._services.settings.limits.beds
        if len(self._watches) >= limit:
            long_ago_s = time.time() - self._gap_s
            for other, watch in self._watches.items():
                if watch.heard_s < long_ago_s and not watch.bed.night:
                    del self._watches[other]
                    break
            else:
                raise TooManyError(f"this monitor has its limit of {limit} beds (limits.beds)")
        watch = self._watches[name] = Watch(name, self._services)
        return watch

    def _take_back(self, watch: Watch) -> None:
        self._watches[watch.name] = watch
        watch.tick(self._ticked_s, watch.heard_s)
        if watch.bed.night:
            self._resumed.append(watch.name)
            self._maybe_stale.append(watch.name)

    def _end_if_stale(self, name: str) -> None:
        """Stopped in the morning and started at bedtime: last night is over."""
        watch = self._watches.get(name)
        if watch and watch.bed.night and watch.heard_s < self._started_s - self._gap_s:
            mark = json.dumps({"time": watch.heard_s, "night": "end"})
            self.receive(Message(f"bedside/{name}/in", mark.encode(), time.time()))
