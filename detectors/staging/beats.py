"""Beat intervals made fit for a spectrum: timed, cleared of artefacts, and evenly resampled.

Straps stamp beats to the second, in lists, or when the phone got them, and leave beats out without
saying so. The intervals themselves are exact. So beats are timed by adding intervals up, and the
stamps only say where that sum has fallen behind: there beats are missing, and the sum is anchored
again. Nothing is ever drawn across such a hole, or across a rejected beat.
"""

from collections import deque
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from detectors.epochs import EPOCH_S, Epoch, Readings
from detectors.pulse.repair import running_median
from detectors.settings import Section

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

WINDOW_EPOCHS = 4
WINDOW_S = WINDOW_EPOCHS * EPOCH_S
MAX_BEATS_PER_EPOCH = 600  # room for a list that holds the whole window, at 300 beats a minute
_MIN_RUN_BEATS = 4  # fewer do not span one breath


class BeatSettings(Section):
    """Which beat intervals are believed."""

    shortest_ms: float = Field(300, ge=100, le=600, description="A shorter interval is rejected.")
    longest_ms: float = Field(2000, ge=1000, le=4000, description="A longer interval is rejected.")
    neighbours: int = Field(
        5, ge=1, le=30, description="An interval is compared with this many on each side."
    )
    max_deviation: float = Field(
        0.2,
        gt=0,
        le=1,
        description="An interval further than this share from its neighbours' median is rejected.",
    )
    max_slip_s: float = Field(
        0.5,
        gt=0,
        le=10,
        description="Beats are missing where their times run this far ahead of the intervals' sum "
        "(1 s more for times in whole seconds).",
    )


class Beats(NamedTuple):
    """Accepted intervals, each at the time of the beat that ends it."""

    times_s: Floats
    intervals_ms: Floats
    follows: Flags  # no beat is missing or rejected between the one before and this one


NO_BEATS = Beats(np.empty(0), np.empty(0), np.empty(0, dtype=np.bool_))


class BeatWindow:
    """The clean beats of the last two minutes, judged anew with each epoch."""

    def __init__(self, settings: BeatSettings) -> None:
        self._settings = settings
        self._epochs: deque[Readings] = deque(maxlen=WINDOW_EPOCHS)

    def update(self, epoch: Epoch) -> Beats:
        """Times count from the start of the night's first epoch, as the epoch's own do."""
        beats = epoch.rr_interval
        if len(beats.values) > MAX_BEATS_PER_EPOCH:
            beats = Readings(*(column[-MAX_BEATS_PER_EPOCH:] for column in beats))
        self._epochs.append(beats)
        if not beats.values:
            return NO_BEATS
        stamps_s, intervals_ms = (
            np.fromiter(chain.from_iterable(column), dtype=np.float64)
            for column in zip(*self._epochs, strict=True)
        )
        return clean(stamps_s, intervals_ms, self._settings)


def clean(stamps_s: Floats, intervals_ms: Floats, settings: BeatSettings) -> Beats:
    """Time the beats and drop the artefacts.

    Here a missed beat has doubled one interval, and seven seconds are lost before the last two:

    >>> stamps_s = np.array([1.0, 2, 3, 5, 6, 14, 15])
    >>> beats = clean(stamps_s, np.array([1e3, 1e3, 1e3, 2e3, 1e3, 1e3, 1e3]), BeatSettings())
    >>> beats.times_s.tolist()
    [1.0, 2.0, 3.0, 6.0, 14.0, 15.0]
    >>> beats.follows.tolist()
    [False, True, True, False, False, True]
    """
    possible = (intervals_ms >= settings.shortest_ms) & (intervals_ms <= settings.longest_ms)
    if not possible.any():
        return NO_BEATS
    # An absurdly long interval adds no time: if the time did pass, the stamps will show a hole.
    steps_s = np.where(intervals_ms <= settings.longest_ms, np.maximum(intervals_ms, 0), 0) / 1000
    times_s, anchors_s = _timed(stamps_s, steps_s, settings.max_slip_s)

    deviation = np.zeros(len(intervals_ms))
    candidates = intervals_ms[possible]
    deviation[possible] = candidates / running_median(candidates, settings.neighbours) - 1
    accepted = possible & (np.abs(deviation) <= settings.max_deviation)
    # The pause after a premature beat is no normal interval either, however normal its length.
    accepted[1:] &= deviation[:-1] >= -settings.max_deviation

    follows = np.zeros(len(accepted), dtype=np.bool_)
    follows[1:] = accepted[:-1] & (anchors_s[1:] == anchors_s[:-1])
    return Beats(times_s[accepted], intervals_ms[accepted], follows[accepted])


def _timed(stamps_s: Floats, steps_s: Floats, max_slip_s: float) -> tuple[Floats, Floats]:
    """Each beat's time, and the anchor that it shares with the beats it is joined to."""
    summed_s = np.cumsum(steps_s)
    # A stamp can be late, but later stamps then catch up. Only a hole puts all of them ahead.
    ahead_s = np.minimum.accumulate((stamps_s - summed_s)[::-1])[::-1]
    if not (stamps_s % 1).any():
        max_slip_s += 1
    anchors_s = np.empty(len(ahead_s))
    first = 0
    while first < len(ahead_s):
        after = int(ahead_s.searchsorted(ahead_s[first] + max_slip_s, side="right"))
        anchors_s[first:after] = ahead_s[first]
        first = after
    return summed_s + anchors_s, anchors_s


def resample(beats: Beats, grid_s: Floats) -> tuple[Floats, Flags]:
    """The intervals at the grid's times, and where they are measured (elsewhere they are 0).

    Each unbroken run of beats gets a cubic spline of its own. Straight lines would lose a third
    of the power at the breathing frequency.
    """
    times_s, values, follows = beats
    if len(times_s) < _MIN_RUN_BEATS:
        return np.zeros(len(grid_s)), np.zeros(len(grid_s), dtype=np.bool_)
    runs = np.cumsum(~follows)
    usable = follows & (np.bincount(runs)[runs] >= _MIN_RUN_BEATS)
    right = np.clip(times_s.searchsorted(grid_s), 1, len(times_s) - 1)
    left = right - 1
    measured = usable[right] & (grid_s >= times_s[0]) & (grid_s <= times_s[-1])

    bends = _second_derivatives(beats)
    width_s = times_s[right] - times_s[left]
    after = (grid_s - times_s[left]) / width_s
    before = 1 - after
    curve = (1 + before) * bends[left] + (1 + after) * bends[right]
    spline = before * values[left] + after * values[right] - before * after * curve * width_s**2 / 6
    return np.where(measured, spline, 0.0), measured


def _second_derivatives(beats: Beats) -> Floats:
    """Of natural splines, by the Thomas algorithm: scipy is too slow to import."""
    widths = np.diff(beats.times_s)
    turns = (6 * np.diff(np.diff(beats.intervals_ms) / widths)).tolist()
    inner = (beats.follows[1:-1] & beats.follows[2:]).tolist()
    width = widths.tolist()
    count = len(beats.times_s)
    upper, bends = [0.0] * count, [0.0] * count
    for i in range(1, count - 1):
        if inner[i - 1]:
            pivot = 2 * (width[i - 1] + width[i]) - width[i - 1] * upper[i - 1]
            upper[i] = width[i] / pivot
            bends[i] = (turns[i - 1] - width[i - 1] * bends[i - 1]) / pivot
    for i in range(count - 2, 0, -1):
        bends[i] -= upper[i] * bends[i + 1]
    return np.array(bends)
