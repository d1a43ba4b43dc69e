"""A bed just after a night's end. With the messages since, any later version can rebuild it."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from detectors.bed.boundaries import Phase, State
from detectors.bed.repeats import PastNight
from detectors.bed.timekeeper import Position
from detectors.samples import Sample


class Memory(NamedTuple):
    """What a bed remembers from one night to the next."""

    bounds: State = State()
    past: PastNight | None = None
    latest_s: float = 0.0
    vitals_s: float | None = None  # when a night last had more than the pad
    missed_since_s: float | None = None  # a carer was told of an absence that outlasted its night


class Checkpoint(NamedTuple):
    memory: Memory
    passed: list[Sample]  # those that reached the boundaries after the end, in the same message
    position: Position
    clock_s: float

    def as_json(self) -> str:
        (bounds, past, latest_s, vitals_s, missed_since_s), position = self.memory, self.position
        memory = _StoredMemory(
            in_bed=bounds.in_bed,
            in_bed_s=bounds.in_bed_s,
            by_hand=bounds.phase is Phase.MARKED_OFF,
            all_day=bounds.all_day,
            past=past
            and _StoredPast(start_s=past.start_s, until_s=past.until_s, digests=past.digests()),
            end_mark_s=position.end_mark_s,
            latest_s=latest_s,
            vitals_s=vitals_s,
            missed_since_s=missed_since_s,
        )
        return _Stored(
            habits=memory,
            passed=self.passed,
            held=position.held,
            latest_s=position.latest_s,
            latest_at_s=position.latest_at_s,
            clock_s=self.clock_s,
        ).model_dump_json()

    @classmethod
    def from_json(cls, text: str) -> "Checkpoint":
        """Raises ValueError if it is damaged."""
        stored = _Stored.model_validate_json(text)
        kept = stored.habits
        phase = Phase.MARKED_OFF if kept.by_hand else Phase.WAITING
        bounds = State(phase, in_bed=kept.in_bed, in_bed_s=kept.in_bed_s, all_day=kept.all_day)
        last = kept.past
        past = PastNight(last.start_s, last.until_s, last.digests) if last else None
        return cls(
            Memory(bounds, past, kept.latest_s, kept.vitals_s, kept.missed_since_s),
            stored.passed,
            Position(stored.latest_s, stored.latest_at_s, kept.end_mark_s, stored.held),
            stored.clock_s,
        )


class _Format1(BaseModel):
    """The journal's format fixes the names of the fields below."""

    model_config = ConfigDict(defer_build=True)


class _StoredPast(_Format1):
    start_s: float
    until_s: float
    digests: Sequence[int]


class _StoredMemory(_Format1):
    in_bed: bool | None
    in_bed_s: float
    by_hand: bool
    all_day: bool
    levels: list[float] = []  # these two are unused, but a reader of format 1 expects them
    has_pulse: bool = False
    past: _StoredPast | None
    end_mark_s: float | None
    latest_s: float
    vitals_s: float | None = None
    missed_since_s: float | None = None


class _Stored(_Format1):
    habits: _StoredMemory
    passed: list[Sample]
    held: list[Sample]
    latest_s: float | None
    latest_at_s: float
    clock_s: float
