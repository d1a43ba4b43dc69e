"""A bed's nights, one after another: shows the boundaries the evidence, and does as they decide."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from math import ceil, inf
from operator import attrgetter

from detectors.alerts.absence import back
from detectors.bed import boundaries
from detectors.bed.archive import Archive
from detectors.bed.boundaries import (
    GUESSES,
    SURELY_UP_S,
    Begin,
    Config,
    End,
    Evidence,
    Extent,
    Phase,
    Sighting,
    Sign,
)
from detectors.bed.checkpoint import Memory
from detectors.bed.final_pass import FinalPass, Made
from detectors.bed.hush import hushed
from detectors.bed.night import Night, Setup
from detectors.bed.record import withdrawal
from detectors.bed.repeats import PastNight
from detectors.bed.sighting import Lookout, doubts_about_the_pad, sighting_of
from detectors.bed.timekeeper import JUMP_S, Expected
from detectors.epochs import EPOCH_S
from detectors.events import Event, NightStarted
from detectors.results import Notice
from detectors.samples import Sample

MAX_WAITING = 20_000
_LOOK_BACK_S = 600  # how late word of getting into bed may come
_LOOK_EVERY_S = 3600  # at the open night, for what could bring its end forward


class Nights:
    def __init__(self, bed: str, setup: Setup, memory: Memory) -> None:
        self.bounds = memory.bounds
        self.night: Night | None = None
        self.now_s = self._latest_s = memory.latest_s
        self.expected = Expected(past=memory.past)
        self._bed = bed
        self._setup = setup
        self._config = Config(setup.settings.night, setup.zone)
        self._gap_s = setup.settings.night.gap_s
        self._look_s = inf  # when to see whether the open night is over
        self._sighting = Sighting()  # of the open night, at the last look
        self._vitals_s = memory.vitals_s
        self._missed_since_s = memory.missed_since_s
        self._lookout: Lookout | None = None
        self.waiting: deque[Sample] = deque(maxlen=MAX_WAITING)  # for a night that is dated back
        self._since_end: tuple[Memory, list[Sample]] | None = None

    def feed(self, sample: Sample) -> Made:
        time_s, values = sample
        mark = values.get("night")
        made: Made = []
        if mark != "end":
            if time_s < self.expected.earliest_s:
                made += self._move_to(time_s)
            made += self.advance(time_s)
            if mark or "in_bed" in values or time_s > self.bounds.last_s:
                made += self._weigh_sample(sample)
        if self._since_end:
            self._since_end[1].append(sample)
        if mark == "end":
            return self.weigh(Sign.END_MARK, time_s)
        return made + self._take(sample.without(("night",)) if mark else sample)

    def advance(self, now_s: float) -> Made:
        if now_s <= self.now_s:
            return []
        before_s, self.now_s = self.now_s, now_s
        if (night := self.night) is None:
            return []
        if now_s < self._look_s:
            return self.told(events) if (events := night.advance(now_s)) else []
        in_time = self.score_closed_epochs()
        since: Made = []
        while self.night is night and (look_s := self._look_s) <= now_s:
            since += self.told(night.advance(look_s)) + self._look()
            if self._deadline_s() <= look_s:
                since += self.weigh(Sign.OVERDUE, now_s, before_s)
            else:
                self._plan_look(look_s)
        if self.night is night:
            return in_time + since + self.told(night.advance(now_s))
        return in_time + (hushed(since, None) if now_s - before_s >= SURELY_UP_S else since)

    def weigh(self, sign: Sign, time_s: float, before_s: float | None = None) -> Made:
        """Put one piece of evidence before the boundaries, and do as they decide."""
        night = self.night
        # A pad may repeat itself with every reading, and a look is costly.
        is_routine = sign in (Sign.IN_BED, Sign.OUT_OF_BED) and self.bounds.phase not in GUESSES
        made = [] if is_routine else self._look()
        now_s = self.now_s if before_s is None else before_s
        evidence = Evidence(sign, time_s, now_s, self._extent())
        self.bounds, decisions = boundaries.decide(self.bounds, evidence, self._config)
        for decision in decisions:
            if isinstance(decision, Begin):
                made += self._begin(decision, night)
            elif night:
                made += self._end(decision, night)
        if self.night:
            self._plan_look(self.now_s)
        return made

    def began_too_late_for(self, samples: Iterable[Sample]) -> bool:
        """Whether they lead up to the open night, and would have begun it had they come first."""
        if (night := self.night) is None:
            return False
        earlier = [each for each in samples if each.time_s < night.start_s]
        leads_up = any(each.time_s > night.start_s - self._gap_s for each in earlier)
        has_pad = any("in_bed" in each.values for each in earlier)
        return leads_up and (has_pad or self.bounds.phase in GUESSES)

    def take_back(self, night: Night) -> tuple[Made, list[Sample]]:
        """Withdraw the open night, and give its samples back, to be fed again after others."""
        said = night.changes
        if self.bounds.phase is Phase.IN_BED:
            said = [(night.start_s, True), *said]
        samples = [Sample(time_s, {"in_bed": in_bed}) for time_s, in_bed in said]
        made = self.weigh(Sign.BACKLOG, self.now_s)
        self._latest_s = 0.0
        return made, [*samples, *night.archive.samples()]

    def score_closed_epochs(self) -> Made:
        return self.told(self.night.score_closed_epochs()) if self.night else []

    def told(self, events: Iterable[Event]) -> Made:
        """The open night's events, as they leave the program."""
        name, zone = self.night.name if self.night else None, self._setup.zone
        return [Notice.of(event, self._bed, name, zone) for event in events]

    def take_since_end(self) -> tuple[Memory, list[Sample]] | None:
        """If a night has ended since the last call: the memory then, and the samples since."""
        since_end, self._since_end = self._since_end, None
        return since_end

    def _look(self) -> Made:
        made = self.score_closed_epochs()
        if self.night:
            self._sighting = sighting_of(self.night)
        return made

    def _plan_look(self, after_s: float) -> None:
        """More readings can only put the deadline off, so the next look need not come earlier."""
        hour_s = (after_s // _LOOK_EVERY_S + 1) * _LOOK_EVERY_S
        self._look_s = max(after_s, min(self._deadline_s(), hour_s))

    def _deadline_s(self) -> float:
        return boundaries.deadline(self.bounds, self._extent(), self._gap_s)[0]

    def _extent(self) -> Extent:
        night = self.night
        return Extent(night.latest_s, night.arrivals.end_s(), self._sighting) if night else Extent()

    def _weigh_sample(self, sample: Sample) -> Made:
        time_s, values = sample
        made = self.weigh(Sign.OUTLASTED, time_s) if time_s > self.bounds.last_s else []
        if "night" in values:
            made += self.weigh(Sign.START_MARK, time_s)
        lookout = self._lookout if values.get("in_bed") else None
        if lookout and time_s < lookout.day.latest_s + _LOOK_BACK_S:
            rest_s = lookout.asleep_since()
            made += [] if rest_s is None else self.weigh(Sign.AT_REST, rest_s)
        if "in_bed" in values:
            made += self.weigh(Sign.IN_BED if values["in_bed"] else Sign.OUT_OF_BED, time_s)
        return made

    def _move_to(self, time_s: float) -> Made:
        """Between nights, or after the clock was set back, the samples say what time it is."""
        made: Made = []
        if self.night or time_s < self._latest_s - self._gap_s:
            self._latest_s = time_s
            self.waiting.clear()
            self._lookout = None
            made = self.weigh(Sign.SET_BACK, time_s)
        made += self.weigh(Sign.PAUSE_OVER, time_s, self._latest_s)
        self.now_s = max(time_s, self._latest_s) if self.waiting else time_s
        return made

    def _take(self, sample: Sample) -> Made:
        time_s = sample.time_s
        if time_s > self._latest_s:
            self._latest_s = time_s
        if night := self.night:
            made = self.told(events) if (events := night.feed(sample, self.now_s)) else []
            return made + self.weigh(Sign.FULL, time_s) if night.archive.full else made
        self.waiting.append(sample)
        while self.waiting[0].time_s < time_s - _LOOK_BACK_S:
            self.waiting.popleft()
        lookout = self._lookout = self._lookout_for(sample)
        if lookout and (rest_s := lookout.feed(sample)) is not None:
            return self.weigh(Sign.AT_REST, rest_s)
        return [] if lookout and not lookout.is_blind else self.weigh(Sign.READING, time_s)

    def _lookout_for(self, sample: Sample) -> Lookout | None:
        """There is one where readings alone begin no night: all day, or beside an empty pad."""
        bounds, settings, lookout = self.bounds, self._config.settings, self._lookout
        is_empty = bounds.in_bed is False
        wanted = is_empty or bounds.all_day or settings.all_day
        if not wanted or settings.window or bounds.phase is not Phase.WAITING:
            return None
        if lookout and lookout.serves(sample, self._gap_s, pad_says_empty=is_empty):
            return lookout
        if sample.values.keys() <= {"in_bed"}:
            return None
        return Lookout(sample.time_s, self._setup, pad_says_empty=is_empty)

    def _begin(self, begin: Begin, replaced: Night | None) -> Made:
        start_s, past = begin.start_s, self.expected.past
        found = self._lookout if begin.reason == Phase.REST.value else None
        earlier, waiting = found.day if found else replaced, list(self.waiting)
        if earlier and earlier.latest_s >= start_s:
            waiting = [each for each in earlier.archive.samples() if each.time_s >= start_s]
        if replaced and self._since_end and not self._since_end[1]:
            self._since_end[1].extend([Sample(start_s, {"night": "start"}), *waiting])
        earliest_s = start_s - self._gap_s
        if past and past.start_s < start_s:
            earliest_s = max(earliest_s, min(start_s, past.until_s + 0.001))
        self.expected = Expected(start_s, earliest_s, past)
        changes = [(start_s, False)] if self.bounds.in_bed is False else []
        self.night = night = Night(start_s, self._setup, self._setup.staging(start_s), changes)
        events: list[Event] = [NightStarted(time_s=start_s, reason=begin.reason)]
        left_s, self._missed_since_s = self._missed_since_s, None
        if left_s is not None and self.bounds.in_bed and 0 < start_s - left_s < SURELY_UP_S:
            events.append(replace(back(left_s, start_s), disturbed=True))
        for sample in sorted(waiting, key=attrgetter("time_s")):
            if sample.time_s >= start_s:
                events += night.advance(sample.time_s) + night.feed(sample, sample.time_s)
        if self._lookout and begin.reason == Phase.IN_BED.value:
            events += chain.from_iterable(map(night.warn, self._lookout.doubts(start_s)))
        self.waiting.clear()
        self._lookout, self._sighting = None, Sighting()
        return hushed(self.told(events) + self._look(), night) if found else self.told(events)

    def _end(self, end: End, night: Night) -> Made:
        made = self.score_closed_epochs() if end.withdrawn else self.told(night.finish(end.end_s))
        self.night, self.expected = None, Expected(past=self.expected.past)
        if end.withdrawn:
            made += withdrawal(self._bed, night, end)
            if end.reason == "left_bed":  # a false start, for now
                self.waiting.extend(night.archive.samples())
            return made + self._look_for_rest(night.archive) if end.reason == "all_day" else made
        if end.reason == "left_bed":
            self._note_leaving(night, end.end_s)
        final = FinalPass(self._bed, night, end, self._vitals_s)
        if night.detectors.health.state():
            self._vitals_s = end.end_s
        past = PastNight(final.start_s, max(night.latest_s, end.end_s - JUMP_S), night.archive)
        self.expected = Expected(past=past)
        memory = Memory(self.bounds, past, self._latest_s, self._vitals_s, self._missed_since_s)
        self._since_end = memory, []
        return [*made, final]

    def _note_leaving(self, night: Night, end_s: float) -> None:
        """Warn of sleep that went on, and remember an absence that a carer was told of."""
        sleep, absence = night.detectors.sleep, night.detectors.vigil.absence
        since = ceil((end_s - sleep.hypnogram.origin_s) / EPOCH_S)
        for sentence in doubts_about_the_pad(sleep.staging.seen[since:], "after"):
            night.warn(sentence)
        left_s = absence.since_s if absence else None
        if left_s is not None and night.has_disturbed("out_of_bed", left_s):
            self._missed_since_s = left_s

    def _look_for_rest(self, archive: Archive) -> Made:
        """The stream has outlasted any night: go through it again, with a lookout."""
        now_s = self.now_s
        self._latest_s = next(archive.samples(), Sample(now_s, {})).time_s
        since_end = self.take_since_end()  # these samples have been noted once already
        again = [each for sample in archive.samples() for each in self.feed(sample)]
        self._since_end = self._since_end or since_end
        return hushed(again + self.score_closed_epochs(), self.night) + self.advance(now_s)
