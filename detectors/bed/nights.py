"""Where a bed's nights begin and end.

A night begins for one of five reasons, and the first two overrule the others:

    marked        `night: start`
    in_bed        `in_bed` turns true
    window        a sample comes within the configured hours
    rest          the movement of a sensor that sends all day dies down
    first_sample  any sample comes, and none of the above applies

It ends with `night: end`, a long absence or silence, the end of its window or rest, a clock that
was set back, or at the longest length. A night begun on a guess is *withdrawn* when the guess
proves wrong: the stream goes on all day, the rest was a nap, `in_bed` turns true after all, or
the sensor's clock had not been set.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import time
from itertools import count, takewhile
from math import inf
from operator import attrgetter

from pydantic import BaseModel

from detectors.bed.night import Night, Setup
from detectors.bed.record import Status, final_record, night_name, withdrawn_record
from detectors.bed.repeats import PastNight, minute_digests
from detectors.bed.rest import ONSET_MIN, RestFinder
from detectors.bed.timekeeper import DAY_S, JUMP_S, RUN_S
from detectors.events import Alert, Event, NightEnded, NightStarted
from detectors.results import NightRecord, Notice, Output
from detectors.samples import Sample
from detectors.times import in_window

USUAL_NIGHT = (time(22), time(8))  # for an all-day stream whose movement says nothing
MAX_WAITING = 20_000
_LOOK_BACK_S = 600  # how late word of getting into bed may come
_ALL_DAY_PAUSE_S = 6 * 3600  # a longer silence is not a wearable being charged
_FALSE_START_S = 300
_GUESSES = ("first_sample", "rest", "window")


class Habits(BaseModel):
    """What a bed remembers from one night to the next."""

    in_bed: bool | None = None
    in_bed_s: float = 0.0
    by_hand: bool = False  # marked off, and waiting to be marked on
    all_day: bool = False
    levels: list[float] = []
    has_pulse: bool = False
    past: PastNight | None = None
    end_mark_s: float | None = None
    latest_s: float = 0.0


class Nights:
    def __init__(self, bed: str, setup: Setup, habits: Habits) -> None:
        self._bed = bed
        self._setup = setup
        self._settings = setup.settings.night
        self._gap_s = self._settings.gap_min * 60
        self.habits = habits
        self.now_s = habits.latest_s
        self.night: Night | None = None
        self.floor_s = inf  # an earlier sample does not belong to the open night
        self.outputs: list[Output] = []
        # The habits as the last night ended, and the samples since: enough to start again from.
        self.fresh_start: tuple[Habits, list[Sample]] | None = None
        self.finishing = False  # no night follows, so none need be remembered
        self._name = ""
        self._reason = ""
        self._last_s = inf  # when the open night ends at the latest
        self._rest = RestFinder(habits.levels, habits.has_pulse)
        self._waiting: deque[Sample] = deque(maxlen=MAX_WAITING)
        self._quiet = False

    def is_repeated_mark(self, sample: Sample) -> bool:
        if sample.values["night"] == "end":
            return sample.time_s == self.habits.end_mark_s
        return any(n and n.start_s == sample.time_s for n in (self.night, self.habits.past))

    def feed(self, sample: Sample) -> None:
        time_s, values = sample
        if values.get("night") == "end":
            self._mark_end(time_s)
            return
        if self.night is None or time_s < self.floor_s:
            self._move_to(time_s)
        self.advance(time_s)
        if self._reason == "first_sample" and time_s > self._last_s:
            self._turn_all_day()
        if self.fresh_start:
            self.fresh_start[1].append(sample)
        if "night" in values:
            self._overrule(time_s, "marked")
            sample = Sample(time_s, {k: v for k, v in values.items() if k != "night"})
        if "in_bed" in values:
            self._presence(time_s, bool(values["in_bed"]))
        self._take(sample)

    def advance(self, now_s: float) -> None:
        if now_s <= self.now_s:
            return
        before_s, self.now_s = self.now_s, now_s
        if (night := self.night) is None:
            return
        if self.habits.in_bed is None:
            due_s, reason = night.latest_s + self._gap_s, "silence"
        elif self.habits.in_bed:
            due_s, reason = inf, ""
        else:
            due_s, reason = max(self.habits.in_bed_s, night.start_s) + self._gap_s, "left_bed"
        if self._last_s < due_s and self._reason != "first_sample":
            due_s, reason = self._last_s, "window" if self._reason == "window" else "too_long"
        if now_s < due_s:
            night.advance(now_s)
            return
        self.collect()
        with self._disturbing_nobody(now_s - before_s >= self._gap_s):  # it ended long ago
            night.advance(due_s)
            end_s = min(self._natural_end_s(night), due_s)
            if reason == "too_long":
                self.habits.in_bed = None  # a pad that is stuck
            self.end(reason, end_s, withdraw=self._began_by_a_wrong_clock(now_s - before_s))

    def _began_by_a_wrong_clock(self, jump_s: float) -> bool:
        """A sensor that has just started may send a few readings before its clock is set."""
        night = self.night
        if night is None or self._reason != "first_sample":
            return False
        return abs(jump_s) > DAY_S and night.latest_s - night.start_s < RUN_S

    def collect(self) -> None:
        """Move the open night's events to the outputs."""
        if self.night and (events := self.night.take_events()):
            self._tell(events)

    def end(self, reason: str, end_s: float | None = None, *, withdraw: bool = False) -> None:
        if (night := self.night) is None:
            return
        if end_s is None:
            end_s = self._natural_end_s(night)
        if self._reason == "rest":
            withdraw |= end_s - night.start_s < self._settings.shortest_h * 3600
        withdraw |= end_s <= night.start_s
        withdraw |= not night.has_readings and self.habits.in_bed is None and reason != "marked"
        if withdraw:
            night.stage_closed_epochs()
            record = withdrawn_record(self._bed, night)
        else:
            night.finish(end_s)
            status: Status = "paused" if reason == "paused" else "ended"
            start_s, find_bed = self._true_start_s(night), self._reason == "first_sample"
            record = final_record(self._bed, night, start_s, end_s, status, find_bed)
        self.collect()
        self._close(night, record, reason, end_s)

    def _close(self, night: Night, record: NightRecord, reason: str, end_s: float) -> None:
        withdrawn = record.status == "withdrawn"
        summary = None if withdrawn else record.summary
        self._tell([NightEnded(time_s=end_s, reason=reason, withdrawn=withdrawn, summary=summary)])
        self.outputs.insert(len(self.outputs) - (not withdrawn), record)
        self.night, self.floor_s, self._reason = None, inf, ""
        habits = self.habits
        habits.levels, habits.has_pulse = list(self._rest.levels), self._rest.has_pulse
        self._rest = RestFinder(habits.levels, habits.has_pulse)
        if record.status == "ended" and not self.finishing:
            digests = minute_digests(night.archive.samples())
            habits.past = PastNight(record.start_s, max(night.latest_s, end_s - JUMP_S), digests)
            self.fresh_start = (habits.model_copy(), [])

    def _move_to(self, time_s: float) -> None:
        """Between nights, or after the clock was set back, the samples say what time it is."""
        habits = self.habits
        if self.night or time_s < habits.latest_s - self._gap_s:
            self.end("clock_jump", withdraw=self._began_by_a_wrong_clock(time_s - self.now_s))
            habits.in_bed, habits.latest_s = None, time_s
            self._waiting.clear()
        if time_s - habits.latest_s >= self._gap_s:
            habits.by_hand = False
        if time_s - habits.latest_s >= _ALL_DAY_PAUSE_S:
            habits.all_day = False
        self.now_s = max(time_s, habits.latest_s) if self._waiting else time_s

    def _take(self, sample: Sample) -> None:
        time_s, habits = sample.time_s, self.habits
        if time_s > habits.latest_s:
            habits.latest_s = time_s
        all_day = habits.all_day or self._settings.all_day
        new_minute = all_day and self._rest.update(sample)
        if (night := self.night) is not None:
            night.feed(sample, self.now_s)
            if night.archive.full:
                self.end("too_long")
            elif new_minute and self._reason == "rest" and (offset_s := self._rest.offset_s()):
                self.end("active", offset_s)
            return
        self._waiting.append(sample)
        while self._waiting[0].time_s < time_s - _LOOK_BACK_S - all_day * ONSET_MIN * 60:
            self._waiting.popleft()
        if habits.in_bed is None and not habits.by_hand:
            self._guess(time_s, all_day, new_minute)

    def _guess(self, time_s: float, all_day: bool, new_minute: bool) -> None:
        window = self._settings.window
        if not window and not all_day:
            self._begin(time_s, "first_sample")
            self._last_s = time_s + self._settings.all_day_after_h * 3600
        elif not window and self._rest.has_contrast:
            if new_minute and (onset_s := self._rest.onset_s()) is not None:
                self._rest.begin_rest()
                self._begin(onset_s, "rest")
        elif in_window(time_s, window := window or USUAL_NIGHT, zone := self._setup.zone):
            self._begin(time_s, "window")
            minutes = count(time_s // 60 * 60 + 60, 60)
            self._last_s = next(m for m in minutes if not in_window(m, window, zone))

    def _begin(self, start_s: float, reason: str) -> None:
        self.night = night = Night(start_s, self._setup, self._setup.staging(start_s))
        self._name, self._reason = night_name(night), reason
        self._last_s = start_s + self._settings.longest_h * 3600
        self.floor_s = start_s - self._gap_s
        if (past := self.habits.past) and past.start_s < start_s:
            self.floor_s = max(self.floor_s, min(start_s, past.until_s + 0.001))
        self.habits.by_hand = False
        self._tell([NightStarted(time_s=start_s, reason=reason)])
        if self.habits.in_bed is False:
            night.note_presence(start_s, False)
        for sample in sorted(self._waiting, key=attrgetter("time_s")):
            if sample.time_s >= start_s:
                night.advance(sample.time_s)
                night.feed(sample, sample.time_s)
        self._waiting.clear()

    def _overrule(self, time_s: float, reason: str) -> None:
        """Begin a night at a time that is known, in place of any that is open."""
        if (night := self.night) is not None:
            guessed = self._reason in _GUESSES
            short = time_s - night.start_s < self._settings.shortest_h * 3600
            if time_s == night.start_s or (reason == "in_bed" and not short):
                self._reason, self._last_s = reason, night.start_s + self._settings.longest_h * 3600
                return
            later = night.archive.samples() if night.latest_s >= time_s else ()
            self._waiting.extend(sample for sample in later if sample.time_s >= time_s)
            self.end(reason, min(time_s, self._natural_end_s(night)), withdraw=guessed and short)
            if self.fresh_start:
                self.fresh_start[1].extend([Sample(time_s, {"night": "start"}), *self._waiting])
        self._begin(time_s, reason)

    def _presence(self, time_s: float, in_bed: bool) -> None:
        habits = self.habits
        if habits.in_bed is not None and time_s < habits.in_bed_s:
            return  # old news: the night still notes it
        if in_bed != habits.in_bed:
            habits.in_bed, habits.in_bed_s = in_bed, time_s
        guessed = self._reason in _GUESSES
        if in_bed and (self.night is None or guessed) and not habits.by_hand:
            self._overrule(time_s, "in_bed")
        elif not in_bed:
            habits.by_hand = False
            if self.night and guessed and time_s - self.night.start_s < _FALSE_START_S:
                self.end("left_bed", time_s, withdraw=True)
            elif self.night and guessed:
                self._overrule(self.night.start_s, "in_bed")

    def _mark_end(self, time_s: float) -> None:
        habits = self.habits
        habits.end_mark_s = time_s
        if (night := self.night) is None:
            return
        end_s = self._natural_end_s(night)
        in_bed = habits.in_bed or (self._reason == "marked" and habits.in_bed is None)
        if in_bed and time_s < self.now_s + self._gap_s:
            end_s = max(end_s, time_s)  # in bed until then, whatever the sensors say
        habits.by_hand, habits.all_day = self._reason == "marked", False
        habits.in_bed = None if habits.in_bed else habits.in_bed
        self.end("marked", end_s)

    def _turn_all_day(self) -> None:
        """The stream has outlasted any night: go through it again, looking for rest."""
        assert self.night is not None
        archive, now_s = self.night.archive, self.now_s
        self.end("all_day", self.night.latest_s, withdraw=True)
        self.habits.all_day = True
        survey = RestFinder()
        for sample in archive.samples():
            survey.update(sample)
        self._rest = RestFinder(survey.levels, survey.has_pulse)
        self.habits.latest_s = next(archive.samples(), Sample(now_s, {})).time_s
        with self._disturbing_nobody():  # these alerts had their turn in the withdrawn night
            for sample in archive.samples():
                self.feed(sample)
        self.advance(now_s)

    @contextmanager
    def _disturbing_nobody(self, quiet: bool = True) -> Iterator[None]:
        before, self._quiet = self._quiet, self._quiet or quiet
        try:
            yield
            self.collect()
        finally:
            self._quiet = before

    def _natural_end_s(self, night: Night) -> float:
        if self.habits.in_bed is False:
            return self.habits.in_bed_s
        offset_s = self._rest.offset_s(closing=True) if self._reason == "rest" else None
        return offset_s or night.data_end_s()

    def _true_start_s(self, night: Night) -> float:
        """Earlier than it seemed, if the first samples to come were not the first."""
        start_s = night.start_s
        if self._reason == "first_sample" and night.late:
            earlier = takewhile(lambda s: s.time_s < night.start_s, night.archive.samples())
            for sample in reversed(list(earlier)):
                if start_s - sample.time_s > JUMP_S:
                    break
                start_s = sample.time_s
        return start_s

    def _tell(self, events: Iterable[Event]) -> None:
        for event in events:
            if self._quiet and isinstance(event, Alert):
                event = replace(event, disturb=False)
            self.outputs.append(Notice.of(event, self._bed, self._name, self._setup.zone))
