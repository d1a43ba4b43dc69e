"""A sample: one time, and the signals read at it."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

Value: TypeAlias = float | bool | str | tuple[float, ...]

# Times are kept to 0.1 ms, and so are their differences: a night then scores the same
# wherever it lies on the calendar, though a float is coarser in 2026 than in 1970.
TIME_DECIMALS = 4

# A smaller time counts from a recording's start; a larger one is a Unix time.
RELATIVE_BELOW_S = 1e8

VITALS = ("heart_rate", "rr_interval", "breathing_rate", "movement", "activity")
LEG_COUNTS = ("leg_left", "leg_right")
LEG_MOVEMENTS = ("leg_movement_left", "leg_movement_right")
SCORED_ELSEWHERE = ("respiratory_event", "arousal")
LIMBS = ("leg_left", "leg_right", "wrist")
ACCELERATION = tuple(f"{limb}_{axis}" for limb in LIMBS for axis in "xyz")
LAB_STAGES = ("W", "N1", "N2", "N3", "N4", "R")

# Never on the wire: what the accelerometer front end makes of raw ankle acceleration, per epoch.
LEG_ZCM = ("leg_left_zcm", "leg_right_zcm")
LEG_PIM = ("leg_left_pim", "leg_right_pim")


class Sample(NamedTuple):
    """Validated readings that share a time.

    `rr_interval` is a tuple of floats, `in_bed` a bool, `night` and `stage` are strings, and
    every other signal is a float. A signal with no reading is absent.
    """

    time_s: float
    values: Mapping[str, Value]


def between(earlier_s: float, later_s: float) -> float:
    """The seconds from one time to another, free of float noise.

    >>> between(1766354400.1, 1766354410.1)
    10.0
    """
    return round(later_s - earlier_s, TIME_DECIMALS)
