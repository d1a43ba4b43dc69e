"""Pulses that say nothing about sleep, however well they were measured.

Each check looks at the latest readings, and lets go of its verdict at a lower level than it takes
it up, so that it does not flicker. The limits lie well clear of the real recordings.
"""

from collections import deque
from collections.abc import Sequence
from enum import StrEnum
from math import inf

import numpy as np

from detectors.epochs import EPOCH_S


class Doubt(StrEnum):
    """Why a pulse was not used."""

    IRREGULAR = "irregular"
    NOISE = "noise"
    PINNED = "pinned"
    SLOW = "slow"
    STRANGE = "strange"  # unlike any that the model was trained on


# How long each has usually lasted by the time that it is noticed.
NOTICED_AFTER_EPOCHS = {
    Doubt.IRREGULAR: 3,
    Doubt.NOISE: 10,
    Doubt.PINNED: 40,
    Doubt.SLOW: 20,
    Doubt.STRANGE: 20,
}
SLOWEST_USABLE_PACE_S = 150
LONGEST_PACE_S = 35 * 60  # a longer silence is a sensor that has stopped

_LET_GO = 0.75  # of the limit

_BEATS = 120
_LEAST_BEATS = 25
_BREATH_BEATS = 6
_IRREGULAR = 0.1

_NOISE_EPOCHS = 20
_LEAST_RATES = 10
# The most scatter that a heart gives, by the readings an epoch: it changes more between slow ones.
_READINGS, _NOISY = (1, 2, 6), (0.12, 0.09, 0.065)

_PINNED_EPOCHS = 60
_LEAST_PINNED_EPOCHS = 30
_PINNED_SHARE = 0.6
_FLOOR_BPM = 0.5


def scatter(values: Sequence[float], most_lag: int) -> float:
    """The usual relative change over whichever lag changes least: what no rhythm explains.

    >>> scatter([900, 1000, 1100, 1000] * 10, most_lag=1), scatter([900, 1000, 1100, 1000] * 10, 4)
    (0.1, 0.0)
    """
    series = np.fromiter(values, float, len(values))
    lagged = np.array([series[most_lag - lag : -lag] for lag in range(1, most_lag + 1)])
    changes = np.abs(lagged - series[most_lag:])
    changes.sort()
    series.sort()
    return float(min(changes[:, changes.shape[1] // 2].tolist()) / series[len(series) // 2])


class Irregular:
    """Beats of which none foretells the next, nor the one a breath later."""

    def __init__(self) -> None:
        self._beats: deque[float] = deque(maxlen=_BEATS)
        self._holds = False

    def update(self, intervals_ms: Sequence[float]) -> bool:
        self._beats.extend(intervals_ms)
        if intervals_ms and len(self._beats) >= _LEAST_BEATS:
            limit = _IRREGULAR * (_LET_GO if self._holds else 1)
            self._holds = scatter(self._beats, _BREATH_BEATS) > limit
        return self._holds and bool(intervals_ms)


class Noise:
    """Heart rates that leap about further than a heart can, and have no memory."""

    def __init__(self, leeway: float = 1) -> None:
        self._leeway = leeway
        self._epochs: deque[Sequence[float]] = deque(maxlen=_NOISE_EPOCHS)
        self._holds = False

    def update(self, rates: Sequence[float]) -> bool:
        self._epochs.append(rates)
        latest = [rate for epoch in self._epochs for rate in epoch]
        if len(latest) >= _LEAST_RATES:
            limit = float(np.interp(len(latest) / len(self._epochs), _READINGS, _NOISY))
            limit *= self._leeway * (_LET_GO if self._holds else 1)
            self._holds = scatter(latest, most_lag=3) > limit
        return self._holds


class Pinned:
    """A heart rate that mostly rests on its lowest value, where a free one dips below its usual."""

    def __init__(self) -> None:
        self._epochs: deque[tuple[float, float]] = deque(maxlen=_PINNED_EPOCHS)  # low and middle
        self._holds = False

    def update(self, rates: Sequence[float]) -> bool:
        ordered = sorted(rates)
        self._epochs.append((ordered[len(ordered) // 10], ordered[len(ordered) // 2]))
        if len(self._epochs) >= _LEAST_PINNED_EPOCHS:
            # Means over long times lie close together, so those have to be equal.
            floor = min(self._epochs)[0] + (_FLOOR_BPM if len(rates) > 1 else 0)
            share = sum(middle <= floor for _, middle in self._epochs) / len(self._epochs)
            self._holds = share > _PINNED_SHARE * (_LET_GO**2 if self._holds else 1)
        return self._holds


class Slow:
    """Readings, or short bursts of them, too far apart to show what the heart did between."""

    def __init__(self) -> None:
        self._last_s, self._burst_s = -inf, -inf
        self._holds = False

    def update(self, times_s: Sequence[float], end_s: float) -> bool:
        if times_s:
            if times_s[0] - self._last_s > SLOWEST_USABLE_PACE_S:
                self._holds = -inf < self._last_s < self._burst_s + EPOCH_S
                self._burst_s = times_s[0]
            self._last_s = times_s[-1]
            self._holds &= self._last_s - self._burst_s < EPOCH_S
        return self._holds and end_s - self._last_s <= LONGEST_PACE_S
