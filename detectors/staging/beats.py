"""Beat intervals made fit for a spectrum: timed, cleared of artefacts, and evenly resampled.

Straps stamp beats to the second, in lists, or when the phone got them, and leave beats out without
saying so. The intervals themselves are exact. So beats are timed by adding intervals up, and the
stamps only say where that sum has fallen behind: there beats are missing, and the sum is anchored
again. Nothing is ever drawn across such a hole, or across a rejected beat.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S, Epoch
from detectors.medians import running_median
from detectors.settings import Section

Flags: TypeAlias = NDArray[np.bool_]

WINDOW_EPOCHS = 4
WINDOW_S = WINDOW_EPOCHS * EPOCH_S
MAX_BEATS_PER_EPOCH = 600  # room for a list that holds the whole window, at 300 beats a minute
MIN_RUN_BEATS = 4  # fewer do not span one breath
_REACH = 16  # beats; no further one bends a spline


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
        self._epochs: deque[Floats] = deque(maxlen=WINDOW_EPOCHS)

    def update(self, epoch: Epoch) -> Beats:
        """Times count from the start of the night's first epoch, as the epoch's own do."""
        self._epochs.append(np.array(epoch.rr_interval, float)[:, -MAX_BEATS_PER_EPOCH:])
        if not epoch.rr_interval.values:
            return NO_BEATS
        stamps_s, intervals_ms = np.concatenate(self._epochs, axis=1)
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
    if not np.count_nonzero(possible):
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
    summed_s = steps_s.cumsum()
    # A stamp can be late, but later stamps then catch up. Only a hole puts all of them ahead.
    ahead_s = np.minimum.accumulate((stamps_s - summed_s)[::-1])[::-1]
    if not np.count_nonzero(stamps_s % 1):
        max_slip_s += 1
    anchors_s = np.empty(len(ahead_s))
    first = 0
    while first < len(ahead_s):
        after = int(ahead_s.searchsorted(ahead_s[first] + max_slip_s, side="right"))
        anchors_s[first:after] = ahead_s[first]
        first = after
    return summed_s + anchors_s, anchors_s


def resample(windows: Sequence[Beats], grids_s: Floats) -> tuple[Floats, Flags]:
    """Each window's intervals at its grid's times, and where they are measured (elsewhere 0).

    Each unbroken run of beats gets a cubic spline of its own. Straight lines would lose a third
    of the power at the breathing frequency. A window needs MIN_RUN_BEATS beats.
    """
    times_s, values, follows = beats = Beats(*map(np.concatenate, zip(*windows, strict=True)))
    counts = np.array([[len(window.times_s)] for window in windows])
    firsts = counts.cumsum(axis=0) - counts
    found = [
        window.times_s.searchsorted(grid_s) for window, grid_s in zip(windows, grids_s, strict=True)
    ]
    right = firsts + np.maximum(np.minimum(found, counts - 1), 1)
    left = right - 1
    runs = np.cumsum(~follows)
    usable = follows & (np.bincount(runs)[runs] >= MIN_RUN_BEATS)
    within = (grids_s >= times_s[firsts]) & (grids_s <= times_s[firsts + counts - 1])
    measured = usable[right] & within

    bends = _second_derivatives(beats)
    width_s = times_s[right] - times_s[left]
    after = (grids_s - times_s[left]) / width_s
    before = 1 - after
    curve = (1 + before) * bends[left] + (1 + after) * bends[right]
    spline = before * values[left] + after * values[right] - before * after * curve * width_s**2 / 6
    return np.where(measured, spline, 0.0), measured


def _second_derivatives(beats: Beats) -> Floats:
    """Of natural splines, by cyclic reduction: scipy is too slow to import.

    Each beat's equation ties its bend to the two beside it. A round puts the next ones out in
    their place, whose weights are about the square of theirs, so five rounds leave nothing.
    """
    widths = np.where(beats.follows[1:], np.diff(beats.times_s), 1)
    inner = (beats.follows[1:-1] & beats.follows[2:]) / (2 * (widths[:-1] + widths[1:]))
    lower, upper, bends = equations = np.zeros((3, len(widths) + 1 + 2 * _REACH))
    equations[:, _REACH + 1 : -_REACH - 1] = inner * [
        widths[:-1],
        widths[1:],
        6 * np.diff(np.diff(beats.intervals_ms) / widths),
    ]
    here = slice(_REACH, -_REACH)
    for step in (1, 2, 4, 8, _REACH):
        before, after = (
            slice(_REACH - step, -_REACH - step),
            slice(_REACH + step, step - _REACH or None),
        )
        down, up = lower[here], upper[here]
        scale = 1 / (1 - down * upper[before] - up * lower[after])
        bends[here] = (bends[here] - down * bends[before] - up * bends[after]) * scale
        lower[here], upper[here] = -down * lower[before] * scale, -up * upper[after] * scale
    second_derivatives: Floats = bends[here]
    return second_derivatives
