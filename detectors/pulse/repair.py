"""Mending a pulse: a sensor's doubled and halved readings, and beats that came out of turn."""

from collections import deque
from math import log
from statistics import median

import numpy as np

from detectors.epochs import EPOCH_S, NO_READINGS, PLAUSIBLE_RR_MS, Readings
from detectors.medians import running_median

# A watch's reading can truly leap by 1.7 on waking, so a slip is a step very near to twice or half.
_SLIP_WIDTH = log(1.15)
_USUAL_EPOCHS = 9  # a new level that lasts for half of these is believed
_STALE_S = 5 * EPOCH_S

_NEIGHBOURS = 3  # on each side
_EARLY = 0.85  # of the interval before it
_LONE_EARLY = 0.8  # with no pause after it; breathing shortens a beat by less
_PAUSE = 1.1
_WHOLE = 0.15  # how nearly two parts must add up to whole beats
_ARTEFACT = 0.3  # this far from its neighbours' median


class RateRepair:
    """An optical sensor now and then counts each beat twice, or every other one.

    >>> repair = RateRepair()
    >>> repair.update(Readings([0, 5, 10, 15, 20, 25], [60, 61, 124, 126, 62, 31])).values
    [60, 61, 62.0, 63.0, 62, 62]
    """

    def __init__(self) -> None:
        self._levels: deque[float] = deque(maxlen=_USUAL_EPOCHS)  # as they came
        self._last = self._last_s = 0.0

    def update(self, rates: Readings) -> Readings:
        if not rates.values:
            return rates
        if rates.times_s[0] - self._last_s > _STALE_S:
            self._levels.clear()
        usual = median(self._levels or rates.values)
        last = self._last if self._levels else usual
        mended = []
        for rate in rates.values:
            other = rate / 2 if rate > last else rate * 2
            if _apart(other, last) < _SLIP_WIDTH and _apart(other, usual) < _apart(rate, usual):
                rate = other
            mended.append(last := rate)
        self._levels.append(median(rates.values))
        self._last, self._last_s = last, rates.times_s[-1]
        return Readings(rates.times_s, mended)


def _apart(one: float, other: float) -> float:
    return abs(log(one / other))


def with_missed_beats(beats: Readings) -> Readings:
    """An interval of twice the usual length becomes two. A dry strap misses every third beat.

    >>> with_missed_beats(Readings([1, 3, 4, 6, 7], [990.0, 2000, 1010, 2040, 1000])).values
    [990.0, 1000.0, 1000.0, 1010.0, 1020.0, 1020.0, 1000.0]
    """
    if len(beats.values) <= _NEIGHBOURS:
        return beats
    ordered = sorted(beats.values)
    twice = 2 * ordered[len(ordered) // 3]
    if ordered[-1] < (1 - _WHOLE) * twice:
        return beats
    rr_ms = np.array(beats.values, dtype=float)
    beside = np.minimum(np.append(rr_ms[1:], np.inf), np.append(np.inf, rr_ms[:-1]))
    missed = (np.abs(rr_ms / twice - 1) < _WHOLE) & (rr_ms > (1 - _WHOLE) * 2 * beside)
    parts = 1 + missed
    return Readings(
        np.repeat(beats.times_s, parts).tolist(), np.repeat(rr_ms / parts, parts).tolist()
    )


class BeatRepair:
    """Evens out a premature beat with its pause, and drops what no rhythm explains.

    >>> intervals = [1000.0, 990, 1010, 1000, 650, 1350, 1000, 2600, 1000, 400, 600, 990, 1000]
    >>> BeatRepair().update(Readings(range(13), intervals)).values
    [1000.0, 990.0, 1010.0, 1000.0, 1000.0, 1000.0, 1000.0, 1000.0, 990.0, 1000.0]
    """

    def __init__(self) -> None:
        self._before: list[float] = []  # the last epoch's last intervals

    def update(self, beats: Readings) -> Readings:
        before, self._before = self._before, list(beats.values[-2 * _NEIGHBOURS :])
        if len(beats.values) + len(before) <= 2 * _NEIGHBOURS or not beats.values:
            return NO_READINGS
        low, high = PLAUSIBLE_RR_MS
        intervals_ms = [*before, *beats.values]
        shortest_ms, longest_ms = min(intervals_ms), max(intervals_ms)
        if max(low, _EARLY * longest_ms) < shortest_ms and longest_ms <= high:  # nothing to mend
            return Readings(beats.times_s, [*map(float, beats.values)])
        rr_ms = np.array(intervals_ms, dtype=float)
        usual = running_median(rr_ms, _NEIGHBOURS)
        share = rr_ms / usual
        early = np.append(False, (share[1:] < _EARLY) & (rr_ms[1:] < _EARLY * rr_ms[:-1]))
        if np.count_nonzero(early):
            paused = early[:-1] & (share[1:] > _PAUSE)
            firsts = np.flatnonzero(paused & (np.abs(share[:-1] + share[1:] - 2) < 2 * _WHOLE))
            rr_ms[firsts] = rr_ms[firsts + 1] = (rr_ms[firsts] + rr_ms[firsts + 1]) / 2
            early[firsts] = False
            early &= share < _LONE_EARLY
        sound = ~early & (np.abs(rr_ms / usual - 1) <= _ARTEFACT) & (rr_ms >= low) & (rr_ms <= high)
        sound = sound[len(before) :]
        return Readings(
            np.array(beats.times_s)[sound].tolist(), rr_ms[len(before) :][sound].tolist()
        )
