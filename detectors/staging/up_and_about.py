"""Which parts of a recording were spent in bed, by what the stager saw. The hour plays no part."""

from collections.abc import Sequence

import numpy as np

from detectors.epochs import runs
from detectors.staging.stager import Seen

# All in epochs.
_LEAST_UP = 60  # a shorter time up is a trip to the bathroom, and part of the night
_UP_BEFORE_A_HOLE = 20  # in the morning, when the strap is put away
_LEAST_SLEEP = 10
_LONGEST_PAUSE = 120  # with the sensor off; of a longer hole nothing is known
_SLEEPLESS_NIGHT = 360  # nobody sits so long without getting up
_STIRRING_EPOCHS = 120
_LONG_STILLNESS = 360

_STIR = 0.05  # of the usual movement while up
_STIRRING_SHARE = 0.2


def count(seen: Sequence[int], what: Seen, span: range) -> int:
    return seen[span.start : span.stop].count(what)


def time_up(seen: Sequence[int]) -> list[bool]:
    """The long stretches in which someone was mostly up, with the sleepless rests within them.

    >>> day = [Seen.UP] * 50 + [Seen.AWAKE] * 20 + [Seen.UP] * 50
    >>> up = time_up(day + [Seen.AWAKE] * 30 + [Seen.ASLEEP] * 280 + [Seen.UP] * 10)
    >>> list(runs(up))
    [range(0, 120)]
    """
    sleepless = [True] * len(seen)
    for rest in runs(each != Seen.UP for each in seen):
        slept = count(seen, Seen.ASLEEP, rest) >= _LEAST_SLEEP
        if slept or count(seen, Seen.AWAKE, rest) >= _SLEEPLESS_NIGHT:
            rest = _without_pauses(seen, rest)
            sleepless[rest.start : rest.stop] = [False] * len(rest)
    up = [False] * len(seen)
    for stretch in runs(sleepless):
        about, still = count(seen, Seen.UP, stretch), count(seen, Seen.AWAKE, stretch)
        put_away = stretch.stop == len(seen) and len(stretch) - still >= _LEAST_UP
        if about >= max(_UP_BEFORE_A_HOLE if put_away else _LEAST_UP, still):
            up[stretch.start : stretch.stop] = [True] * len(stretch)
    return up


def with_sitting(seen: bytes, levels: Sequence[float | None]) -> bytes:
    """For movement alone, which takes much sitting for sleep: who sits keeps stirring.

    Such time next to being up counts as up too, if a long stillness remains.
    """
    found, moves = np.frombuffer(seen, np.uint8).copy(), np.array(levels, float)
    busy = moves[(found == Seen.UP) & ~np.isnan(moves)]
    if len(busy) < _UP_BEFORE_A_HOLE or len(found) < _SLEEPLESS_NIGHT:
        return seen
    quiet = np.nanpercentile(moves, 10)
    stirs = moves > quiet + _STIR * (np.median(busy) - quiet)
    around = np.ones(_STIRRING_EPOCHS + 1)
    read = np.convolve(~np.isnan(moves), around, "same")
    restless = (np.convolve(stirs, around, "same") > _STIRRING_SHARE * read) | (found == Seen.UP)
    if not any(len(still) >= _LONG_STILLNESS for still in runs(~restless)):
        return seen
    for run in runs(restless):
        stretch = found[run.start : run.stop]
        if Seen.UP in stretch or run.start == 0 or run.stop == len(found):
            stretch[stretch != Seen.NOTHING] = Seen.UP
    return found.tobytes()


def _without_pauses(seen: Sequence[int], rest: range) -> range:
    """A sensor that is taken off between bed and being up does not lengthen the time in bed."""
    known = [index for index in rest if seen[index] != Seen.NOTHING]
    start, stop = known[0], known[-1] + 1
    return range(
        start if start - rest.start <= _LONGEST_PAUSE else rest.start,
        stop if rest.stop - stop <= _LONGEST_PAUSE else rest.stop,
    )
