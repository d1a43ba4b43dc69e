"""What is kept of one channel (left, right or both): its movements and series."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from math import inf

from detectors.events import (
    Leg,
    LegMovement,
)
from detectors.legs.announcer import Announcer
from detectors.legs.series import MAX_MOVEMENTS, SeriesFinder, SeriesRules

# A channel's number is also a set of legs, a bit for each.
NO_SIDE, LEFT, RIGHT, BOTH = 0, 1, 2, 3
LEG_NAMES: dict[int, Leg] = {NO_SIDE: "unknown", LEFT: "left", RIGHT: "right", BOTH: "both"}
_CANDIDATE = 4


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
