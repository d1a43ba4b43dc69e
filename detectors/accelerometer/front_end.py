"""The step of a bed's road that swaps raw acceleration for the signals made of it."""

from math import floor, inf
from typing import NamedTuple

from detectors.accelerometer.accelerometers import Accelerometers
from detectors.accelerometer.settings import AccelerometerSettings
from detectors.blocks import Block
from detectors.samples import Sample
from detectors.signals import ACCELERATION

_RAW = frozenset(ACCELERATION)


class Fault(NamedTuple):
    """Why a limb could not be scored as it should."""

    sentence: str


class FrontEnd:
    """Other signals pass through. An empty sample each second shows that raw readings came."""

    def __init__(
        self, settings: AccelerometerSettings, leg_epoch_s: float, reorder_s: float, gap_s: float
    ) -> None:
        self._settings = settings
        self._leg_epoch_s = leg_epoch_s
        self._reorder_s = reorder_s
        self._gap_s = gap_s
        self._sensors: Accelerometers | None = None
        self._second_s = -inf  # the latest whole second that a sample has reached

    def feed(self, sample: Sample, earliest_s: float = inf) -> list[Sample | Fault]:
        """A sample from before `earliest_s`, if that is given, says that the clock was set back."""
        time_s, values = sample
        has_raw = not _RAW.isdisjoint(values)
        if not has_raw and self._sensors is None:
            return [sample]
        if values.get("night") == "end":
            return [*self.flush(), sample]
        if time_s < earliest_s < inf or time_s < self._second_s - self._gap_s:
            self._sensors, self._second_s = None, -inf
        passed: list[Sample | Fault] = []
        if new_second := time_s >= self._second_s + 1:
            self._second_s = floor(time_s)
            passed = self.advance(time_s)
        if new_second or not _RAW.issuperset(values):
            passed.append(sample.without(_RAW))
        if has_raw:
            if self._sensors is None:
                self._sensors = Accelerometers(self._settings, self._leg_epoch_s, self._reorder_s)
            passed += self._sensors.feed(time_s, values)
        return passed

    def feed_block(self, block: Block) -> list[Sample | Fault]:
        """The same as `feed` for each row. The block holds no night mark."""
        return [each for sample in block for each in self.feed(sample)]

    def advance(self, now_s: float) -> list[Sample | Fault]:
        """Let the bed's clock move on."""
        if self._sensors is None:
            return []
        return [*self._sensors.advance(now_s), *map(Fault, self._sensors.take_faults())]

    def flush(self) -> list[Sample | Fault]:
        """Give all that is left."""
        sensors, self._sensors = self._sensors, None
        return [*sensors.flush(), *map(Fault, sensors.take_faults())] if sensors else []
