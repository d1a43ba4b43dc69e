"""One bed: samples and ticks in; notices, night records and its state out.

    samples -> timekeeper -> front end -> boundaries -> night -> detectors -> outputs

The passing of time is a *listening clock*: seconds for which the caller could have received
samples. The same samples at the same readings of that clock give the same outputs, whenever
`tick` was called. Recovery after a crash rests on that.
"""

from collections.abc import Iterable, Sequence
from math import floor, inf
from operator import attrgetter

from detectors.accelerometer.chain import Fault
from detectors.accelerometer.front_end import FrontEnd
from detectors.bed.backlog import Backlog
from detectors.bed.boundaries import LONGEST_LIE_S, Sign
from detectors.bed.checkpoint import Checkpoint, Memory
from detectors.bed.final_pass import Made
from detectors.bed.hush import hushed
from detectors.bed.night import Setup
from detectors.bed.nights import Nights
from detectors.bed.record import open_record
from detectors.bed.state import LastNight, bed_state
from detectors.bed.timekeeper import Timekeeper
from detectors.bed.wild_time import WildTime
from detectors.blocks import Block
from detectors.events import Event
from detectors.results import BedState, NightRecord
from detectors.samples import Sample

_MAX_NOTES = 20
_DEAF_S = 120
_LIVE_S = 300  # a night whose clock is further from the wall clock is a replay
_ODD_ROWS = 100  # of a block, that go one by one where it does not simply carry on


class Bed:
    def __init__(self, name: str, setup: Setup) -> None:
        settings = setup.settings
        gap_s, reorder_s = settings.night.gap_s, settings.sensors.reorder_s
        self.name = name
        self.last_fault = ""  # of an accelerometer, which may have cost a whole night
        self._setup = setup
        self._timekeeper = Timekeeper(gap_s, reorder_s)
        self._front_end = FrontEnd(settings.accelerometer, settings.plm.epoch_s, reorder_s, gap_s)
        self._nights = Nights(name, setup, Memory())
        self._notes: list[WildTime | Fault] = []  # that no night has been told of
        self._ticked_s: int | None = None
        self._backlog: Backlog | None = None
        self._is_hushed = False  # the latest samples were a backlog, so their end is no loss
        self._lead_s = inf  # of the wall clock over the listening clock
        self._retained_s: float | None = None  # the time of the last stale message

    @property
    def night(self) -> str | None:
        """The open night's name."""
        return self._nights.night.name if self._nights.night else None

    @property
    def is_occupied(self) -> bool:
        """Whether a night is open, and its sleeper is not known to be up."""
        night = self._nights.night
        is_up = self._nights.bounds.in_bed is False
        return night is not None and not (is_up or night.detectors.vigil.is_up)

    @property
    def is_active(self) -> bool:
        """Whether the passing of time can change anything."""
        return self._nights.night is not None or self._timekeeper.is_holding or bool(self._backlog)

    @property
    def epochs(self) -> int:
        """How many the open night has scored."""
        night = self._nights.night
        return len(night.detectors.sleep.hypnogram.stages) if night else 0

    def feed(
        self, samples: Iterable[Sample], clock_s: float = 0.0, arrived_s: float | None = None
    ) -> Made:
        """Take samples that came together. Closed epochs may wait for `tick` to be scored."""
        made = self._let_time_pass(clock_s)
        if arrived_s is not None:
            self._excuse_deafness(clock_s, arrived_s)
        if isinstance(samples, Block):
            return made + self._feed_block(samples, clock_s, arrived_s)
        admit, may_begin_backlog = self._timekeeper.admit, self._timekeeper.may_begin_backlog
        for sample in samples:
            if self._backlog or may_begin_backlog(sample, clock_s, arrived_s):
                made += self._gather(sample, clock_s, arrived_s)
            else:
                self._is_hushed = False
                made += self._after_timekeeper(admit(sample, clock_s, arrived_s))
        return made

    def fresh(self, retained: Iterable[Sample], arrived_s: float) -> Iterable[Sample]:
        """A retained message, unless it is one old reading that the broker has kept.

        Some brokers flag a whole backlog as retained, so a second such reading is believed.
        """
        if not isinstance(retained, Sequence) or len(retained) != 1:
            return retained
        time_s, values = retained[0]
        stale_s = LONGEST_LIE_S if "in_bed" in values else self._setup.settings.night.gap_s
        if arrived_s - time_s < stale_s:
            return retained
        before_s, self._retained_s = self._retained_s, time_s
        return retained if before_s is not None and 0 < abs(time_s - before_s) < stale_s else []

    def warn(self, sentence: str) -> Made:
        """Put a sentence into the summary of the open night, if there is one."""
        night = self._nights.night
        return self._nights.told(night.warn(sentence)) if night else []

    def tick(self, clock_s: float = 0.0) -> Made:
        """Let time pass, and score the epochs that have closed."""
        made = self._let_time_pass(clock_s) + self._nights.score_closed_epochs()
        return hushed(made, self._nights.night) if self._is_hushed else made

    def finish(self, *, paused: bool = False) -> Made:
        """End the open night as `night: end` would. The bed is of no use afterwards."""
        made = self._release(self._ticked_s or 0.0)
        made += self._after_timekeeper(self._timekeeper.settle(0.0))
        made += self._after_front_end(self._front_end.flush())
        return made + self._nights.weigh(Sign.SUSPEND if paused else Sign.STOP, self._nights.now_s)

    def record(self) -> NightRecord | None:
        """The open night, as far as it is scored."""
        return open_record(self.name, self._nights.night) if self._nights.night else None

    def state(self, last: LastNight) -> BedState:
        nights = self._nights
        return bed_state(self.name, nights.now_s, nights.bounds.in_bed, nights.night, last)

    def take_checkpoint(self, clock_s: float) -> Checkpoint | None:
        """One for each call in which a night ended, if this is called after every call."""
        since_end = self._nights.take_since_end()
        if since_end is None:
            return None
        position = self._timekeeper.position()
        held = position.held + (self._backlog.samples if self._backlog else [])
        return Checkpoint(*since_end, position._replace(held=held), clock_s)

    def resume(self, checkpoint: Checkpoint) -> Made:
        """Bring a new bed to where another was."""
        self._nights = Nights(self.name, self._setup, checkpoint.memory)
        self._timekeeper.expect(self._nights.expected)
        self._ticked_s = floor(checkpoint.clock_s)
        made = self._after_front_end(checkpoint.passed)
        held = self._timekeeper.resume(checkpoint.position, checkpoint.clock_s)
        return made + self._after_timekeeper(held)

    def _let_time_pass(self, clock_s: float) -> Made:
        if self._ticked_s is None or not self.is_active:
            self._ticked_s = floor(clock_s)
        made: Made = []
        while self._ticked_s + 1 <= clock_s:
            self._ticked_s += 1
            if self._backlog and not self._backlog.is_complete(self._ticked_s):
                continue
            made += self._release(self._ticked_s)
            made += self._after_timekeeper(self._timekeeper.tick(self._ticked_s))
            if self._nights.night:
                now_s = self._timekeeper.now_s(self._ticked_s)
                made += self._after_front_end(self._front_end.advance(now_s))
                made += self._nights.advance(now_s)
                self._timekeeper.expect(self._nights.expected)
        return hushed(made, self._nights.night) if self._is_hushed else made

    def _excuse_deafness(self, clock_s: float, arrived_s: float) -> None:
        """A live night's hole is no lost sensor if the monitor was stopped, asleep or cut off."""
        lead_s, self._lead_s = self._lead_s, arrived_s - clock_s
        if self._lead_s - lead_s > _DEAF_S and (night := self._nights.night):
            was_live = abs(self._nights.now_s - (clock_s + lead_s)) < _LIVE_S
            if was_live:
                night.detectors.vigil.blindness.excuse_until(arrived_s)

    def _gather(self, sample: Sample, clock_s: float, arrived_s: float | None) -> Made:
        timekeeper = self._timekeeper
        if (backlog := self._backlog) is None:
            latest_s, _, _, held = timekeeper.position()
            times_s = [-inf if latest_s is None else latest_s, *(each.time_s for each in held)]
            backlog = self._backlog = Backlog(max(times_s), clock_s)
        goes_on = backlog.is_slight and timekeeper.carries_on(sample, clock_s)
        if goes_on or "night" in sample.values or backlog.is_complete(clock_s):
            made = self._release(clock_s)
            return made + self._after_timekeeper(timekeeper.admit(sample, clock_s, arrived_s))
        backlog.add(sample, clock_s, arrived_s)
        return []

    def _release(self, clock_s: float) -> Made:
        """Feed what was gathered: in order if it was a backlog, and otherwise as it came."""
        if (backlog := self._backlog) is None:
            return []
        self._backlog, samples, night = None, backlog.samples, self._nights.night
        made: Made = []
        is_real = backlog.is_real and not (night and backlog.clashes_with(night.archive.samples()))
        if is_real:
            began_too_late = self._nights.began_too_late_for(samples)
            if night and began_too_late:
                made, taken_back = self._nights.take_back(night)
                self._timekeeper.expect(self._nights.expected)
                samples = taken_back + samples
            elif not night:
                samples = [*self._nights.waiting, *samples]
            held = self._timekeeper.hand_over(unset=began_too_late)
            samples = sorted(held + samples, key=attrgetter("time_s"))
        for sample in samples:
            passed = self._timekeeper.admit(sample, clock_s, backlog.arrived_s)
            made += self._after_timekeeper(passed)
        self._is_hushed = is_real
        if is_real:
            return hushed(made + self._nights.score_closed_epochs(), self._nights.night)
        return made

    def _feed_block(self, block: Block, clock_s: float, arrived_s: float | None) -> Made:
        if self._backlog:
            return self.feed(iter(block), clock_s, arrived_s)
        made: Made = []
        while len(block):
            # A wild time is told at the very sample that begins the next night.
            is_plain = not any(isinstance(note, WildTime) for note in self._notes)
            if is_plain and (rows := self._timekeeper.admit_rows(block, clock_s, arrived_s)):
                self._is_hushed = False
                made += self._after_front_end(self._front_end.feed_block(rows))
                made += self._tell_notes()
            else:
                rows = block.rows(0, _ODD_ROWS)
                made += self.feed(iter(rows), clock_s, arrived_s)
            block = block.rows(len(rows), len(block))
        return made

    def _after_timekeeper(self, passed: Iterable[Sample | WildTime]) -> Made:
        made: Made = []
        for each in passed:
            if isinstance(each, WildTime):
                self._note(each)
                continue
            if self._notes and "night" in each.values:  # they are about the night that it ends
                made += self._tell_notes()
            earliest_s = self._nights.expected.earliest_s
            made += self._after_front_end(self._front_end.feed(each, earliest_s))
        return made + self._tell_notes() if self._notes else made

    def _after_front_end(self, passed: Iterable[Sample | Fault]) -> Made:
        made: Made = []
        for each in passed:
            if isinstance(each, Sample):
                made += self._nights.feed(each)
            else:
                self._note(each)
                made += self._tell_notes()
        if made:  # a night may have begun or ended
            self._timekeeper.expect(self._nights.expected)
        return made

    def _note(self, note: WildTime | Fault) -> None:
        if note not in self._notes:
            self._notes = [*self._notes, note][-_MAX_NOTES:]

    def _tell_notes(self) -> Made:
        """They wait for a night, in whose summary they will stand."""
        if (night := self._nights.night) is None:
            return []
        events: list[Event] = []
        notes, self._notes = self._notes, []
        for note in notes:
            if isinstance(note, Fault):
                self.last_fault = note.sentence
                events += night.warn(note.sentence)
            else:
                events += night.name_wrong_clock(note)
        return self._nights.told(events)
