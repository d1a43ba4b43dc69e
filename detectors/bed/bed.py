"""One bed: samples and ticks in; notices, night records and its state out.

    samples -> clock guard -> accelerometers -> nights -> the open night's detectors

The passing of time is a *listening clock*: seconds for which the caller could have received
samples. The same samples at the same readings of that clock give the same outputs, whenever
`tick` was called. Recovery after a crash rests on that.
"""

from collections.abc import Iterable, Sequence
from math import floor, inf

from pydantic import BaseModel

from detectors.accelerometer.accelerometers import Accelerometers
from detectors.bed.night import Setup
from detectors.bed.nights import Habits, Nights
from detectors.bed.record import night_name, open_record
from detectors.bed.timekeeper import BedClock, WildTime
from detectors.events import Json, Stage
from detectors.results import BedState, NightRecord, Output
from detectors.samples import Sample
from detectors.signals import ACCELERATION

_ACCELERATION = frozenset(ACCELERATION)
_RECENT_EPOCHS = 120
_MAX_WILD_KEPT = 20


class Checkpoint(BaseModel):
    """A bed just after a night's end. With the messages since, it rebuilds the bed."""

    habits: Habits
    passed: list[Sample]
    held: list[Sample]
    latest_s: float | None
    latest_at_s: float
    clock_s: float


class Bed:
    def __init__(self, name: str, setup: Setup, checkpoint: Checkpoint | None = None) -> None:
        self.name = name
        self.last_summary: Json | None = None
        self.checkpoint: Checkpoint | None = None  # set by a call in which a night ended
        self.wild: list[WildTime] = []  # wrong times that no night has been told of
        self.last_fault = ""  # of an accelerometer, which may have cost a whole night
        self._setup = setup
        self._clock = BedClock(setup.settings.night.gap_min * 60, setup.settings.sensors.reorder_s)
        self._nights = Nights(name, setup, checkpoint.habits if checkpoint else Habits())
        self._accelerometers: Accelerometers | None = None
        self._raw_second_s = -inf
        self._ticked_s: int | None = None
        self._last_hypnogram: Sequence[Stage] = ()
        if checkpoint:
            self._route(checkpoint.passed)
            self._clock.reset(checkpoint.latest_s, checkpoint.latest_at_s)
            for sample in checkpoint.held:
                self._route(self._clock.admit(sample, checkpoint.clock_s, None))
            self._ticked_s = floor(checkpoint.clock_s)

    @property
    def in_night(self) -> bool:
        return self._nights.night is not None

    @property
    def is_active(self) -> bool:
        """Whether the passing of time can change anything."""
        return self.in_night or self._clock.is_holding

    @property
    def epochs(self) -> int:
        """How many the open night has scored."""
        return len(self._nights.night.hypnogram.stages) if self._nights.night else 0

    def feed(
        self, samples: Iterable[Sample], clock_s: float = 0.0, arrived_s: float | None = None
    ) -> list[Output]:
        """Take samples that came together. Closed epochs may wait for `tick` to be staged."""
        self._tick(clock_s)
        for sample in samples:
            time_s, values = sample
            # Nearly all raw acceleration only carries on a second, and needs no more than filing.
            if (
                (sensors := self._accelerometers)
                and 0 <= time_s - self._raw_second_s < 1
                and _ACCELERATION.issuperset(values)
                and self._clock.follow(sample, clock_s, arrived_s)
            ):
                if derived := sensors.feed(time_s, values):
                    for each in derived:
                        self._nights.feed(each)
                    self._route(())
            elif "night" in values:
                self._mark(sample, clock_s, arrived_s)
            else:
                self._route(self._clock.admit(sample, clock_s, arrived_s))
        return self._take(clock_s)

    def tick(self, clock_s: float = 0.0) -> list[Output]:
        """Let time pass, and stage the epochs that have closed."""
        self._tick(clock_s)
        if self._nights.night:
            self._nights.night.stage_closed_epochs()
        return self._take(clock_s)

    def finish(self, *, paused: bool = False) -> list[Output]:
        """End the open night as `night: end` would. The bed is of no use afterwards."""
        self._drain(0.0)
        self._nights.finishing = True
        self._nights.end("paused" if paused else "marked")
        return self._take(0.0)

    def record(self) -> NightRecord | None:
        """The open night so far."""
        return open_record(self.name, self._nights.night) if self._nights.night else None

    def state(self) -> BedState:
        nights, night = self._nights, self._nights.night
        scored = night.last_scored if night else None
        recent: dict[str, list[float | None]] = {}
        now: dict[str, float | None] = {}
        if night:
            since_s = nights.now_s - self._setup.settings.sensors.lost_after_s
            for name in ("heart_rate", "breathing_rate", "movement", "activity"):
                recent[name] = night.hypnogram.recent(name, _RECENT_EPOCHS)
                now[name] = night.reading(name, since_s)
            if now["heart_rate"] is None and recent["heart_rate"]:
                now["heart_rate"] = recent["heart_rate"][-1]  # from beat intervals
            counts = recent.pop("activity")
            if now["movement"] is None and any(count is not None for count in counts):
                recent["movement"], now["movement"] = counts, now["activity"]
        return BedState(
            bed=self.name,
            time_s=nights.now_s,
            night=night_name(night) if night else None,
            night_start_s=night.start_s if night else None,
            in_bed=nights.habits.in_bed,
            stage=scored.stage if scored else "unknown",
            confidence=scored.confidence if scored else None,
            asleep=scored.asleep if scored else (False if nights.habits.in_bed is False else None),
            hypnogram=tuple(night.hypnogram.stages) if night else self._last_hypnogram,
            indices=night.indices if night else {},
            lab_stage=night.hypnogram.live["trend"][-1].lab_stage if night and scored else None,
            readings=now,
            recent=recent,
            legs=night.legs.state() if night else None,
            sensors=night.health.state() if night else {},
            last_night=self.last_summary,
            doubt=night.staging.doubt if night else None,
        )

    def _tick(self, clock_s: float) -> None:
        if self._ticked_s is None or not self.is_active:
            self._ticked_s = floor(clock_s)
        while self._ticked_s + 1 <= clock_s:
            self._ticked_s += 1
            self._route(self._clock.tick(self._ticked_s))
            if self.in_night:
                self._advance(self._clock.now_s(self._ticked_s))
                self._route(())

    def _mark(self, sample: Sample, clock_s: float, arrived_s: float | None) -> None:
        """A mark acts at once, unless it would cut a night short to begin one at a wild time."""
        time_s, values = sample
        rest = Sample(time_s, {k: v for k, v in values.items() if k != "night"})
        repeated = self._nights.is_repeated_mark(sample)
        if values["night"] == "start" and not repeated:
            if self._clock.contradicts(time_s, arrived_s):
                self._route(self._clock.admit(sample, clock_s, arrived_s))
                return
            self._route(self._clock.settle(clock_s))
            self._clock.reset(time_s, clock_s)
            self._route((sample,))
            return
        if rest.values:
            self._route(self._clock.admit(rest, clock_s, arrived_s))
        if not repeated:
            self._drain(clock_s)
            self._route((Sample(time_s, {"night": "end"}),))
            self._clock.reset(None, clock_s)

    def _drain(self, clock_s: float) -> None:
        self._route(self._clock.settle(clock_s))
        if self._accelerometers:
            self._route(self._accelerometers.flush())
            self._note_faults(self._accelerometers)
            self._accelerometers = None

    def _route(self, samples: Iterable[Sample]) -> None:
        nights, clock = self._nights, self._clock
        for sample in samples:
            if self._accelerometers or not _ACCELERATION.isdisjoint(sample.values):
                self._route_with_acceleration(sample)
            else:
                nights.feed(sample)
        clock.floor_s, clock.past = nights.floor_s, nights.habits.past
        if clock.wild:
            self.wild = (self.wild + clock.wild)[-_MAX_WILD_KEPT:]
            clock.wild.clear()
        if self.wild and nights.night:
            for wild in self.wild:
                nights.night.name_wrong_clock(wild)
            self.wild = []

    def _route_with_acceleration(self, sample: Sample) -> None:
        time_s, values = sample
        nights = self._nights
        if values.get("night") == "end":
            nights.feed(sample)
            return
        if time_s < nights.floor_s < inf or time_s < self._raw_second_s - self._clock.gap_s:
            self._accelerometers, self._raw_second_s = None, -inf  # the clock was set back
        new_second = time_s >= self._raw_second_s + 1
        if new_second:
            self._raw_second_s = floor(time_s)
            self._advance(time_s)
        derived: list[Sample] = []
        if not _ACCELERATION.isdisjoint(values):
            if self._accelerometers is None:
                settings = self._setup.settings
                self._accelerometers = Accelerometers(
                    settings.accelerometer, settings.plm.epoch_s, settings.sensors.reorder_s
                )
            derived = self._accelerometers.feed(time_s, values)
        if not _ACCELERATION.issuperset(values):
            nights.feed(Sample(time_s, {k: v for k, v in values.items() if k not in _ACCELERATION}))
        elif new_second:  # raw readings keep the night alive, and that is all it needs of them
            nights.feed(Sample(time_s, {}))
        for each in derived:
            nights.feed(each)

    def _advance(self, now_s: float) -> None:
        if self._accelerometers:
            for sample in self._accelerometers.advance(now_s):
                self._nights.feed(sample)
            self._note_faults(self._accelerometers)
        self._nights.advance(now_s)

    def _note_faults(self, accelerometers: Accelerometers) -> None:
        if night := self._nights.night:
            for text in accelerometers.take_faults():
                night.warnings[text] = self.last_fault = text

    def _take(self, clock_s: float) -> list[Output]:
        nights = self._nights
        nights.collect()
        if not nights.outputs:
            return []
        outputs, nights.outputs = nights.outputs, []
        for output in outputs:
            if isinstance(output, NightRecord) and output.status == "ended":
                self.last_summary = output.summary
                self._last_hypnogram = tuple(row.final or row.live for row in output.rows)
        if nights.fresh_start:
            (habits, passed), nights.fresh_start = nights.fresh_start, None
            self.checkpoint = Checkpoint(
                habits=habits,
                passed=passed,
                held=self._clock.held(),
                latest_s=self._clock.latest_s,
                latest_at_s=self._clock.latest_at_s,
                clock_s=clock_s,
            )
        return outputs
