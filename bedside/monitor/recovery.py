"""Bringing the beds back after a restart, while the monitor is already listening.

A bed starts from its snapshot, or else from its checkpoint, and is given the journal's later
messages at their old times. Beds that new messages are waiting for go first, and among them those
whose legs have moved the most, as a large movement is what sets an alert off.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from heapq import nsmallest

from bedside.monitor.status import log
from bedside.monitor.watch import Services, Watch
from detectors.blocks import Block
from detectors.signals import LEG_COUNTS, LEG_MOVEMENTS
from stream.journal import Entry

_GROUP = 8  # beds that share one pass through the journal, which has no index by bed
_SLICE_S = 0.005  # after which the messages get their turn
_SLICE_IDS = 20_000
_MAX_NEW = 1000  # messages that wait in memory for one bed; more are left to the journal


@dataclass(slots=True)
class _Missing:
    """A bed that is not back yet."""

    name: str
    until_id: int  # its last message that is to be read from the journal
    checkpoint_id: int
    watch: Watch | None = None
    read_id: int = 0  # how far the journal has been read for it
    is_needed: bool = False
    moved_s: float = 0.0  # by its legs, in the new messages
    is_slow: bool = False  # it has no snapshot
    new: list[Entry] = field(default_factory=list)

    def rank(self) -> tuple[bool, bool, float]:
        return not self.is_needed, self.is_slow, -self.moved_s

    def goes_with(self, first: "_Missing") -> bool:
        """Only a long way through the journal is worth sharing for a bed that may be urgent."""
        return self.rank()[:2] == first.rank()[:2] and (first.is_slow or not first.moved_s)


class Recovery:
    def __init__(self, services: Services, on_back: Callable[[Watch], None]) -> None:
        self._services = services
        self._on_back = on_back
        journal = services.journal
        self._old_id = journal.last_id
        last_ids, checkpoint_ids = journal.last_ids, journal.checkpoint_ids()
        names = filter(services.intake.follows, {**checkpoint_ids, **last_ids})
        latest_first = sorted(names, key=lambda name: -last_ids.get(name, 0))
        self.missing = {
            name: _Missing(name, last_ids.get(name, 0), checkpoint_ids.get(name, 0))
            for name in latest_first[: services.settings.limits.beds]
        }

    @property
    def is_needed(self) -> bool:
        """Whether new messages are waiting for their bed."""
        return any(bed.is_needed for bed in self.missing.values())

    def keep(self, entry: Entry) -> None:
        """A new message, for a bed that is missing."""
        bed = self.missing[entry.bed]
        bed.is_needed = True
        bed.moved_s += self._moved_s(entry)
        bed.new.append(entry)
        if len(bed.new) > _MAX_NEW and not self._services.status.is_failing("journal"):
            bed.until_id, bed.new = entry.id, []

    async def run(self) -> None:
        while self.missing:
            first, *others = nsmallest(_GROUP, self.missing.values(), key=_Missing.rank)
            group = [first, *(bed for bed in others if bed.goes_with(first))]
            self._work_on(group)
            for bed in group:
                if bed.watch and bed.read_id >= bed.until_id:
                    self._hand_over(bed, bed.watch)
            await asyncio.sleep(_SLICE_S / 3 if first.is_needed else _SLICE_S)
        if self._services.journal.has_lost_messages:
            log.error("The journal is damaged. The nights go on without the messages that it lost.")

    def _moved_s(self, entry: Entry) -> float:
        """By counts and timed movements. A device's message can be read only in its turn."""
        intake, epoch_s = self._services.intake, self._services.settings.plm.epoch_s
        if not intake.is_own(entry.message):
            return 0
        if isinstance(samples := intake.decode(entry.bed, entry.message).samples, Block):
            return 0
        return sum(
            epoch_s if signal in LEG_COUNTS else value
            for _, values in samples
            for signal, value in values.items()
            if signal in LEG_COUNTS + LEG_MOVEMENTS and isinstance(value, float) and value
        )

    def _work_on(self, group: list[_Missing]) -> None:
        if unopened := next((bed for bed in group if bed.watch is None), None):
            self._open(unopened)
            return
        read_id = min(bed.read_id for bed in group)
        to_id = min(read_id + _SLICE_IDS, max(bed.until_id for bed in group))
        beds, until_s = {bed.name: bed for bed in group}, time.monotonic() + _SLICE_S
        for entry in self._services.journal.between(read_id, to_id, beds):
            bed = beds[entry.bed]
            if bed.watch and bed.read_id < entry.id <= bed.until_id:
                self._replay(bed.watch, entry)
                bed.read_id = entry.id
            if time.monotonic() >= until_s:
                to_id = entry.id
                break
        for bed in group:
            bed.read_id = max(bed.read_id, min(to_id, bed.until_id))

    def _open(self, bed: _Missing) -> None:
        bed.watch = watch = Watch(bed.name, self._services)
        bed.is_slow = not watch.restore_snapshot(bed.checkpoint_id)
        if bed.is_slow and bed.checkpoint_id:
            watch.restore_checkpoint(bed.checkpoint_id)
        bed.read_id = watch.last_id

    def _replay(self, watch: Watch, entry: Entry) -> None:
        is_new = entry.id > self._old_id
        decoded, is_of_use = self._services.read(entry.bed, entry.message, is_new=is_new)
        if is_of_use:
            watch.feed(entry, decoded)

    def _hand_over(self, bed: _Missing, watch: Watch) -> None:
        for entry in bed.new:
            self._replay(watch, entry)
        del self.missing[bed.name]
        self._on_back(watch)
