"""A bed's own clock, and the guard that keeps wild times from moving it.

The clock is the latest sample time plus the real time since that sample came. A sample near it
passes at once. One that is far off is held, and the held samples gather in runs of like times:

- If ordinary samples go on arriving, the run was wild. What lay a little ahead waits until the
  clock gets there; the rest is dropped. Either way the sensor is named.
- If the run goes on alone, the bed has really moved (a hole in a fast replay, the next night, a
  clock that was set), and the run passes, in order.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count
from math import inf
from operator import attrgetter
from typing import NamedTuple

from detectors.bed.repeats import PastNight
from detectors.samples import Sample

JUMP_S = 90  # the slowest sensor's pace, and half as much again
RUN_SAMPLES = 3
RUN_S = 120
CERTAIN_RUN_S = 1800  # passes even if some of the bed's signals are not in it
FIRST_WAIT_S = 2.0  # real time for which a bed's first samples wait for earlier ones
MAX_HELD = 50_000
MAX_RUNS = 50
DAY_S = 86_400

_by_time = attrgetter("time_s")


class WildTime(NamedTuple):
    signal: str
    offset_s: float
    on_time: bool = False  # by the wall clock, so it is the other sensors that are off


@dataclass(slots=True)
class _Run:
    first_s: float
    last_s: float
    since_s: float  # on the listening clock
    trusted: bool = False
    samples: list[Sample] = field(default_factory=list)
    signals: set[str] = field(default_factory=set)


class BedClock:
    def __init__(self, gap_s: float, reorder_s: float) -> None:
        self.gap_s = gap_s
        self._reorder_s = reorder_s
        self.latest_s: float | None = None
        self.latest_at_s = 0.0  # on the listening clock
        self.floor_s = inf  # the open night takes late samples back to here
        self.past: PastNight | None = None
        self.wild: list[WildTime] = []  # for the bed to take
        self._is_live = False  # the latest sample's time agreed with the wall clock
        self._seen_s: dict[str, float] = {}
        self._runs: list[_Run] = []
        self._ahead: list[tuple[float, int, Sample]] = []
        self._order = count()

    @property
    def is_holding(self) -> bool:
        return bool(self._runs or self._ahead)

    def now_s(self, clock_s: float) -> float:
        return -inf if self.latest_s is None else self.latest_s + clock_s - self.latest_at_s

    def held(self) -> list[Sample]:
        return [s for run in self._runs for s in run.samples] + [s for *_, s in self._ahead]

    def reset(self, time_s: float | None, clock_s: float) -> None:
        """Set the clock by hand, or unset it so that the next samples may have any time."""
        self.latest_s, self.latest_at_s = time_s, clock_s
        self._seen_s.clear()
        self._ahead.clear()

    def contradicts(self, time_s: float, arrived_s: float | None) -> bool:
        """Whether the wall clock and an open night agree with each other, and not with this."""
        in_live_night = self._is_live and self.floor_s < inf
        return in_live_night and arrived_s is not None and abs(time_s - arrived_s) > self.gap_s

    def admit(self, sample: Sample, clock_s: float, arrived_s: float | None) -> list[Sample]:
        """The samples that may pass now. `arrived_s` is the wall clock, where there is one."""
        time_s, latest_s = sample.time_s, self.latest_s
        trusted = arrived_s is not None and abs(time_s - arrived_s) <= JUMP_S
        if latest_s is not None:
            # The wall clock vouches for a jump, but may not end a night whose own times are old.
            ahead_s = (inf if self._is_live else self.gap_s) if trusted else JUMP_S
            earliest_s = self.floor_s if self.floor_s < inf else latest_s - self.gap_s
            if earliest_s <= time_s <= self.now_s(clock_s) + ahead_s and not self._is_past(time_s):
                if self._runs:
                    self._refute_runs(time_s)
                if time_s >= latest_s:
                    self._is_live = trusted
                return self._pass((sample,), clock_s)
        run = self._hold(sample, clock_s)
        run.trusted |= trusted
        if self._stands(run):
            return self.settle(clock_s, run)
        return self.settle(clock_s) if len(self._runs) > MAX_RUNS else []

    def follow(self, sample: Sample, clock_s: float, arrived_s: float | None) -> bool:
        """`admit` made quick, for a sample that comes under a second after the latest.

        False if it is no such sample, or if anything is held: then `admit` has to decide.
        """
        time_s, latest_s = sample.time_s, self.latest_s
        if latest_s is None or not self.floor_s <= latest_s < time_s < latest_s + 1:
            return False
        if self._runs or self._ahead:
            return False
        self.latest_s, self.latest_at_s = time_s, clock_s
        self._is_live = arrived_s is not None and abs(time_s - arrived_s) <= JUMP_S
        seen_s = self._seen_s
        for signal in sample.values:
            seen_s[signal] = time_s
        return True

    def tick(self, clock_s: float) -> list[Sample]:
        """Pass a run that nothing has spoken against for a while."""
        for run in self._runs:
            if self.latest_s is None:
                wait_s = FIRST_WAIT_S
            elif 0 < run.first_s - self.latest_s < self.gap_s:
                wait_s = self._reorder_s
            else:
                wait_s = RUN_S
            # A lone right time will do, unless it would end a night whose own times are old.
            enough = len(run.samples) >= RUN_SAMPLES or (run.trusted and self.floor_s == inf)
            if enough and clock_s - run.since_s >= wait_s and not self._is_past(run.last_s):
                return self.settle(clock_s, run)
        return self._pass((), clock_s) if self._ahead else []

    def settle(self, clock_s: float, proven: _Run | None = None) -> list[Sample]:
        """Decide on all that is held: because one run is proven, or as nothing more will come."""
        runs, self._runs = sorted(self._runs, key=attrgetter("first_s")), []
        passed: list[Sample] = []
        for run in runs:
            run.samples.sort(key=_by_time)
            if self._is_old_news(run):
                continue
            before = proven is None or run.first_s < proven.first_s
            alone = len(runs) == 1 and self.latest_s is None
            if run is proven or alone or (before and self._is_believable(run, proven)):
                if self.latest_s is not None and run.last_s < self.latest_s:
                    self.reset(None, clock_s)
                passed += self._pass(run.samples, clock_s)
                self._is_live = run.trusted
            else:
                others = [other for other in runs if other is not run]
                self._name(run, self.latest_s or (others[0].first_s if others else 0))
        return passed

    def _pass(self, samples: Iterable[Sample], clock_s: float) -> list[Sample]:
        passed: list[Sample] = []
        for sample in samples:
            time_s = sample.time_s
            while self._ahead and self._ahead[0][0] <= time_s:
                passed.append(heappop(self._ahead)[2])
            passed.append(sample)
            if self.latest_s is None or time_s > self.latest_s:
                self.latest_s, self.latest_at_s = time_s, clock_s
            for signal in sample.values:
                self._seen_s[signal] = time_s
        while self._ahead and self._ahead[0][0] <= self.now_s(clock_s):
            passed.append(heappop(self._ahead)[2])
        return passed

    def _is_past(self, time_s: float) -> bool:
        return time_s < self.floor_s and self.past is not None and self.past.holds(time_s)

    def _is_old_news(self, run: _Run) -> bool:
        """Repeats of the last night, or a few stragglers, do not make a new one."""
        if self.past is None or not self._is_past(run.first_s):
            return False
        if self.past.repeated_by([s for s in run.samples if self.past.holds(s.time_s)]):
            run.samples = [s for s in run.samples if not self.past.holds(s.time_s)]
        return not run.samples

    def _hold(self, sample: Sample, clock_s: float) -> _Run:
        time_s = sample.time_s
        for run in self._runs:
            if run.first_s - self.gap_s < time_s < run.last_s + self.gap_s:
                break
        else:
            self._runs.append(run := _Run(time_s, time_s, clock_s))
        run.first_s, run.last_s = min(run.first_s, time_s), max(run.last_s, time_s)
        run.samples.append(sample)
        run.signals.update(sample.values)
        return run

    def _stands(self, run: _Run) -> bool:
        span_s = run.last_s - run.first_s
        if len(run.samples) >= MAX_HELD:
            return True
        if self.latest_s is None and not self._is_past(run.first_s):
            return len(run.samples) >= RUN_SAMPLES and span_s >= self._reorder_s
        if len(run.samples) < RUN_SAMPLES or span_s < RUN_S:
            return False
        # One sensor's batch with a wrong clock must not outvote the sensors beside it.
        recent_s = (self.latest_s or 0) - JUMP_S
        lively = {signal for signal, time_s in self._seen_s.items() if time_s >= recent_s}
        return span_s >= CERTAIN_RUN_S or lively - {"in_bed"} <= run.signals

    def _is_believable(self, run: _Run, proven: _Run | None) -> bool:
        if len(run.samples) >= RUN_SAMPLES and run.last_s - run.first_s >= RUN_S:
            return True
        is_change = "in_bed" in run.signals  # a pad may say nothing for a whole night or day
        if self.latest_s is None:
            begins = any(sample.values.get("in_bed") for sample in run.samples)
            if begins and proven and proven.first_s - run.last_s > DAY_S:
                return False  # no night is that long
            return is_change or len(run.samples) >= RUN_SAMPLES
        if proven and run.first_s > self.latest_s and (is_change or len(run.samples) > 1):
            return True  # it lies in order between two times that are right
        return 0 < run.first_s - self.latest_s < (DAY_S if is_change else self.gap_s)

    def _refute_runs(self, time_s: float) -> None:
        runs, self._runs = self._runs, []
        for run in runs:
            if self._is_past(run.first_s):
                continue
            if abs(run.last_s - time_s) > JUMP_S:
                self._name(run, time_s)
            if self.latest_s is not None and self.latest_s < run.last_s < time_s + self.gap_s:
                for sample in run.samples[: MAX_HELD - len(self._ahead)]:
                    heappush(self._ahead, (sample.time_s, next(self._order), sample))

    def _name(self, run: _Run, time_s: float) -> None:
        self.wild.append(WildTime(min(run.signals), run.last_s - time_s, run.trusted))
