"""A bed's nights, one after another: shows the boundaries the evidence, and does as they decide."""

from collections import deque
from collections.abc import Iterable
from math import inf
from operator import attrgetter
from typing import TypeAlias

from detectors.bed import boundaries
from detectors.bed.archive import Archive
from detectors.bed.boundaries import Begin, Config, End, Evidence, Extent, Sign
from detectors.bed.checkpoint import Memory
from detectors.bed.night import Night, Setup
from detectors.bed.record import FinalPass, withdrawal
from detectors.bed.repeats import PastNight
from detectors.bed.rest import ONSET_MIN, RestFinder
from detectors.bed.timekeeper import JUMP_S, Expected
from detectors.events import Event, NightStarted
from detectors.results import NightRecord, Notice
from detectors.samples import Sample

MAX_WAITING = 20_000
_LOOK_BACK_S = 600  # how late word of getting into bed may come

Made: TypeAlias = list[Notice | NightRecord | FinalPass]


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
        self._due_s = -inf  # the open night ends no earlier
        self._rest = RestFinder(memory.levels, memory.has_pulse)
        self._waiting: deque[Sample] = deque(maxlen=MAX_WAITING)  # for a night that is dated back
        self._since_end: tuple[Memory, list[Sample]] | None = None

    def feed(self, sample: Sample) -> Made:
        time_s, values = sample
        mark = values.get("night")
        made: Made = []
        if mark != "end":
            made = self._move_to(time_s) if time_s < self.expected.earliest_s else made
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
        if now_s >= self._due_s:  # more readings can only have put it off
            self._due_s, _ = boundaries.deadline(self.bounds, night.latest_s, self._gap_s)
        if now_s < self._due_s:
            return self.told(events) if (events := night.advance(now_s)) else []
        in_time = self.score_closed_epochs()
        ending = self.told(night.advance(self._due_s)) + self.weigh(Sign.OVERDUE, now_s, before_s)
        return in_time + (_hushed(ending) if now_s - before_s >= self._gap_s else ending)

    def weigh(self, sign: Sign, time_s: float, before_s: float | None = None) -> Made:
        """Put one piece of evidence before the boundaries, and do as they decide."""
        night, extent = self.night, Extent()
        if night:
            extent = Extent(
                night.latest_s, night.arrivals.end_s(), self._rest.offset_s(closing=True)
            )
        evidence = Evidence(sign, time_s, self.now_s if before_s is None else before_s, extent)
        self.bounds, decisions = boundaries.decide(self.bounds, evidence, self._config)
        self._due_s = -inf
        made: Made = []
        for decision in decisions:
            if isinstance(decision, Begin):
                made += self._begin(decision, night)
            elif night:
                made += self._end(decision, night)
        return made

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

    def _weigh_sample(self, sample: Sample) -> Made:
        time_s, values = sample
        made = self.weigh(Sign.OUTLASTED, time_s) if time_s > self.bounds.last_s else []
        if "night" in values:
            made += self.weigh(Sign.START_MARK, time_s)
        if "in_bed" in values:
            made += self.weigh(Sign.IN_BED if values["in_bed"] else Sign.OUT_OF_BED, time_s)
        return made

    def _move_to(self, time_s: float) -> Made:
        """Between nights, or after the clock was set back, the samples say what time it is."""
        made: Made = []
        if self.night or time_s < self._latest_s - self._gap_s:
            self._latest_s = time_s
            self._waiting.clear()
            made = self.weigh(Sign.SET_BACK, time_s)
        made += self.weigh(Sign.PAUSE_OVER, time_s, self._latest_s)
        self.now_s = max(time_s, self._latest_s) if self._waiting else time_s
        return made

    def _take(self, sample: Sample) -> Made:
        time_s, settings = sample.time_s, self._config.settings
        if time_s > self._latest_s:
            self._latest_s = time_s
        all_day = self.bounds.all_day or settings.all_day
        new_minute = all_day and self._rest.update(sample)
        if night := self.night:
            made = self.told(events) if (events := night.feed(sample, self.now_s)) else []
            if night.archive.full:
                made += self.weigh(Sign.FULL, time_s)
            elif new_minute and (active_s := self._rest.offset_s()):
                made += self.weigh(Sign.ACTIVE, active_s)
            return made
        self._waiting.append(sample)
        while self._waiting[0].time_s < time_s - _LOOK_BACK_S - all_day * ONSET_MIN * 60:
            self._waiting.popleft()
        if settings.window or not (all_day and self._rest.has_contrast):
            return self.weigh(Sign.READING, time_s)
        if new_minute and (rest_s := self._rest.onset_s()) is not None:
            return self.weigh(Sign.AT_REST, rest_s)
        return []

    def _begin(self, begin: Begin, replaced: Night | None) -> Made:
        start_s, past = begin.start_s, self.expected.past
        if replaced and replaced.latest_s >= start_s:
            self._waiting.extend(s for s in replaced.archive.samples() if s.time_s >= start_s)
        if replaced and self._since_end and not self._since_end[1]:
            self._since_end[1].extend([Sample(start_s, {"night": "start"}), *self._waiting])
        if begin.reason == "rest":
            self._rest.begin_rest()
        earliest_s = start_s - self._gap_s
        if past and past.start_s < start_s:
            earliest_s = max(earliest_s, min(start_s, past.until_s + 0.001))
        self.expected = Expected(start_s, earliest_s, past)
        changes = [(start_s, False)] if self.bounds.in_bed is False else []
        self.night = night = Night(start_s, self._setup, self._setup.staging(start_s), changes)
        events: list[Event] = [NightStarted(time_s=start_s, reason=begin.reason)]
        for sample in sorted(self._waiting, key=attrgetter("time_s")):
            if sample.time_s >= start_s:
                events += night.advance(sample.time_s) + night.feed(sample, sample.time_s)
        self._waiting.clear()
        return self.told(events)

    def _end(self, end: End, night: Night) -> Made:
        made = self.score_closed_epochs() if end.withdrawn else self.told(night.finish(end.end_s))
        self.night, self.expected = None, Expected(past=self.expected.past)
        levels, has_pulse = list(self._rest.levels), self._rest.has_pulse
        self._rest = RestFinder(levels, has_pulse)
        if end.withdrawn:
            made += withdrawal(self._bed, night, end)
            return made + self._look_for_rest(night.archive) if end.reason == "all_day" else made
        final = FinalPass(self._bed, night, end)
        past = PastNight(final.start_s, max(night.latest_s, end.end_s - JUMP_S), night.archive)
        self.expected = Expected(past=past)
        self._since_end = Memory(self.bounds, levels, has_pulse, past, self._latest_s), []
        return [*made, final]

    def _look_for_rest(self, archive: Archive) -> Made:
        """The stream has outlasted any night: go through it again, knowing its quiet and busy."""
        now_s, survey = self.now_s, RestFinder()
        for sample in archive.samples():
            survey.update(sample)
        self._rest = RestFinder(survey.levels, survey.has_pulse)
        self._latest_s = next(archive.samples(), Sample(now_s, {})).time_s
        since_end = self.take_since_end()  # these samples have been noted once already
        again = [each for sample in archive.samples() for each in self.feed(sample)]
        self._since_end = self._since_end or since_end
        return _hushed(again + self.score_closed_epochs()) + self.advance(now_s)


def _hushed(made: Made) -> Made:
    """Alerts about a time long gone disturb nobody."""
    return [
        Notice.from_json(each.body | {"disturb": False})
        if isinstance(each, Notice) and each.type == "alert"
        else each
        for each in made
    ]
