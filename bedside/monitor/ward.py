"""All the beds of one monitor: each message is journaled, then scored, before it is acked."""

import asyncio
import json
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf

from bedside.monitor.delivery import Delivery
from bedside.monitor.status import Status, log
from bedside.pipeline import past_nights_in, setup_for
from bedside.settings import Settings
from detectors.bed.bed import Bed, Checkpoint
from detectors.errors import BedsideError
from detectors.events import Alert
from detectors.results import NightRecord, Notice, Output
from detectors.samples import Sample
from sinks.history import History
from stream.intake import Allowance, Intake
from stream.journal import Journal
from stream.messages import Message
from stream.schema import BadValueError

_SLICE_S = 0.003  # of upkeep, after which the messages get their turn
_REST = 4  # times as long, which also lets the sinks work off what the slice gave
_RECOVERY_SLICE_S = 0.02
_MAX_STALL_S = 2.0
_PAUSE_WAIT_S = 1.0
_STALE_WAIT_S = 60  # for a backlog, before a night from long before the restart is ended
_PLAUSIBLE_S = (946_684_800, 86_400)  # from the year 2000, to a day from now


class ListeningClock:
    """Seconds for which the monitor could have received messages, over all its runs.

    It stands still while the broker is away or the process is stalled, so neither looks like a
    silent sensor. The journal keeps its readings, so a rebuilt bed sees the same time pass.
    """

    def __init__(self, start_s: float) -> None:
        self._base_s = start_s
        self._since_s: float | None = None

    def now_s(self) -> float:
        if self._since_s is None:
            return self._base_s
        return self._base_s + min(time.monotonic() - self._since_s, _MAX_STALL_S)

    def beat(self, listening: bool) -> None:
        self._base_s = self.now_s()
        self._since_s = time.monotonic() if listening else None


@dataclass(slots=True)
class _Slot:
    bed: Bed
    allowance: Allowance
    last_id: int = 0  # of its latest message in the journal
    heard_s: float = 0.0  # wall clock
    changed: bool = True
    state_s: float = -inf
    record_s: float = -inf
    recorded_epochs: int = -1
    faulted_s: float = -inf
    unfiled_nights: int = 0


class Ward:
    def __init__(
        self,
        settings: Settings,
        intake: Intake,
        journal: Journal,
        history: History,
        delivery: Delivery,
        status: Status,
    ) -> None:
        self._settings = settings
        self._zone = settings.zone
        self._intake = intake
        self._journal = journal
        self._history = history
        self._delivery = delivery
        self._status = status
        self._slots: dict[str, _Slot] = {}
        self.clock = ListeningClock(journal.last_clock_s())
        self._ticked_s = self.clock.now_s()  # as far as the journal knows time to have passed
        self._stale_at_s = self._ticked_s + _STALE_WAIT_S
        self._started_s = time.time()

    @property
    def busy(self) -> list[str]:
        """The beds that are in a night."""
        return [name for name, slot in self._slots.items() if slot.bed.in_night]

    @property
    def unfiled(self) -> list[str]:
        """The beds whose messages are still needed: for an open night, or for missing files."""
        return [n for n, slot in self._slots.items() if slot.bed.is_active or slot.unfiled_nights]

    def receive(self, message: Message) -> None:
        """Never raises: the caller is the MQTT client, about to acknowledge."""
        self._status.messages += 1
        try:
            for name in self._intake.beds_for(message):
                self._receive(name, message)
        except BadValueError as error:
            self._status.refuse(message.topic, error)
        except Exception:
            self._status.warn(f"A message on {message.topic[:80]} could not be used", trace=True)

    def _receive(self, name: str, message: Message) -> None:
        clock_s = self.clock.now_s()
        if (slot := self._slots.get(name)) is not None:
            slot.allowance.take(message, clock_s)
        decoded = self._intake.decode(name, message)
        for problem in decoded.problems:
            self._status.refuse(message.topic, problem)
        if not decoded.samples and self._intake.is_own(message):
            return
        slot = slot or self._admit(name)
        self._status.journaling(self._journal.append, name, clock_s, message)
        self._feed(slot, decoded.samples, self._journal.last_id, clock_s, message.arrived_s)

    def _feed(
        self, slot: _Slot, samples: list[Sample], entry_id: int, clock_s: float, arrived_s: float
    ) -> None:
        slot.last_id, slot.heard_s, slot.changed = entry_id, arrived_s, True
        self._drive(slot, partial(slot.bed.feed, samples, clock_s, arrived_s), arrived_s)

    def _drive(self, slot: _Slot, step: Callable[[], Sequence[Output]], made_s: float) -> None:
        bed = slot.bed
        try:
            outputs = step()
        except Exception:
            outputs = self._fault(slot)
        if outputs:
            slot.changed, slot.state_s = True, -inf
            self._delivery.send(outputs, made_s)
        if bed.checkpoint is not None:
            state, bed.checkpoint = bed.checkpoint.model_dump_json(), None
            slot.recorded_epochs = -1
            slot.unfiled_nights += 1
            self._delivery.once_stored(bed.name, partial(self._filed, slot, slot.last_id, state))

    def _filed(self, slot: _Slot, entry_id: int, state: str) -> None:
        slot.unfiled_nights -= 1
        self._status.journaling(self._journal.save_checkpoint, slot.bed.name, entry_id, state)

    def _fault(self, slot: _Slot) -> list[Output]:
        """A fault of ours in one bed: tell of it, and go on with that bed and all the others."""
        name, now_s = slot.bed.name, time.time()
        self._status.warn(f"Scoring failed for {name}", trace=True)
        if now_s - slot.faulted_s < 3600:
            return []
        slot.faulted_s = now_s
        text = "Scoring failed for some samples, which the journal keeps. See the log."
        alert = Alert(time_s=int(now_s), reason="monitor_fault", message=text, disturb=False)
        return [Notice.of(alert, name, None, self._zone)]

    def _admit(self, name: str, checkpoint: Checkpoint | None = None) -> _Slot:
        limit = self._settings.limits.beds
        if len(self._slots) >= limit:
            long_ago_s = time.time() - self._settings.night.gap_min * 60
            for other, slot in self._slots.items():
                if slot.heard_s < long_ago_s and not slot.bed.in_night:
                    del self._slots[other]
                    break
            else:
                raise BadValueError(f"this monitor has its limit of {limit} beds (limits.beds)")
        setup = setup_for(name, self._settings, partial(self._past_nights, name))
        slot = _Slot(Bed(name, setup, checkpoint), Allowance(self._settings.limits))
        with suppress(BedsideError):  # the history's own sink reports its faults
            slot.bed.last_summary = self._history.last_summary(name)
        self._slots[name] = slot
        return slot

    def _past_nights(self, name: str, start_s: float) -> Sequence[Sequence[float]]:
        earliest_s, ahead_s = _PLAUSIBLE_S
        if not earliest_s <= start_s <= time.time() + ahead_s:
            year = 1970 + int(start_s // 31_556_952)
            self._status.warn(f"{name}: a night begins in {year}. Is the sensor's clock set?")
        with suppress(BedsideError):
            return past_nights_in(self._history, name, self._settings)(start_s)
        return ()

    async def recover(self, stop: asyncio.Event) -> bool:
        """Rebuild the beds by giving them the same messages at the same times again.

        False if `stop` was set first.
        """
        self._delivery.resend()
        checkpoints = {
            name: Checkpoint.model_validate_json(state)
            for name, state in self._journal.checkpoints().items()
            if self._intake.follows(name)
        }
        turn_s = -inf
        try:
            for id_, name, clock_s, message in self._journal.since_checkpoints():
                if self._intake.follows(name):
                    with suppress(BadValueError):  # the limit on beds has been lowered
                        slot = self._slots.get(name) or self._admit(name, checkpoints.get(name))
                        samples = self._intake.decode(name, message).samples
                        self._feed(slot, samples, id_, clock_s, message.arrived_s)
                if time.monotonic() >= turn_s:
                    await asyncio.sleep(0)
                    turn_s = time.monotonic() + _RECOVERY_SLICE_S
                if stop.is_set():
                    self._slots.clear()  # half a night must not replace the files of the whole
                    return False
        except sqlite3.DatabaseError as error:
            log.error("The journal is damaged (%s). The nights go on from what it gave.", error)
        for name in checkpoints.keys() - self._slots.keys():
            with suppress(BadValueError):
                self._admit(name, checkpoints[name])
        for slot in self._slots.values():
            self._drive(slot, partial(slot.bed.tick, self._ticked_s), slot.heard_s)
        if busy := self.busy:
            log.info("Went on with the open night of %s", ", ".join(busy[:10]))
        return True

    def beat(self) -> None:
        """Let time pass. It is journaled first, since events may follow from it."""
        self.clock.beat(self._status.connected)
        now_s = self.clock.now_s()
        if int(now_s) > self._ticked_s:
            self._ticked_s = int(now_s)
            if any(slot.bed.is_active for slot in self._slots.values()):
                self._status.journaling(self._journal.save_fact, "clock_s", now_s)
        if now_s >= self._stale_at_s:
            self._stale_at_s = inf
            self._end_stale_nights()

    def _end_stale_nights(self) -> None:
        """Stopped in the morning and started at bedtime: last night is over."""
        long_ago_s = self._started_s - self._settings.night.gap_min * 60
        for name in self.busy:
            if self._slots[name].heard_s < long_ago_s:
                mark = json.dumps({"time": self._slots[name].heard_s, "night": "end"})
                self.receive(Message(f"bedside/{name}/in", mark.encode(), time.time()))

    async def sweep(self) -> None:
        """Visit each bed once. All epochs close at the same moment, so this goes in slices."""
        began_s = time.monotonic()
        for slot in list(self._slots.values()):
            self._drive(slot, partial(self._upkeep, slot), time.time())
            if (worked_s := time.monotonic() - began_s) >= _SLICE_S:
                await asyncio.sleep(min(_REST * worked_s, 0.05))
                began_s = time.monotonic()

    def _upkeep(self, slot: _Slot) -> list[Output]:
        bed, now_s, beds = slot.bed, time.monotonic(), len(self._slots)
        outputs = bed.tick(self._ticked_s)
        # States and files are refreshed as often as the number of beds allows.
        if outputs or (slot.changed and now_s - slot.state_s >= max(1, beds / 30)):
            if (state := bed.state()).time_s or state.night:
                self._delivery.send(outputs)
                self._delivery.send([state])
                outputs = []
            slot.changed, slot.state_s = bed.is_active, now_s
        due = bed.epochs != slot.recorded_epochs and now_s - slot.record_s >= max(5, beds / 3)
        if due and (record := bed.record()):
            slot.recorded_epochs, slot.record_s = bed.epochs, now_s
            self._delivery.store(record)
        return outputs

    def refresh_states(self) -> None:
        for slot in self._slots.values():
            slot.changed, slot.state_s = True, -inf

    async def pause(self) -> None:
        """Leave whole files for each open night. It stays open in the journal, and may go on."""
        for name in [name for name, slot in self._slots.items() if slot.bed.is_active]:
            slot = self._slots.pop(name)
            self._drive(slot, partial(slot.bed.tick, self._ticked_s), time.time())
            try:
                records = [slot.bed.record(), *slot.bed.finish(paused=True)]
            except Exception:
                self._fault(slot)
                continue
            for record in records:
                if isinstance(record, NightRecord) and record.status in ("open", "paused"):
                    self._delivery.store(record)
            await self._delivery.stored(name, _PAUSE_WAIT_S)
