"""One bed under watch: its core, its outputs, and what is saved to bring it back after a crash."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from math import inf
from typing import NamedTuple

from bedside.monitor.delivery import Delivery
from bedside.monitor.outbox import Outbox
from bedside.monitor.snapshots import Snapshot, Snapshots, snapshot_path
from bedside.monitor.status import Status
from bedside.pipeline import completed, past_nights_in, setup_for
from bedside.settings import Settings
from detectors.bed.bed import Bed
from detectors.bed.checkpoint import Checkpoint
from detectors.bed.final_pass import Made
from detectors.epochs import EPOCH_S
from detectors.errors import BedsideError
from detectors.events import Alert
from detectors.results import NightRecord, Notice
from detectors.samples import Sample
from detectors.times import DAY_S
from sinks.history import History
from stream.intake import Intake, RateLimit
from stream.journal import Entry, Journal
from stream.messages import Decoded, DecodedBlock, Message

_PLAUSIBLE_S = (946_684_800, DAY_S)  # from the year 2000, to a day from now
_SNAPSHOT_EVERY_S = 120  # of samples or of real time, and longer on a large ward
_SNAPSHOT_REST_S = 3  # of real time, in a backlog
_PAUSE_WAIT_S = 1.0


class Services(NamedTuple):
    """What all of a monitor's beds share."""

    settings: Settings
    intake: Intake
    journal: Journal
    history: History
    snapshots: Snapshots
    delivery: Delivery
    status: Status

    def read(
        self, bed: str, message: Message, *, is_new: bool = True
    ) -> tuple[Decoded | DecodedBlock, bool]:
        """What it holds, and whether it is of use. A device remembers even one with no sample."""
        decoded = self.intake.decode(bed, message)
        if is_new:
            for problem in decoded.problems:
                self.status.refuse(message.topic, problem)
        return decoded, bool(decoded.samples) or not self.intake.is_own(message)


class Watch:
    def __init__(self, name: str, services: Services) -> None:
        self.name = name
        self._services = services
        self._setup = setup_for(name, services.settings, partial(_past_nights, services, name))
        self.bed = Bed(name, self._setup)
        self.rate_limit = RateLimit(services.settings.limits)
        self.last_id = 0  # of its latest message in the journal
        self.heard_s = 0.0  # wall clock
        self.read_s = 0.0  # the same, of a message that held a sample
        self.unfiled_nights = 0
        self._outbox = Outbox(name, services.delivery, self._fault)
        self._filed_id = 0  # nights that were open before this message are filed already
        self._filed_nights: set[str | None] = set()
        self._changed = True
        self._state_s = self._record_s = self._faulted_s = -inf
        self._recorded_epochs = -1
        self._saved_id, self._saved_epochs, self._saved_s = 0, 0, time.monotonic()
        self._may_save_s = -inf
        self.read_history()

    def read_history(self) -> None:
        with suppress(BedsideError):  # the history's own sink reports its faults
            self._outbox.recent.follow(self._services.history.latest(self.name))
        self.refresh_state()

    def restore_snapshot(self, checkpoint_id: int) -> bool:
        """False if there is no snapshot that is sound, and later than the checkpoint."""
        services = self._services
        snapshot = services.snapshots.load(self.name)
        if snapshot is None or snapshot.after_id <= checkpoint_id:
            return False
        if services.journal.stamp(snapshot.after_id) != snapshot.heard_s:
            return False  # a power cut has cost the journal that message, or it is a new journal
        devices = services.intake.devices_of(self.name)
        try:
            self.bed, devices[:] = services.snapshots.unpack(snapshot, self._setup, devices)
        except ValueError:
            return False
        self.last_id, self.heard_s = snapshot.after_id, snapshot.heard_s
        self.read_s = self.heard_s
        self._saved_id, self._saved_epochs = self.last_id, self.bed.epochs
        return True

    def restore_checkpoint(self, checkpoint_id: int) -> None:
        """If it is damaged, the bed starts from the journal's first message."""
        try:
            checkpoint = Checkpoint.from_json(self._services.journal.checkpoint(self.name))
        except ValueError:
            self._services.status.warn(f"{self.name}: its checkpoint is damaged, and is not used")
            self._filed_id = checkpoint_id
            return
        self.last_id = self._saved_id = checkpoint_id
        self.heard_s = self.read_s = self._services.journal.stamp(checkpoint_id) or 0.0
        self._drive(partial(self.bed.resume, checkpoint), checkpoint.clock_s, self.heard_s)

    def feed(self, entry: Entry, decoded: Decoded | DecodedBlock) -> None:
        self.last_id, _, clock_s, message = entry
        samples: Iterable[Sample] = decoded.samples
        self.heard_s, self._changed = message.arrived_s, True
        if decoded.samples:
            self.read_s = self.heard_s
        if message.retained:
            samples = self.bed.fresh(samples, self.heard_s)
        self._drive(partial(self.bed.feed, samples, clock_s, self.heard_s), clock_s, self.heard_s)
        for sentence in decoded.warnings:
            self._drive(partial(self.bed.warn, sentence), clock_s, self.heard_s)

    def tick(self, clock_s: float, made_s: float) -> None:
        self._drive(partial(self.bed.tick, clock_s), clock_s, made_s)

    def keep_up(self, clock_s: float, beds: int) -> None:
        """Refresh the state, the files and the snapshot, as often as so many beds allow."""
        self.tick(clock_s, time.time())
        if self._outbox.is_busy:
            return
        now_s = time.monotonic()
        try:
            self._send_state_if_due(now_s, every_s=max(1, beds / 30))
            self._store_record_if_due(now_s, every_s=max(5, beds / 3))
            self._save_snapshot_if_due(now_s, every_s=max(_SNAPSHOT_EVERY_S, beds / 3))
        except Exception:
            self._send(self._fault(), clock_s, time.time())

    def refresh_state(self) -> None:
        self._changed, self._state_s = True, -inf

    async def all_sent(self) -> None:
        await self._outbox.emptied()

    async def pause(self, clock_s: float) -> None:
        """Leave whole files for an open night. It stays open in the journal, and may go on."""
        delivery = self._services.delivery
        self.tick(clock_s, time.time())
        await self._outbox.emptied()
        if not self.bed.is_active:
            return
        try:
            self._save_snapshot()
            records = [self.bed.record(), *completed(self.bed.finish(paused=True))]
        except Exception:
            self._fault()
            return
        for record in records:
            if isinstance(record, NightRecord) and record.status in ("open", "paused"):
                delivery.store(record)
        await self._outbox.emptied()
        await delivery.stored(self.name, _PAUSE_WAIT_S)

    def _drive(self, step: Callable[[], Made], clock_s: float, made_s: float) -> None:
        try:
            made = step()
        except Exception:
            made = self._fault()
        self._send(made, clock_s, made_s)

    def _send(self, made: Made, clock_s: float, made_s: float) -> None:
        if not made:
            return
        checkpoint = self.bed.take_checkpoint(clock_s)
        if self._filed_id:
            if self.last_id < self._filed_id:
                self._filed_nights.update(each.night for each in made)
            made = [each for each in made if each.night not in self._filed_nights]
        self.refresh_state()
        self._outbox.send(made, made_s)
        if checkpoint:
            self._recorded_epochs = -1
            self.unfiled_nights += 1
            self._outbox.once_stored(partial(self._save_checkpoint, checkpoint, self.last_id))

    def _send_state_if_due(self, now_s: float, every_s: float) -> None:
        if self._changed and now_s - self._state_s >= every_s:
            state = self.bed.state(self._outbox.recent.last)
            if state.time_s or state.night:
                self._services.delivery.send([state])
            self._changed, self._state_s = self.bed.is_active, now_s

    def _store_record_if_due(self, now_s: float, every_s: float) -> None:
        is_due = self.bed.epochs != self._recorded_epochs and now_s - self._record_s >= every_s
        if is_due and (record := self.bed.record()):
            self._recorded_epochs, self._record_s = self.bed.epochs, now_s
            self._services.delivery.store(record)

    def _save_snapshot_if_due(self, now_s: float, every_s: float) -> None:
        unsaved_s = max(now_s - self._saved_s, EPOCH_S * abs(self.bed.epochs - self._saved_epochs))
        if unsaved_s >= every_s and now_s >= self._may_save_s:
            self._save_snapshot()

    def _save_snapshot(self) -> None:
        if self.last_id == self._saved_id:
            return
        self._saved_id, self._saved_epochs = self.last_id, self.bed.epochs
        self._saved_s = time.monotonic()
        snapshots, devices = self._services.snapshots, self._services.intake.devices_of(self.name)
        try:
            state = snapshots.pack(self.bed, self._setup, devices)
        except TypeError as error:  # a fault of ours, which costs no more than a slow restart
            self._services.status.warn(f"{self.name}: {error}")
            return
        self._may_save_s = inf
        snapshot = Snapshot(self.name, self.bed.night, self.last_id, self.heard_s, state)

        async def save() -> None:
            with suppress(OSError):  # the files' own sink reports a failing disk
                await asyncio.to_thread(snapshots.save, snapshot)
            self._may_save_s = time.monotonic() + _SNAPSHOT_REST_S

        self._outbox.once_stored(save)

    async def _save_checkpoint(self, checkpoint: Checkpoint, after_id: int) -> None:
        text = await asyncio.to_thread(checkpoint.as_json)
        self.unfiled_nights -= 1
        if self._outbox.has_failed:  # so that a version that has mended the fault files the night
            return
        services = self._services
        services.status.journaling(services.journal.save_checkpoint, self.name, after_id, text)
        if self._saved_id <= after_id:  # the snapshot holds readings that nothing needs any more
            self._saved_id = after_id
            with suppress(OSError):
                snapshot_path(services.settings.data_dir, self.name).unlink()

    def _fault(self) -> Made:
        """A fault of ours in one bed: tell of it, and go on with that bed and all the others."""
        now_s = time.time()
        self._services.status.warn(f"Scoring failed for {self.name}", trace=True)
        if now_s - self._faulted_s < 3600:
            return []
        self._faulted_s = now_s
        text = "Scoring failed for some samples, which the journal keeps. See the log."
        alert = Alert(time_s=int(now_s), reason="monitor_fault", message=text, disturb=False)
        return [Notice.of(alert, self.name, None, self._setup.zone)]


def _past_nights(services: Services, bed: str, start_s: float) -> Sequence[Sequence[float]]:
    earliest_s, ahead_s = _PLAUSIBLE_S
    if not earliest_s <= start_s <= time.time() + ahead_s:
        year = 1970 + int(start_s // 31_556_952)
        services.status.warn(f"{bed}: a night begins in {year}. Is the sensor's clock set?")
    with suppress(BedsideError):
        return past_nights_in(services.history, bed, services.settings)(start_s)
    return ()
