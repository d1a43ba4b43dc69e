"""The night's lowest blood oxygen, and the time under 90%."""

from array import array
from collections.abc import Sequence
from math import inf

from detectors.detector import ClosedEpoch, Detector, Outline, Part
from detectors.epochs import NO_READINGS

LOW_PCT = 90
_LONGEST_STEP_S = 90  # between two readings; a longer one is a hole


class Oxygen(Detector):
    """A reading lasts until the next. Before a hole, it lasts as long as the one before it did."""

    def __init__(self) -> None:
        self._lowest_pct = array("d")  # of each epoch; infinite without a reading
        self._low_s = array("d")
        self._last_s, self._step_s = -inf, 0.0
        self._last_low: int | None = None  # the epoch of the last reading, if that was low

    def score(self, epochs: Sequence[ClosedEpoch]) -> Sequence[ClosedEpoch]:
        for closed in epochs:
            readings = closed.signals.get("spo2", NO_READINGS) if closed.in_bed else NO_READINGS
            self._lowest_pct.append(min(readings.values, default=inf))
            self._low_s.append(0)
            for time_s, pct in zip(*readings, strict=True):
                if time_s - self._last_s <= _LONGEST_STEP_S:
                    self._step_s = time_s - self._last_s
                if self._last_low is not None:
                    self._low_s[self._last_low] += self._step_s
                self._last_s = time_s
                self._last_low = closed.epoch.index if pct < LOW_PCT else None
        return epochs

    def write_up(self, night: Outline) -> Part:
        in_bed = [index for index in range(len(self._low_s)) if not night.is_up(index)]
        lowest_pct = min((self._lowest_pct[index] for index in in_bed), default=inf)
        if lowest_pct == inf:
            return Part({"spo2": {"lowest_pct": None, "below_90_min": None}})
        low_s = sum(self._low_s[index] for index in in_bed)
        low_s += self._step_s if self._last_low in in_bed else 0
        figures = {"lowest_pct": round(lowest_pct, 1), "below_90_min": round(low_s / 60, 1)}
        return Part({"spo2": figures})
