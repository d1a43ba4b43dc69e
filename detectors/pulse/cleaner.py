"""One epoch's pulse, mended and judged."""

from typing import NamedTuple

from detectors.epochs import NO_READINGS, Epoch, Readings
from detectors.pulse.doubts import Doubt, Irregular, Noise, Pinned, Slow
from detectors.pulse.repair import BeatRepair, RateRepair, with_missed_beats

_MOST_READINGS = 600  # an epoch


class Pulse(NamedTuple):
    """With a doubt, there are no readings."""

    heart_rate: Readings = NO_READINGS
    beats: Readings = NO_READINGS
    doubt: Doubt | None = None


class PulseCleaner:
    def __init__(self, *, for_stages: bool = True) -> None:
        """An irregular, a slow or a steady pulse shows no stages, but it does have a rate."""
        self._for_stages = for_stages
        self._rates, self._beats = RateRepair(), BeatRepair()
        self._irregular, self._noise, self._pinned = Irregular(), Noise(), Pinned()
        self._slow = Slow()

    def update(self, epoch: Epoch) -> Pulse:
        beats = with_missed_beats(_latest(epoch.rr_interval))
        if self._for_stages and self._irregular.update(beats.values):
            return Pulse(doubt=Doubt.IRREGULAR)  # a sensor's heart rate comes from the same beats
        beats = self._beats.update(beats)
        if epoch.rate_from_beats or (len(epoch.heart_rate.values) < 2 <= len(beats.values)):
            rates = Readings(beats.times_s, [60_000 / beat_ms for beat_ms in beats.values])
        else:
            rates = self._rates.update(_latest(epoch.heart_rate))
            if rates.values and not beats.values and self._noise.update(rates.values):
                return Pulse(doubt=Doubt.NOISE)
        if self._for_stages and self._slow.update(rates.times_s, epoch.elapsed_s):
            return Pulse(doubt=Doubt.SLOW)
        if self._for_stages and rates.values and self._pinned.update(rates.values):
            return Pulse(doubt=Doubt.PINNED)
        return Pulse(rates, beats)


def _latest(readings: Readings) -> Readings:
    if len(readings.values) <= _MOST_READINGS:
        return readings
    return Readings(readings.times_s[-_MOST_READINGS:], readings.values[-_MOST_READINGS:])
