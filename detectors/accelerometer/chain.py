"""One limb's way from pieces of raw readings to counts and timed movements."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from detectors.accelerometer.filters import Filters, Second
from detectors.accelerometer.grid import PIECE_CELLS, PIECE_S, Grid, plain_stretches
from detectors.accelerometer.measures import (
    LEAST_COVERAGE,
    Counts,
    EpochCounter,
    Movement,
    MovementTimer,
)
from detectors.accelerometer.settings import AccelerometerSettings
from detectors.accelerometer.vibration import Background, WithBackground
from detectors.accelerometer.waiting import Piece
from detectors.epochs import EPOCH_S
from detectors.samples import TIME_DECIMALS, Sample
from detectors.signals import LEG_MOVEMENTS, LEG_PIM, LEG_ZCM, LIMBS

MAX_MOVEMENTS_BEFORE_COUNTS = 100

_FAULT_AFTER_PIECES = 15
_NOT_G_FROM = 5.0  # gravity is 9.8 in m/s²

_SPARSE = (
    "Acceleration from {} came too seldom to be scored. Send at least 10 readings a second, "
    "each with a time of its own."
)
_NOT_G = "Acceleration from {} seems to be in m/s², which inflates its figures. Send it in g."
_SHAKEN = "Vibration or ceaseless shaking hid {} for a part of the night, which was not scored."


class Fault(NamedTuple):
    """Why a limb could not be scored as it should."""

    sentence: str


Derived: TypeAlias = list[Sample | Fault]


class Chain:
    def __init__(self, limb: str, settings: AccelerometerSettings, leg_epoch_s: float) -> None:
        self._name = limb
        self._pieces_in_a_row = {_SPARSE: 0, _NOT_G: 0}
        self._leg = None if limb == "wrist" else LIMBS.index(limb)
        self._max_vibration_g = settings.max_vibration_g
        self._grid = Grid()
        self._filters = Filters(settings)
        self._background = Background(settings)
        self._counter = EpochCounter(settings, EPOCH_S if self._leg is None else leg_epoch_s)
        self._timer = MovementTimer(settings)
        self._counted = False
        self._movements: deque[Movement] = deque(maxlen=MAX_MOVEMENTS_BEFORE_COUNTS)

    def feed(self, pieces: Sequence[Piece]) -> list[Derived]:
        """What each piece gives. Those that simply carry on are filtered together."""
        derived: list[Derived] = []
        ends = [piece.is_last for piece in pieces]
        for first, end in plain_stretches([piece.readings for piece in pieces], ends):
            derived += map(self._one, pieces[len(derived) : first])
            derived += self._together(pieces[first:end])
        return derived + list(map(self._one, pieces[len(derived) :]))

    def _one(self, piece: Piece) -> Derived:
        if not (runs := self._grid.runs(piece.number, piece.readings)):
            return self._close()
        derived = self._watch(sum(run.g.shape[1] for run in runs), self._grid.latest_g)
        derived += self._measure(second for run in runs for second in self._filters.feed(run))
        return derived + self._close() if piece.is_last else derived

    def _together(self, pieces: Sequence[Piece]) -> list[Derived]:
        run, latest_g = self._grid.carry_on(pieces[0].number, [piece.readings for piece in pieces])
        seconds = self._filters.feed(run, len(pieces))
        return [
            self._watch(PIECE_CELLS, size_g) + self._measure(seconds[first : first + PIECE_S])
            for first, size_g in zip(range(0, len(seconds), PIECE_S), latest_g, strict=True)
        ]

    def _close(self) -> Derived:
        """The data have stopped, for now."""
        derived = self._measure(self._filters.close()) + self._count(self._background.close())
        return derived + self._samples(self._counter.close(), self._timer.close())

    def _watch(self, cells: int, latest_g: float) -> Derived:
        in_a_row = self._pieces_in_a_row
        in_a_row[_SPARSE] = in_a_row[_SPARSE] + 1 if cells < LEAST_COVERAGE * PIECE_CELLS else 0
        in_a_row[_NOT_G] = in_a_row[_NOT_G] + 1 if latest_g > _NOT_G_FROM else 0
        return [
            Fault(f.format(self._name)) for f, n in in_a_row.items() if n >= _FAULT_AFTER_PIECES
        ]

    def _measure(self, seconds: Iterable[Second]) -> Derived:
        return self._count([each for second in seconds for each in self._background.feed(second)])

    def _count(self, seconds: list[WithBackground]) -> Derived:
        derived: Derived = []
        for second, background_g in seconds:
            if background_g > self._max_vibration_g:
                derived.append(Fault(_SHAKEN.format(self._name)))
                counts, movements = self._counter.close(), self._timer.close()
            else:
                counts = self._counter.feed(second, background_g)
                movements = [] if self._leg is None else self._timer.feed(second, background_g)
            if counts or movements:
                derived += self._samples(counts, movements)
        return derived

    def _samples(self, counts: list[Counts], movements: list[Movement]) -> Derived:
        if self._leg is None:
            return [
                Sample(float(each.start_s), {"activity": float(each.crossings)}) for each in counts
            ]
        zcm, pim = LEG_ZCM[self._leg], LEG_PIM[self._leg]
        derived: Derived = [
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
