"""What is made of a row of minutes: time off the wrist, rescoring, sleep periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import isnan
from typing import Literal, NamedTuple, TypeAlias

from pydantic import Field, PositiveInt

from detectors.settings import Section

MINUTE_S = 60

State: TypeAlias = Literal["sleep", "wake", "unknown"]


class Minute(NamedTuple):
    """One clock minute of wrist counts."""

    start_s: float
    activity: float | None  # None unless the whole minute was counted
    state: State
    unworn: bool = False


class Unworn(Section):
    """When a device is taken to be off the wrist."""

    zeros_min: int = Field(
        180,
        ge=10,
        description="This many minutes of zeros with no heart rate are time off the wrist.",
    )
    nudge_min: int = Field(
        3,
        ge=0,
        le=30,
        description="Up to this many minutes with counts may be nudges to an idle device.",
    )
    beyond_nudge_min: int = Field(
        30, ge=1, description="Time off the wrist goes on past a nudge into this many more zeros."
    )

    def spans(self, counts: Sequence[float], pulses: Sequence[int]) -> list[range]:
        """The minutes off the wrist. A hole (NaN) neither lengthens a run of zeros nor ends it.

        >>> counts = [0] * 200 + [5] + [0] * 40 + [5] + [0] * 10
        >>> Unworn().spans(counts, pulses=[False] * len(counts))
        [range(0, 241)]
        """
        known = (i for i, count in enumerate(counts) if pulses[i] or not isnan(count))
        chains: list[tuple[range, int]] = []  # runs of zeros joined by nudges, and the longest
        for silent, group in groupby(known, lambda i: not (counts[i] or pulses[i])):
            run = list(group)
            if not silent or len(run) < min(self.beyond_nudge_min, self.zeros_min):
                continue
            start, longest = run[0], len(run)
            if chains:
                earlier, its_longest = chains[-1]
                gap = slice(earlier.stop, start)
                moved_min = sum(count > 0 for count in counts[gap])
                if moved_min <= self.nudge_min and not any(pulses[gap]):
                    start, longest = earlier.start, max(longest, its_longest)
                    chains.pop()
            chains.append((range(start, run[-1] + 1), longest))
        return [span for span, longest in chains if longest >= self.zeros_min]


class Webster(Section):
    """Webster's rescoring, against still wakefulness that passes for sleep."""

    after_wake_min: tuple[tuple[PositiveInt, PositiveInt], ...] = Field(
        ((4, 1), (10, 3), (15, 4)),
        description="Pairs [w, s]: after w minutes of wake, the next s of sleep become wake.",
    )
    between_wake_min: tuple[tuple[PositiveInt, PositiveInt], ...] = Field(
        ((10, 6), (20, 10)),
        description="Pairs [w, s]: up to s minutes of sleep between w of wake become wake.",
    )

    def lost_min(self, wake_before_min: int) -> int:
        """How much of the sleep that follows this much wake becomes wake."""
        return max((s for w, s in self.after_wake_min if wake_before_min >= w), default=0)

    def rescored(self, states: Sequence[State]) -> list[State]:
        """Every rule reads the original states, so one rescored minute never causes another.

        >>> Webster().rescored(["wake"] * 4 + ["sleep"] * 2)[3:]
        ['wake', 'wake', 'sleep']
        """
        result = list(states)
        bouts = list(_bouts(states))
        wake_min = [0, *(len(span) if state == "wake" else 0 for state, span in bouts), 0]
        for (state, span), before, after in zip(bouts, wake_min, wake_min[2:], strict=False):
            if state == "sleep":
                around = min(before, after)
                lone = any(around >= w and len(span) <= s for w, s in self.between_wake_min)
                for i in span if lone else span[: self.lost_min(before)]:
                    result[i] = "wake"
        return result


class PeriodSettings(Section):
    """How days of minutes are divided into sleep periods."""

    onset_min: int = Field(
        20, ge=1, le=120, description="A period begins and ends with this much unbroken sleep."
    )
    break_min: int = Field(
        30, ge=1, le=1440, description="This many minutes not asleep between two such runs end it."
    )
    shortest_min: int = Field(120, ge=1, le=1440, description="A shorter period is not listed.")


@dataclass(frozen=True, slots=True)
class SleepPeriod:
    """From the first sleep onset to the last offset."""

    start_s: float
    end_s: float
    sleep_min: int
    wake_min: int
    unknown_min: int
    awakenings: int


def sleep_periods(minutes: Sequence[Minute], settings: PeriodSettings) -> list[SleepPeriod]:
    """The sleep periods in consecutive minutes.

    >>> states = ["wake"] * 5 + ["sleep"] * 90 + ["wake"] * 10 + ["sleep"] * 60 + ["wake"]
    >>> sleep_periods([Minute(60 * i, 0, s) for i, s in enumerate(states)], PeriodSettings())
    [SleepPeriod(start_s=300, end_s=9900, sleep_min=150, wake_min=10, unknown_min=0, awakenings=1)]
    """
    states = [minute.state for minute in minutes]
    spans: list[range] = []
    for state, span in _bouts(states):
        if state != "sleep" or len(span) < settings.onset_min:
            continue
        gap = states[spans[-1].stop : span.start] if spans else None
        joined = gap is not None and len(gap) - gap.count("sleep") < settings.break_min
        spans.append(range(spans.pop().start, span.stop) if joined else span)
    periods = []
    for span in spans:
        if len(span) >= settings.shortest_min:
            inside = states[span.start : span.stop]
            known = [state for state in inside if state != "unknown"]
            periods.append(
                SleepPeriod(
                    start_s=minutes[span.start].start_s,
                    end_s=minutes[span[-1]].start_s + MINUTE_S,
                    sleep_min=inside.count("sleep"),
                    wake_min=inside.count("wake"),
                    unknown_min=inside.count("unknown"),
                    awakenings=sum(state == "wake" for state, _ in _bouts(known)),
                )
            )
    return periods


def _bouts(states: Sequence[State]) -> Iterator[tuple[State, range]]:
    start = 0
    for state, bout in groupby(states):
        stop = start + sum(1 for _ in bout)
        yield state, range(start, stop)
        start = stop
