"""One bed's accelerometers: readings in as they arrive, counts and timed movements out.

Readings wait in blocks of 2 s, fixed on the clock, until no earlier one is expected any more.
Every block is then worked on alone and in order, so the result cannot depend on how the readings
were batched. Each limb keeps its own time: a phone that runs behind the bed's other sensors, or
that sends a backlog, loses nothing.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from math import inf, nan
from typing import Any

from detectors.accelerometer.filters import Filters, Second
from detectors.accelerometer.grid import AHEAD_S, BLOCK_CELLS, BLOCK_S, Grid, block_end_s
from detectors.accelerometer.measures import (
    LEAST_COVERAGE,
    Counts,
    EpochCounter,
    Movement,
    MovementTimer,
)
from detectors.accelerometer.settings import AccelerometerSettings
from detectors.accelerometer.vibration import Background, Judged
from detectors.epochs import EPOCH_S
from detectors.samples import TIME_DECIMALS, Sample, Value
from detectors.signals import LEG_MOVEMENTS, LEG_PIM, LEG_ZCM, LIMBS

# A block that the sensor has not finished waits this much longer, as its rest may be in a batch.
SILENT_AFTER_S = 60
# Room for 1,000 Hz with each axis in a message of its own. Readings beyond it are dropped.
MAX_READINGS_PER_BLOCK = 6000
MAX_MOVEMENTS_BEFORE_COUNTS = 100

_MAX_NUMBERS = 4 * MAX_READINGS_PER_BLOCK
_FAULT_AFTER_BLOCKS = 15
_NOT_G_FROM = 5.0  # gravity is 9.8 in m/s²

_SPARSE = (
    "Acceleration from {} came too seldom to be scored. Send at least 10 readings a second, "
    "each with a time of its own."
)
_NOT_G = "Acceleration from {} seems to be in m/s², which inflates its figures. Send it in g."
_SHAKEN = "Vibration or ceaseless shaking hid {} for a part of the night, which was not scored."


class Accelerometers:
    """Turns raw acceleration of ankles and wrist into the signals that the detectors read.

    Counts follow AMI's zero-crossing and proportional-integral modes, which Keil (dissertation,
    Regensburg 2012) compared with EMG. The device's own filter is not public.

    >>> from math import sin
    >>> sensors = Accelerometers(AccelerometerSettings(), leg_epoch_s=2, reorder_s=5)
    >>> derived = []
    >>> for step in range(300):  # 6 s at 50 Hz, with a kick from 2 to 4 s
    ...     kick = 0.3 * sin(step * 0.3) if 100 <= step < 200 else 0.0
    ...     derived += sensors.feed(step / 50, {"leg_left_x": kick, "leg_left_z": 1.0})
    >>> for time_s, values in derived + sensors.flush():
    ...     print(round(time_s), {k: round(v) for k, v in values.items() if "pim" not in k})
    0 {'leg_left_zcm': 0}
    2 {'leg_left_zcm': 9}
    2 {'leg_movement_left': 2}
    4 {'leg_left_zcm': 1}
    """

    def __init__(
        self, settings: AccelerometerSettings, leg_epoch_s: float, reorder_s: float
    ) -> None:
        self._settings = settings
        self._leg_epoch_s = leg_epoch_s
        self._reorder_s = reorder_s
        self._limbs = [_Limb(name, reorder_s) for name in LIMBS]
        self._now_s = -inf
        self._due_s = inf
        self._faults: set[str] = set()

    def feed(self, time_s: float, values: Mapping[str, Value]) -> list[Sample]:
        """Take one sample. This runs 1.4 million times a night, so it does little but file it."""
        if time_s > self._now_s:
            self._now_s = time_s
        get: Callable[[str, float], Any] = values.get
        for limb in self._limbs:
            x, y, z = get(limb.x, nan), get(limb.y, nan), get(limb.z, nan)
            if x is nan and y is nan and z is nan:
                continue
            if limb.latest_s <= time_s < limb.newest_end_s and len(limb.newest) < _MAX_NUMBERS:
                limb.newest += (time_s, x, y, z)
                limb.latest_s = time_s
                limb.heard_s = self._now_s
            else:
                limb.file(time_s, x, y, z, self._now_s)
                self._due_s = -inf
        return self.advance(time_s) if self._now_s >= self._due_s else []

    def advance(self, now_s: float) -> list[Sample]:
        """Let the bed's clock move on."""
        if now_s > self._now_s:
            self._now_s = now_s
        if self._now_s < self._due_s:
            return []
        derived: list[Sample] = []
        while True:
            limb = min(self._limbs, key=_Limb.due_s)
            self._due_s = limb.due_s()
            if self._now_s < self._due_s:
                return derived
            derived += self._step(limb)

    def flush(self) -> list[Sample]:
        """Give all that is left, and start afresh."""
        derived: list[Sample] = []
        while (limb := min(self._limbs, key=_Limb.due_s)).blocks:
            derived += self._step(limb)
        self._limbs = [_Limb(name, self._reorder_s) for name in LIMBS]
        self._now_s, self._due_s = -inf, inf
        return derived

    def take_faults(self) -> list[str]:
        """Sentences on why a limb could not be scored as it should, since the last call."""
        faults = sorted(self._faults)
        self._faults.clear()
        return faults

    def _step(self, limb: "_Limb") -> list[Sample]:
        if limb.chain is None:
            limb.chain = _Chain(limb.name, self._settings, self._leg_epoch_s, self._faults)
        block = min(limb.blocks)
        derived = limb.chain.feed(block, limb.blocks.pop(block))
        limb.done = block
        if not limb.blocks:
            limb.newest_end_s = -inf
        if block + 1 not in limb.blocks:
            derived += limb.chain.close()
        return derived


class _Limb:
    """One sensor's waiting readings, and its clock."""

    def __init__(self, name: str, reorder_s: float) -> None:
        self.name = name
        self.x, self.y, self.z = (f"{name}_{axis}" for axis in "xyz")
        self.chain: _Chain | None = None
        self.blocks: dict[int, list[float]] = {}  # those of the last reorder_s
        self.newest: list[float] = []
        self.newest_end_s = -inf
        self.done = -inf
        self.latest_s = -inf  # by the sensor's clock
        self.heard_s = -inf  # the same moment by the bed's
        self._reorder_s = reorder_s

    def file(self, time_s: float, x: float, y: float, z: float, now_s: float) -> None:
        block = int((time_s - AHEAD_S) // BLOCK_S)
        if block <= self.done:
            return
        readings = self.blocks.setdefault(block, [])
        if len(readings) < _MAX_NUMBERS:
            readings += (time_s, x, y, z)
        if time_s > self.latest_s:
            self.latest_s, self.heard_s = time_s, now_s
            self.newest, self.newest_end_s = readings, block_end_s(block)

    def due_s(self) -> float:
        """When, by the bed's clock, the oldest block is to be worked on."""
        if not self.blocks:
            return inf
        wait_s = self._reorder_s if len(self.blocks) > 1 else self._reorder_s + SILENT_AFTER_S
        return block_end_s(min(self.blocks)) + wait_s + (self.heard_s - self.latest_s)


class _Chain:
    """One limb's way from blocks to samples."""

    def __init__(
        self, limb: str, settings: AccelerometerSettings, leg_epoch_s: float, faults: set[str]
    ) -> None:
        self._name = limb
        self._faults = faults
        self._blocks_in_a_row = {_SPARSE: 0, _NOT_G: 0}
        self._leg = None if limb == "wrist" else LIMBS.index(limb)
        self._max_vibration_g = settings.max_vibration_g
        self._grid = Grid()
        self._filters = Filters(settings)
        self._background = Background(settings)
        self._counter = EpochCounter(settings, EPOCH_S if self._leg is None else leg_epoch_s)
        self._timer = MovementTimer(settings)
        self._counted = False
        self._movements: deque[Movement] = deque(maxlen=MAX_MOVEMENTS_BEFORE_COUNTS)

    def feed(self, block: int, readings: list[float]) -> list[Sample]:
        runs = self._grid.runs(block, readings)
        if not runs:
            return self.close()
        self._watch(_SPARSE, sum(run.g.shape[1] for run in runs) < LEAST_COVERAGE * BLOCK_CELLS)
        self._watch(_NOT_G, self._grid.latest_g > _NOT_G_FROM)
        return self._judge(second for run in runs for second in self._filters.feed(run))

    def close(self) -> list[Sample]:
        """The data have stopped, for now."""
        derived = self._judge(self._filters.close()) + self._measure(self._background.close())
        return derived + self._samples(self._counter.close(), self._timer.close())

    def _watch(self, fault: str, present: bool) -> None:
        self._blocks_in_a_row[fault] = self._blocks_in_a_row[fault] + 1 if present else 0
        if self._blocks_in_a_row[fault] >= _FAULT_AFTER_BLOCKS:
            self._faults.add(fault.format(self._name))

    def _judge(self, seconds: Iterable[Second]) -> list[Sample]:
        return self._measure([each for second in seconds for each in self._background.feed(second)])

    def _measure(self, judged: list[Judged]) -> list[Sample]:
        derived: list[Sample] = []
        for second, background_g in judged:
            if background_g > self._max_vibration_g:
                self._faults.add(_SHAKEN.format(self._name))
                counts, movements = self._counter.close(), self._timer.close()
            else:
                counts = self._counter.feed(second, background_g)
                movements = [] if self._leg is None else self._timer.feed(second, background_g)
            if counts or movements:
                derived += self._samples(counts, movements)
        return derived

    def _samples(self, counts: list[Counts], movements: list[Movement]) -> list[Sample]:
        if self._leg is None:
            return [
                Sample(float(each.start_s), {"activity": float(each.crossings)}) for each in counts
            ]
        zcm, pim = LEG_ZCM[self._leg], LEG_PIM[self._leg]
        derived = [
            Sample(
                round(float(start_s), TIME_DECIMALS),
                {zcm: float(crossings), pim: round(area_gs, 4)},
            )
            for start_s, crossings, area_gs in counts
        ]
        # The first counts tell the leg scorer what kind of input this is, so they go first.
        self._counted = self._counted or bool(counts)
        self._movements += movements
        while self._counted and self._movements:
            onset_s, duration_s = self._movements.popleft()
            derived.append(Sample(onset_s, {LEG_MOVEMENTS[self._leg]: duration_s}))
        return derived
