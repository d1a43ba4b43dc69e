"""What is kept of one channel (left, right or both), and the events that the combined one gives."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from statistics import median
from typing import Literal, Protocol, TypeAlias

from detectors.events import (
    Alert,
    Ending,
    Event,
    Leg,
    LegMovement,
    PlmSeriesEnded,
    PlmSeriesStarted,
    Stage,
)
from detectors.legs.series import MAX_MOVEMENTS, Run, SeriesFinder, SeriesRules, after

Input: TypeAlias = Literal["counts", "timed", "acceleration"]

# A channel's number is also a set of legs, a bit for each.
NO_SIDE, LEFT, RIGHT, BOTH = 0, 1, 2, 3
LEG_NAMES: dict[int, Leg] = {NO_SIDE: "unknown", LEFT: "left", RIGHT: "right", BOTH: "both"}
_CANDIDATE = 4

PEAK_WITHIN_S = 8.0
BASELINE_S = 30.0

_IN_STAGE: dict[Stage, str] = {
    "wake": " while awake",
    "light": " in light sleep",
    "deep": " in deep sleep",
    "rem": " in REM sleep",
    "unknown": "",
}


class Context(Protocol):
    """What the rest of the night knows."""

    def stage_at(self, time_s: float) -> Stage: ...

    def heart_rates(self, from_s: float, to_s: float) -> list[float]:
        """The readings received so far, from the first time up to but not at the second."""


@dataclass(frozen=True, kw_only=True)
class _ClosingMovement(Event):
    """The movement that ends a series, as far as it is known at this time."""

    series_start_s: float
    onset_s: float


@dataclass(frozen=True, kw_only=True)
class _SeriesClosed(_ClosingMovement):
    run: Run
    ending: Ending


class Announcer:
    """Makes the events. A series' end is a draft until `complete` adds the stage and the heart."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.rises: dict[float, float] = {}  # by the series' start

    def take(self) -> list[Event]:
        events, self.events = self.events, []
        return events

    def series_started(self, run: Run) -> None:
        self.events.append(
            PlmSeriesStarted(time_s=run.start_s, movements=run.movements, duration=run.duration_s)
        )

    def series_ended(self, run: Run, ending: Ending, at_s: float, closing_onset_s: float) -> None:
        self.events.append(
            _SeriesClosed(
                time_s=at_s,
                series_start_s=run.start_s,
                onset_s=closing_onset_s,
                run=run,
                ending=ending,
            )
        )

    def closing_onset_moved(self, start_s: float, onset_s: float, at_s: float) -> None:
        self.events.append(_ClosingMovement(time_s=at_s, series_start_s=start_s, onset_s=onset_s))

    def complete(self, drafts: Sequence[Event], context: Context) -> list[Event]:
        events: list[Event] = []
        for draft in drafts:
            if not isinstance(draft, _ClosingMovement):
                events.append(draft)
                continue
            rise = self._note_rise(draft, context)
            if isinstance(draft, _SeriesClosed):
                events += _ending(draft, context.stage_at(draft.series_start_s), rise)
        return events

    def _note_rise(self, closing: _ClosingMovement, context: Context) -> float | None:
        """The heart rate's peak just after the onset, less its median just before."""
        start_s, onset_s = closing.series_start_s, closing.onset_s
        before = context.heart_rates(after(onset_s, -BASELINE_S), onset_s)
        peak = context.heart_rates(onset_s, min(after(onset_s, PEAK_WITHIN_S), closing.time_s))
        self.rises.pop(start_s, None)
        if not before or not peak:
            return None
        rise = round(max(peak) - median(before), 1)
        if len(self.rises) < MAX_MOVEMENTS:
            self.rises[start_s] = rise
        return rise


def _ending(closed: _SeriesClosed, stage: Stage, rise: float | None) -> Iterator[Event]:
    run = closed.run
    yield PlmSeriesEnded(
        time_s=closed.time_s,
        movements=run.movements,
        duration=run.duration_s,
        ending=closed.ending,
        stage=stage,
        heart_rate_rise=rise,
    )
    if closed.ending == "activity":
        yield Alert(
            time_s=closed.time_s,
            reason="plm_series_ended_with_activity",
            message=alert_sentence(run, stage, rise),
            movements=run.movements,
            duration=run.duration_s,
            stage=stage,
            heart_rate_rise=rise,
        )


def alert_sentence(run: Run, stage: Stage, rise: float | None) -> str:
    """What a person reads.

    >>> alert_sentence(Run(0, 350, 14), "light", 17.2)
    '14 leg movements over 6 min in light sleep ended in a large movement; heart rate +17'
    >>> alert_sentence(Run(0, 38, 4), "unknown", None)
    '4 leg movements over 38 s ended in a large movement'
    """
    length = f"{run.duration_s:.0f} s" if run.duration_s < 60 else f"{run.duration_s / 60:.0f} min"
    heart = "" if rise is None else f"; heart rate {round(rise):+d}"
    return (
        f"{run.movements} leg movements over {length}{_IN_STAGE[stage]} "
        f"ended in a large movement{heart}"
    )


class Channel:
    """One channel's movements, packed, and its series."""

    def __init__(self, rules: SeriesRules, announcer: Announcer | None = None) -> None:
        self.finder = SeriesFinder(rules, announcer)
        self.movements = 0
        self._announcer = announcer
        self._full_s = inf
        self._onsets_s = array("d")
        self._durations_s = array("d")
        self._marks = bytearray()

    @property
    def full_s(self) -> float:
        """From when the night's record is incomplete."""
        return min(self._full_s, self.finder.full_s)

    def record(self, onset_s: float, duration_s: float, legs: int, candidate: bool) -> None:
        self.movements += 1
        if self.movements <= MAX_MOVEMENTS:
            self._onsets_s.append(onset_s)
            self._durations_s.append(duration_s)
            self._marks.append(legs | candidate * _CANDIDATE)
        else:
            self._full_s = min(self._full_s, onset_s)
        if self._announcer:
            self._announcer.events.append(
                LegMovement(time_s=onset_s, leg=LEG_NAMES[legs], duration=duration_s)
            )

    def recorded(self, from_s: float, to_s: float) -> Iterator[tuple[float, float, Leg, bool]]:
        """Onset, duration and leg of each movement in a span, and whether it is a candidate."""
        span = slice(bisect_left(self._onsets_s, from_s), bisect_right(self._onsets_s, to_s))
        legs = [LEG_NAMES[mark & BOTH] for mark in self._marks[span]]
        candidates = [mark >= _CANDIDATE for mark in self._marks[span]]
        return zip(self._onsets_s[span], self._durations_s[span], legs, candidates, strict=True)
