"""Whether the sleeper has got up: by the pad, or without one, by what was last seen of them."""

from collections import deque

from detectors.detector import ClosedEpoch
from detectors.signals import LEG_COUNTS, LEG_ZCM
from detectors.staging.stager import Seen
from detectors.staging.up_and_about import NAP_EPOCHS

# All in epochs.
_SETTLED = 10  # at rest, after being up
_RISING, _LATEST = 3, 4  # so many of the latest are up
_COMING_TO_BED = 90  # at a recording's start, lying awake often looks like being up
_A_NIGHTS_SLEEP = 480  # after it, whoever is awake and then unseen has put the sensor away

_STEP_COUNT = 3
_WALKING_SHARE, _LEAST_COUNTS = 0.8, 8  # of an epoch's leg counts


class Whereabouts:
    def __init__(self) -> None:
        self.up_since_s: float | None = None
        self.slept = 0  # epochs
        self._seen: deque[Seen] = deque([Seen.NOTHING], maxlen=_SETTLED)  # leaves out the unseen
        self._was_seen = False

    def update(self, closed: ClosedEpoch) -> None:
        is_up = self._is_up(closed.seen or _by_the_legs(closed), closed.epoch.index)
        if closed.has_pad:
            is_up = not closed.in_bed
        if not is_up:
            self.up_since_s = None
        elif self.up_since_s is None:
            self.up_since_s = closed.epoch.start_s

    def _is_up(self, seen: Seen, index: int) -> bool:
        was_up, was_seen, self._was_seen = self.up_since_s is not None, self._was_seen, bool(seen)
        if seen:
            self._seen.append(seen)
            self.slept += seen is Seen.ASLEEP
            is_rising = [*self._seen][-_LATEST:].count(Seen.UP) >= _RISING
            return is_rising or (was_up and Seen.UP in self._seen)
        if not was_seen:
            return was_up
        if index < _COMING_TO_BED and self.slept < NAP_EPOCHS:
            return False
        is_morning = self._seen[-1] is Seen.AWAKE and self.slept >= _A_NIGHTS_SLEEP
        if has_left := was_up or is_morning or self._seen[-1] is Seen.UP:
            self._seen.append(Seen.UP)  # so that it takes some rest to be back
        return has_left


def _by_the_legs(closed: ClosedEpoch) -> Seen:
    """Where nothing else shows the sleeper, legs that lie still stand for sleep."""
    legs = [closed.signals[name].values for name in LEG_COUNTS + LEG_ZCM if name in closed.signals]
    for counts in legs:
        steps = sum(count >= _STEP_COUNT for count in counts)
        if steps >= max(_LEAST_COUNTS, _WALKING_SHARE * len(counts)):
            return Seen.UP
    return Seen.ASLEEP if legs else Seen.NOTHING
