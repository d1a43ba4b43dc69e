"""The timekeeper: a bed's own clock, which wild times and repeats must not move.

The clock is the latest sample time plus the real time since that sample came. A sample near it
passes at once. One that is far off is held, and the held samples gather in runs of like times:

- If ordinary samples go on arriving, the run was wild. What lay a little ahead waits until the
  clock gets there; the rest is dropped. Either way the sensor is named.
- If the run goes on alone, the bed has really moved (a hole in a fast replay, the next night, a
  clock that was set), and the run passes, in order.
- If it goes on alone in a night, and counts from 0, the sensor has rebooted. Its times are moved to
  follow on the clock.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import ceil, inf
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from detectors.bed.repeats import PastNight
from detectors.bed.wild_time import WildTime
from detectors.blocks import Block
from detectors.samples import TIME_DECIMALS, Sample
from detectors.times import DAY_S

JUMP_S = 90  # the slowest sensor's pace, and half as much again
RUN_SAMPLES = 3
RUN_S = 120
CERTAIN_RUN_S = 1800  # passes even if some of the bed's signals are not in it
FIRST_WAIT_S = 2.0  # real time for which a bed's first samples wait for earlier ones
MAX_HELD = 50_000
MAX_RUNS = 50
_BOOT_S = 600  # a counter that is lower has only just begun
_UNSET_BEFORE_S = 978_307_200  # 2001: a clock that was not set starts in 1970, 1980 or 2000
_REBOOT_RUN_S = 30  # so that the sensor is not yet taken for lost
_YOUNG_S = 600  # of real time, in which a night may still prove to be the end of a backlog

_by_time = attrgetter("time_s")


def _later(sample: Sample, by_s: float) -> Sample:
    return Sample(round(sample.time_s + by_s, TIME_DECIMALS), sample.values)


class Expected(NamedTuple):
    """The times that the rest of the road has a use for, or has had already."""

    start_s: float | None = None  # of the open night
    earliest_s: float = inf  # it takes late samples back to here
    past: PastNight | None = None

    def is_past(self, time_s: float) -> bool:
        return time_s < self.earliest_s and self.past is not None and self.past.holds(time_s)


class Position(NamedTuple):
    """Enough to set a new timekeeper going where an old one was."""

    latest_s: float | None
    latest_at_s: float
    end_mark_s: float | None
    held: list[Sample]


Passed: TypeAlias = list[Sample | WildTime]


@dataclass(slots=True)
class _Run:
    first_s: float
    last_s: float
    since_s: float  # on the listening clock
    trusted: bool = False
    samples: list[Sample] = field(default_factory=list)
    signals: dict[str, float] = field(default_factory=dict)  # the last time of each

    def off_from(self, time_s: float) -> WildTime:
        return WildTime(min(self.signals), self.last_s - time_s, self.trusted)


class Timekeeper:
    """`clock_s` is the listening clock, and `arrived_s` the wall clock, where there is one."""

    def __init__(self, gap_s: float, reorder_s: float) -> None:
        self._gap_s = gap_s
        self._reorder_s = reorder_s
        self._latest_s: float | None = None
        self._latest_at_s = 0.0  # on the listening clock
        self._end_mark_s: float | None = None
        self._expected = Expected()
        self._is_live = False  # the latest sample's time agreed with the wall clock
        self._seen_s: dict[str, float] = {}
        self._runs: list[_Run] = []
        self._ahead: list[Sample] = []  # sorted
        self._shift_s = 0.0  # for the times of a sensor that has rebooted
        self._began_at_s = 0.0  # the open night, on the listening clock

    @property
    def is_holding(self) -> bool:
        return bool(self._runs or self._ahead)

    def now_s(self, clock_s: float) -> float:
        return -inf if self._latest_s is None else self._latest_s + clock_s - self._latest_at_s

    def expect(self, expected: Expected) -> None:
        if expected.start_s != self._expected.start_s:
            self._shift_s, self._began_at_s = 0.0, self._latest_at_s
        self._expected = expected

    def position(self) -> Position:
        held = [sample for run in self._runs for sample in run.samples] + self._ahead
        return Position(self._latest_s, self._latest_at_s, self._end_mark_s, held)

    def resume(self, position: Position, clock_s: float) -> Passed:
        self._latest_s, self._latest_at_s, self._end_mark_s, held = position
        return [each for sample in held for each in self._admit(sample, clock_s, None)]

    def carries_on(self, sample: Sample, clock_s: float) -> bool:
        latest_s = self._latest_s
        ahead_s = inf if latest_s is None else sample.time_s - latest_s
        return -JUMP_S <= ahead_s <= JUMP_S + clock_s - self._latest_at_s

    def may_begin_backlog(self, sample: Sample, clock_s: float, arrived_s: float | None) -> bool:
        """Whether it may be one of a night's readings that come all at once, and out of order."""
        if self.carries_on(sample, clock_s):
            return False
        (time_s, values), start_s, latest_s = sample, self._expected.start_s, self._latest_s
        is_settled = start_s is not None and clock_s - self._began_at_s > _YOUNG_S
        if is_settled or "night" in values or self._expected.is_past(time_s):
            return False
        held_s = [run.signals[n] for run in self._runs for n in values if n in run.signals]
        if any(JUMP_S < later_s - time_s < DAY_S for later_s in held_s):
            return True
        if latest_s is None:
            is_old = arrived_s is not None and time_s < arrived_s - JUMP_S
            return is_old and any(JUMP_S < time_s - earlier_s < DAY_S for earlier_s in held_s)
        if abs(time_s - latest_s) > DAY_S:
            return False
        if time_s < (latest_s if start_s is None else start_s) - JUMP_S:
            return any(time_s < self._seen_s.get(signal, -inf) for signal in values)
        # It would leave a hole or end the night, before any readings from between could come.
        leaps = start_s is not None and 0 < time_s - latest_s < DAY_S / 2 and not self._is_live
        return leaps and arrived_s is not None and values.keys() != {"in_bed"}

    def hand_over(self, *, unset: bool) -> list[Sample]:
        """Give up what is held. With `unset`, the next samples may have any time."""
        held, self._runs, self._ahead = self.position().held, [], []
        if unset:
            self._reset(None, self._latest_at_s)
        return held

    def admit(self, sample: Sample, clock_s: float, arrived_s: float | None) -> Passed:
        """What may pass now. A night mark acts at once, unless it is a repeat."""
        if "night" not in sample.values:
            return self._admit(sample, clock_s, arrived_s)
        mark = sample.values["night"]
        time_s, (start_s, earliest_s, past) = sample.time_s, self._expected
        if mark == "start" and time_s not in (start_s, past and past.start_s):
            is_wild = arrived_s is not None and abs(time_s - arrived_s) > self._gap_s
            if is_wild and self._is_live and earliest_s < inf:  # it would cut a sound night short
                return self._admit(sample, clock_s, arrived_s)
            passed = [*self.settle(clock_s), sample]
            self._reset(time_s, clock_s)
            return passed
        rest = sample.without(("night",))
        passed = self._admit(rest, clock_s, arrived_s) if rest.values else []
        if mark == "end" and time_s != self._end_mark_s:
            passed += [*self.settle(clock_s), Sample(time_s, {"night": "end"})]
            self._end_mark_s = time_s
            self._reset(None, clock_s)
        return passed

    def admit_rows(self, block: Block, clock_s: float, arrived_s: float | None) -> Block:
        """The first rows, as far as they only carry on in small steps. `admit` decides the rest.

        They may begin a little before the clock, as when two sensors send blocks in turn.
        """
        times_s, (_, earliest_s, past) = block.times_s, self._expected
        overlaps = past and past.start_s <= times_s[-1] and times_s[0] <= past.until_s
        if self._latest_s is None or self.is_holding or overlaps or times_s[0] < earliest_s < inf:
            return block.rows(0, 0)
        steps_s = np.diff(times_s, prepend=self._latest_s)
        leaps = np.flatnonzero(abs(steps_s) >= min(JUMP_S, self._gap_s))
        marks = [row for row, values in block.others.items() if "night" in values]
        rows = block.rows(0, min([len(block), *leaps[:1].tolist(), *marks]))
        if len(rows):
            last_s = float(rows.times_s[-1])
            if last_s >= self._latest_s:
                self._is_live = arrived_s is not None and abs(last_s - arrived_s) <= JUMP_S
            if last_s > self._latest_s:
                self._latest_s, self._latest_at_s = last_s, clock_s
            self._seen_s.update(rows.last_times_s())
        return rows

    def tick(self, clock_s: float) -> Passed:
        """Pass a run that nothing has spoken against for a while."""
        for run in self._runs:
            if self._latest_s is None:
                wait_s = FIRST_WAIT_S
            elif 0 < run.first_s - self._latest_s < self._gap_s:
                wait_s = self._reorder_s
            else:
                wait_s = RUN_S
            # A lone right time will do, unless it would end a night whose own times are old.
            in_night = self._expected.start_s is not None
            enough = len(run.samples) >= RUN_SAMPLES or (run.trusted and not in_night)
            waited = clock_s - run.since_s >= wait_s
            if enough and waited and not self._expected.is_past(run.last_s):
                return self.settle(clock_s, run)
        return self._pass((), clock_s) if self._ahead else []

    def settle(self, clock_s: float, proven: _Run | None = None) -> Passed:
        """Decide on all that is held: because one run is proven, or as nothing more will come."""
        runs, self._runs = sorted(self._runs, key=attrgetter("first_s")), []
        passed: Passed = []
        wild: Passed = []
        for run in runs:
            run.samples.sort(key=_by_time)
            if self._is_old_news(run):
                continue
            before = proven is None or run.first_s < proven.first_s
            alone = len(runs) == 1 and self._latest_s is None
            if run is proven or alone or (before and self._is_believable(run, proven)):
                if self._is_reboot(run):
                    wild.append(self._move_onto_the_clock(run))
                elif self._latest_s is not None and run.last_s < self._latest_s:
                    self._reset(None, clock_s)
                passed += self._pass(run.samples, clock_s)
                self._is_live = run.trusted
            else:
                others = [other for other in runs if other is not run]
                wild.append(run.off_from(self._latest_s or (others[0].first_s if others else 0)))
        return passed + wild

    def _admit(self, sample: Sample, clock_s: float, arrived_s: float | None) -> Passed:
        if self._shift_s and self._latest_s is not None:
            moved = _later(sample, self._shift_s)
            sample = moved if -JUMP_S <= moved.time_s - self._latest_s < self._gap_s else sample
        time_s, latest_s, expected = sample.time_s, self._latest_s, self._expected
        trusted = arrived_s is not None and abs(time_s - arrived_s) <= JUMP_S
        if latest_s is not None and (time_s >= expected.earliest_s or not expected.is_past(time_s)):
            # The wall clock vouches for a jump, but may not end a night whose own times are old.
            ahead_s = (inf if self._is_live else self._gap_s) if trusted else JUMP_S
            earliest_s = latest_s - self._gap_s if expected.start_s is None else expected.earliest_s
            if earliest_s <= time_s <= latest_s + clock_s - self._latest_at_s + ahead_s:
                if time_s >= latest_s:
                    self._is_live = trusted
                if not self._runs:
                    return self._pass((sample,), clock_s)
                wild = self._refute_runs(time_s)
                return self._pass((sample,), clock_s) + wild
        run = self._hold(sample, clock_s)
        run.trusted |= trusted
        if self._stands(run):
            return self.settle(clock_s, run)
        return self.settle(clock_s) if len(self._runs) > MAX_RUNS else []

    def _is_reboot(self, run: _Run) -> bool:
        if self._latest_s is None or not run.last_s < self._expected.earliest_s < inf:
            return False
        return 0 <= run.first_s < _BOOT_S or run.last_s < _UNSET_BEFORE_S < self._latest_s

    def _move_onto_the_clock(self, run: _Run) -> WildTime:
        self._shift_s = ceil(self.now_s(max(run.since_s, self._latest_at_s + 1)) - run.first_s)
        run.samples = [_later(sample, self._shift_s) for sample in run.samples]
        return WildTime(min(run.signals), -self._shift_s, rebooted=True)

    def _reset(self, time_s: float | None, clock_s: float) -> None:
        """Set the clock by hand, or unset it so that the next samples may have any time."""
        self._latest_s, self._latest_at_s = time_s, clock_s
        self._seen_s.clear()
        self._ahead.clear()

    def _pass(self, samples: Iterable[Sample], clock_s: float) -> Passed:
        passed: Passed = []
        for sample in samples:
            time_s = sample.time_s
            while self._ahead and self._ahead[0].time_s <= time_s:
                passed.append(self._ahead.pop(0))
            passed.append(sample)
            if self._latest_s is None or time_s > self._latest_s:
                self._latest_s, self._latest_at_s = time_s, clock_s
            for signal in sample.values:
                self._seen_s[signal] = time_s
        while self._ahead and self._ahead[0].time_s <= self.now_s(clock_s):
            passed.append(self._ahead.pop(0))
        return passed

    def _is_old_news(self, run: _Run) -> bool:
        """Repeats of the last night, or a few stragglers, do not make a new one."""
        if (past := self._expected.past) is None or not self._expected.is_past(run.first_s):
            return False
        if past.repeated_by([s for s in run.samples if past.holds(s.time_s)]):
            run.samples = [s for s in run.samples if not past.holds(s.time_s)]
        return not run.samples

    def _hold(self, sample: Sample, clock_s: float) -> _Run:
        time_s = sample.time_s
        for run in self._runs:
            if run.first_s - self._gap_s < time_s < run.last_s + self._gap_s:
                break
        else:
            self._runs.append(run := _Run(time_s, time_s, clock_s))
        run.first_s, run.last_s = min(run.first_s, time_s), max(run.last_s, time_s)
        run.samples.append(sample)
        run.signals |= {name: max(time_s, run.signals.get(name, -inf)) for name in sample.values}
        return run

    def _stands(self, run: _Run) -> bool:
        span_s = run.last_s - run.first_s
        if len(run.samples) >= MAX_HELD:
            return True
        if self._latest_s is None and not self._expected.is_past(run.first_s):
            return len(run.samples) >= RUN_SAMPLES and span_s >= self._reorder_s
        least_s = _REBOOT_RUN_S if self._is_reboot(run) else RUN_S
        if len(run.samples) < RUN_SAMPLES or span_s < least_s:
            return False
        # One sensor's batch with a wrong clock must not outvote the sensors beside it.
        recent_s = (self._latest_s or 0) - JUMP_S
        lively = {signal for signal, time_s in self._seen_s.items() if time_s >= recent_s}
        return span_s >= CERTAIN_RUN_S or lively - {"in_bed"} <= run.signals.keys()

    def _is_believable(self, run: _Run, proven: _Run | None) -> bool:
        if len(run.samples) >= RUN_SAMPLES and run.last_s - run.first_s >= RUN_S:
            return True
        is_change = "in_bed" in run.signals  # a pad may say nothing for a whole night or day
        if self._latest_s is None:
            begins = any(sample.values.get("in_bed") for sample in run.samples)
            if begins and proven and proven.first_s - run.last_s > DAY_S:
                return False  # no night is that long
            return is_change or len(run.samples) >= RUN_SAMPLES
        if proven and run.first_s > self._latest_s and (is_change or len(run.samples) > 1):
            return True  # it lies in order between two times that are right
        return 0 < run.first_s - self._latest_s < (DAY_S if is_change else self._gap_s)

    def _refute_runs(self, time_s: float) -> Passed:
        runs, self._runs = self._runs, []
        wild: Passed = []
        for run in runs:
            if self._expected.is_past(run.first_s):
                continue
            if abs(run.last_s - time_s) > JUMP_S:
                wild.append(run.off_from(time_s))
            if self._latest_s is not None and self._latest_s < run.last_s < time_s + self._gap_s:
                self._ahead += run.samples[: MAX_HELD - len(self._ahead)]
                self._ahead.sort(key=_by_time)
        return wild
