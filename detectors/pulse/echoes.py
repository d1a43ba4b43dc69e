"""Beats that were sent twice, as apps do that repeat their last list or reach us by two ways.

Equal intervals in a row are natural. They are echoes only where the intervals add up to more time
than has passed.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from detectors.detector import ClosedEpoch, Detector
from detectors.epochs import EPOCH_S, Readings, heart_rate_of
from detectors.events import Caveat

_TOO_LONG = 1.25  # times the time that has passed
_LEAST_SHARE = 0.2  # of the beats: fewer repeats come by chance
_SURE_SHARE = 0.4
_LONG_LIST, _LONGEST_LIST = 4, 150
_MOST_COPIES = 4
_NOTABLE = 300  # beats
_CAVEAT = (
    "Many beat intervals came twice, and were counted once. Check whether the app repeats its "
    "last list, or two apps send the same strap."
)


class Echoes(Detector):
    """Takes each epoch's beats, and gives them back once each.

    >>> twice = Readings([n // 2 for n in range(60)], [990.0 + n // 2 for n in range(60)])
    >>> Echoes().without(twice).values[:3]
    [990.0, 991.0, 992.0]
    >>> steady = Readings(range(30), [1000.0] * 30)
    >>> Echoes().without(steady) == steady
    True
    """

    def __init__(self) -> None:
        self.dropped = 0
        self._last_s: float | None = None
        self._latest: list[float] = []  # the last beats that were kept
        self._echoing = False
        self._list: list[float] = []  # the last beats that shared a time
        self._list_s = 0.0

    def score(self, epochs: Sequence[ClosedEpoch]) -> list[ClosedEpoch]:
        return [self._score(closed) for closed in epochs]

    def _score(self, closed: ClosedEpoch) -> ClosedEpoch:
        epoch = closed.epoch
        if (beats := self.without(epoch.rr_interval)) is epoch.rr_interval:
            return closed
        rates = heart_rate_of(beats) if epoch.rate_from_beats else epoch.heart_rate
        signals = {**closed.signals, "rr_interval": beats}
        closed = closed._replace(
            epoch=replace(epoch, rr_interval=beats, heart_rate=rates),
            signals={name: readings for name, readings in signals.items() if readings.values},
        )
        caveat = Caveat(time_s=epoch.start_s, about="echoes", sentence=_CAVEAT)
        return closed.telling([caveat] if self.dropped >= _NOTABLE else [])

    def without(self, beats: Readings) -> Readings:
        return self._without_runs(self._without_lists(beats))

    def _without_lists(self, beats: Readings) -> Readings:
        """Drop a long list that comes again before its beats could have happened again."""
        if len(set(beats.times_s)) == len(beats.times_s) > 0:  # no lists at all
            self._list_s, self._list = beats.times_s[-1], [beats.values[-1]]
            return beats
        kept: list[tuple[float, float]] = []
        for time_s, pairs in groupby(zip(*beats, strict=True), key=itemgetter(0)):
            values = [value for _, value in pairs]
            soon = time_s - self._list_s < sum(values) / 1000 / _TOO_LONG
            if soon and values == self._list and len(values) >= _LONG_LIST:
                self.dropped += len(values)
            else:
                self._list_s, self._list = time_s, values
                kept += [(time_s, value) for value in values]
        if len(kept) == len(beats.values):
            return beats
        return Readings([time_s for time_s, _ in kept], [value for _, value in kept])

    def _without_runs(self, beats: Readings) -> Readings:
        if not beats.values:
            return beats
        passed_s = EPOCH_S if self._last_s is None else beats.times_s[-1] - self._last_s
        self._last_s = beats.times_s[-1]
        was_echoing, self._echoing = self._echoing, False
        for _ in range(_MOST_COPIES - 1):
            too_long = sum(beats.values) / 1000 > _TOO_LONG * passed_s
            if not too_long and (self._echoing or not was_echoing):
                break
            kept = _first_copies(self._latest, beats.values)
            repeats = len(beats.values) - len(kept)
            # Holes can hide the excess of a sensor that is known to echo.
            if repeats < len(beats.values) * (_LEAST_SHARE if too_long else _SURE_SHARE):
                break
            beats = Readings([beats.times_s[at] for at in kept], [beats.values[at] for at in kept])
            self.dropped += repeats
            self._echoing = True
        self._latest = [*self._latest, *beats.values][-_LONGEST_LIST:]
        return beats


def _first_copies(earlier: Sequence[float], intervals: Sequence[float]) -> list[int]:
    """The places of the intervals that do not repeat the run just before them."""
    seen, intervals = list(earlier), list(intervals)
    kept: list[int] = []
    at, just_skipped = 0, False
    while at < len(intervals):
        lengths = range(0 if just_skipped else min(len(seen), _LONGEST_LIST), 0, -1)
        runs = (n for n in lengths if seen[-n] == intervals[at])
        repeated = next((n for n in runs if seen[-n:] == intervals[at : at + n]), 0)
        just_skipped = repeated > 0
        if not repeated:
            seen.append(intervals[at])
            kept.append(at)
        at += repeated or 1
    return kept
