"""What an epoch has to be staged from."""

from enum import Flag, auto


class Signals(Flag):
    PULSE = auto()  # a heart rate at any pace
    FAST = auto()  # several times an epoch
    BEATS = auto()
    MOVEMENT = auto()


NO_SIGNALS = Signals(0)
FAST_PULSE = Signals.PULSE | Signals.FAST
