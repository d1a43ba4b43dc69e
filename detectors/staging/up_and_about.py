"""Which parts of a recording were not spent in bed, where no pad or mark says so."""

from collections.abc import Sequence
from itertools import groupby

from detectors.events import SLEEP_STAGES, Stage

_LEAST_UP_EPOCHS = 60  # a shorter time up is a trip to the bathroom, and part of the night
_LEAST_SLEEP_EPOCHS = 10
_MOST_UNKNOWN_EPOCHS = 60


def time_up(up: Sequence[bool], stages: Sequence[Stage]) -> list[bool]:
    """The long stretches in which the stager mostly saw someone up, with the rests within them.

    A rest that holds sleep is time in bed. So is a long hole, of which nothing is known.

    >>> up = [True] * 50 + [False] * 20 + [True] * 50 + [False] * 300 + [True] * 10
    >>> found = time_up(up, ["wake"] * 140 + ["light"] * 280 + ["wake"] * 10)
    >>> sum(found), found.index(False)
    (120, 120)
    """
    sleepless: list[bool] = []
    for is_up, run in groupby(zip(up, stages, strict=True), key=lambda pair: pair[0]):
        held = [stage for _, stage in run]
        slept = sum(stage in SLEEP_STAGES for stage in held) >= _LEAST_SLEEP_EPOCHS
        unseen = held.count("unknown") > _MOST_UNKNOWN_EPOCHS
        sleepless += [is_up or not (slept or unseen)] * len(held)
    found: list[bool] = []
    for awake, pairs in groupby(zip(sleepless, up, strict=True), key=lambda pair: pair[0]):
        ups = [is_up for _, is_up in pairs]
        found += [awake and sum(ups) >= max(_LEAST_UP_EPOCHS, len(ups) / 2)] * len(ups)
    return found
