"""What the network sees of an epoch: its measures, set against the night around it."""

from array import array
from math import exp, isnan, log, log1p, nan

import numpy as np
from numpy.typing import NDArray

from detectors.epochs import EPOCH_S, Epoch
from detectors.staging.learned.heart import Pulse, PulseMeter, Rhythm, RhythmMeter
from detectors.staging.learned.movement import MovementMeter

Floats = NDArray[np.float32]

MEASURES = (*Pulse._fields, *Rhythm._fields, "movement")
MEMORIES_EPOCHS = (2, 6, 18, 54)


class Meters:
    """Turns each epoch into MEASURES."""

    def __init__(self) -> None:
        self._pulse, self._rhythm = PulseMeter(), RhythmMeter()
        self._wrist, self._bed = MovementMeter(), MovementMeter()

    def update(self, epoch: Epoch) -> list[float]:
        wrist = self._wrist.update(epoch.activity, epoch.leg_movements)
        bed = self._bed.update(epoch.movement, epoch.leg_movements)
        return [
            *self._pulse.update(epoch.heart_rate, (epoch.index + 1) * EPOCH_S),
            *self._rhythm.update(epoch.rr_interval),
            bed if isnan(wrist) else wrist,
        ]


class Context:
    """Fading means of the measures, each against the mean of the night so far."""

    def __init__(self) -> None:
        self._keep = np.array([0, *(1 - 1 / n for n in MEMORIES_EPOCHS), 1])[:, None]
        self._sums = np.zeros((len(self._keep), len(MEASURES)))
        self._weights = self._sums.copy()
        self._epochs = 0
        self._still = [0, 0, 0]

    def update(self, measures: list[float]) -> Floats:
        values = np.array(measures)
        read = ~np.isnan(values)
        self._sums = self._sums * self._keep + np.where(read, values, 0)
        self._weights = self._weights * self._keep + read
        means = self._sums / np.where(self._weights > 1e-3, self._weights, nan)
        self._still = [
            0 if measures[-1] > size else n + 1
            for size, n in zip((0.1, 0.5, 0.85), self._still, strict=True)
        ]
        epochs = min(self._epochs, 960)
        self._epochs += 1
        rest = [log1p(n) if read[-1] else nan for n in self._still]
        rest += [epochs, log(epochs + 4), exp(-epochs / 30)]
        parts = [(means[:-1] - means[-1]).ravel(), read[[0, 6, 8, -1]], rest]
        return np.concatenate(parts, dtype=np.float32)


class Features:
    """One night's features: live as each epoch closes, and with hindsight."""

    def __init__(self) -> None:
        self._meters, self._context = Meters(), Context()
        self._measures = array("f")

    def update(self, epoch: Epoch) -> Floats | None:
        """The next epoch's features; None if there is too little signal to stage it."""
        self._measures.extend(self._meters.update(epoch))
        measures = self._measures[-len(MEASURES) :].tolist()
        features = self._context.update(measures)
        return None if isnan(measures[0]) and isnan(measures[-1]) else features

    def hindsight(self) -> tuple[Floats, NDArray[np.bool_]]:
        """A row for every epoch so far, and which of them can be staged."""
        measures = np.array(self._measures).reshape(-1, len(MEASURES))
        ahead, back = Context(), Context()
        past = [ahead.update(row) for row in measures.tolist()]
        future = [back.update(row) for row in measures[::-1].tolist()]
        return np.hstack([past, future[::-1]]), ~np.isnan(measures[:, [0, -1]]).all(axis=1)
