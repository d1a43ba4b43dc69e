"""All that the stager sees of an epoch, and which signals it came from."""

from enum import Flag, auto
from math import exp, isnan, log, nan

import numpy as np

from detectors.epochs import EPOCH_S, Epoch, heart_rate_of
from detectors.staging.learned.cycling import Cycling, cycling
from detectors.staging.learned.fading import FadingMeans, Floats, over
from detectors.staging.learned.movement import MovementMeter
from detectors.staging.learned.pulse import PULSE, Grid, PulseFeatures
from detectors.staging.learned.rhythm import Rhythm, RhythmMeter


class Signals(Flag):
    """What an epoch has to be staged from."""

    PULSE = auto()  # a heart rate at any pace
    FAST = auto()  # several times an epoch
    BEATS = auto()
    MOVEMENT = auto()


_MOVING = ("movement", "new_movement", "rousing_movement")
_MOVEMENT = tuple(over(_MOVING))
_BEATING = (*Rhythm._fields, *Cycling._fields)
_BEATS = (*over(_BEATING), "usual_beat_change")
FEATURES = ("epochs", "log_epochs", "just_begun", *PULSE, *_MOVEMENT, *_BEATS)

_LONGEST_NIGHT_EPOCHS = 960  # of the training nights: nothing is known of what later hours add
_NO_PULSE, _NO_MOVEMENT, _NO_BEATS = (np.full(len(of), nan) for of in (PULSE, _MOVEMENT, _BEATS))


def features_from(signals: Signals) -> list[str]:
    """The features that are worth reading where there are just these signals."""

    def needs(name: str) -> Signals:
        if name in _BEATS or name == "usual_wander":  # only beats give its size truly
            return Signals.BEATS
        if name in _MOVEMENT:
            return Signals.MOVEMENT | Signals.PULSE if "rousing" in name else Signals.MOVEMENT
        return Signals.PULSE if name in PULSE else Signals(0)

    return [name for name in FEATURES if needs(name) in signals]


class Features:
    """One night's features, each from its own epoch and the past."""

    def __init__(self) -> None:
        self._grid, self._pulse = Grid(), PulseFeatures()
        self._wrist, self._bed = MovementMeter(), MovementMeter()
        self._movement, self._recent_size = FadingMeans(len(_MOVING)), 0.0
        self._rhythm, self._beats = RhythmMeter(), FadingMeans(len(_BEATING))

    @property
    def just_deserted(self) -> bool:
        return self._wrist.just_deserted or self._bed.just_deserted

    def update(self, epoch: Epoch) -> tuple[Floats, Signals]:
        """The next epoch's FEATURES. Those of a signal that is missing are NaN."""
        signals, pulse, movement, beats = Signals(0), _NO_PULSE, _NO_MOVEMENT, _NO_BEATS
        heart_rate, surging = epoch.heart_rate, False
        rhythm = self._rhythm.update(epoch.rr_interval)
        if rhythm and len(heart_rate.values) < 2:
            heart_rate = heart_rate_of(epoch.rr_interval)

        if values := self._grid.update(heart_rate, (epoch.index + 1) * EPOCH_S):
            signals |= Signals.PULSE | Signals.FAST if self._grid.fast else Signals.PULSE
            pulse, surging = self._pulse.update(values), self._pulse.surging
            if rhythm:
                signals |= Signals.BEATS
                recent, usual = self._beats.update([*rhythm, *cycling(self._pulse.series)])
                beats = np.append(recent - usual, usual[0])

        wrist = self._wrist.update(epoch.activity, epoch.leg_movements)
        bed = self._bed.update(epoch.movement, epoch.leg_movements)
        meter, size = (self._bed, bed) if isnan(wrist) else (self._wrist, wrist)
        # Without a pulse, only a movement shows that anyone is there.
        if not isnan(size) and (values or meter.has_moved):
            signals |= Signals.MOVEMENT
            # Kicks go on at one size and leave the heart calm; waking up does neither.
            new = max(size - self._recent_size, 0)
            self._recent_size += (size - self._recent_size) / 4
            movement = self._movement.update([size, new, size * surging])[0].ravel()

        epochs = min(epoch.index, _LONGEST_NIGHT_EPOCHS)
        clock = (epochs, log(epochs + 4), exp(-epochs / 30))
        return np.concatenate([clock, pulse, movement, beats]), signals
