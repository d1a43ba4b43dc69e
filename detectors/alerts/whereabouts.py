"""Whether the sleeper has got up: by the pad, or without one, by the signs before a silence."""

from detectors.detector import ClosedEpoch
from detectors.epochs import EPOCH_S
from detectors.signals import LEG_COUNTS, LEG_ZCM
from detectors.staging.stager import Seen

_SETTLED_S = 300  # at rest, after being up
_A_NIGHTS_SLEEP_S = 4 * 3600  # after it, whoever is awake and then unseen has put the sensor away
_STEP_COUNT = 3
_WALKING_SHARE, _LEAST_COUNTS = 0.8, 8  # of an epoch's


class Whereabouts:
    def __init__(self) -> None:
        self.up_since_s: float | None = None
        self.slept_s = 0.0
        self._rest_s = 0.0
        self._before = Seen.NOTHING

    def update(self, closed: ClosedEpoch) -> None:
        seen = closed.seen or _by_the_legs(closed)
        self.slept_s += EPOCH_S * (seen is Seen.ASLEEP)
        self._rest_s = 0 if seen is Seen.UP else self._rest_s + EPOCH_S * bool(seen)
        if not seen and self._before is Seen.AWAKE and self.slept_s >= _A_NIGHTS_SLEEP_S:
            self._rest_s, is_up = 0, True
        else:
            is_up = seen is Seen.UP or (self.up_since_s is not None and self._rest_s < _SETTLED_S)
        self._before = seen
        if closed.has_pad:
            is_up = not closed.in_bed
        if not is_up:
            self.up_since_s = None
        elif self.up_since_s is None:
            self.up_since_s = closed.epoch.start_s


def _by_the_legs(closed: ClosedEpoch) -> Seen:
    """Where nothing else shows the sleeper, legs that lie still stand for sleep."""
    legs = [closed.signals[name].values for name in LEG_COUNTS + LEG_ZCM if name in closed.signals]
    for counts in legs:
        steps = sum(count >= _STEP_COUNT for count in counts)
        if steps >= max(_LEAST_COUNTS, _WALKING_SHARE * len(counts)):
            return Seen.UP
    return Seen.ASLEEP if legs else Seen.NOTHING
