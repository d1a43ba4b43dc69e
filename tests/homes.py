"""A simulated sleeper and a made-up day, to build the scenes of a home from."""

import math
from functools import cache

from detectors.samples import Sample
from stream.simulation.night import simulated_night
from tests.made_up import HOUR, START, scored

EVERY_S = 20
PULSE_AND_MOVEMENT = ("heart_rate", "movement")


@cache
def _sleeper():
    return list(simulated_night(5, 0, 6, legs=None, vitals_every_s=EVERY_S))


def in_bed(from_h=0, to_h=6, signals=PULSE_AND_MOVEMENT, *, skip_h=0):
    """The sleeper's night, or with `skip_h` a later part of it, at these hours from START."""
    shift_s = START + round((from_h - skip_h) * HOUR)
    return [
        Sample(time_s + shift_s, kept)
        for time_s, values in _sleeper()
        if 0 <= time_s / HOUR - skip_h < to_h - from_h
        and (kept := {name: values[name] for name in signals if name in values})
    ]


def up(from_h, to_h, signals=PULSE_AND_MOVEMENT):
    def read(second):
        busy = 2 + math.sin(second / 170) + math.sin(second / 41)
        burst = (second * 7919 % 97 / 97) ** 2
        values = {"heart_rate": round(85 + 10 * busy, 1), "movement": round(600 * busy * burst, 1)}
        return {name: values[name] for name in signals}

    seconds = range(round(from_h * HOUR), round(to_h * HOUR), EVERY_S)
    return [Sample(START + second, read(second)) for second in seconds]


def pad(*hours):
    """True at the first of these hours, false at the next, and so on."""
    return [Sample(START + round(h * HOUR), {"in_bed": n % 2 == 0}) for n, h in enumerate(hours)]


@cache
def clean_sleep_min():
    return scored(in_bed()).only.summary["sleep"]["total_sleep_min"]
