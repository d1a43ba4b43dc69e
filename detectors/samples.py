"""A sample: one time, and the signals read at it."""

from collections.abc import Container, Mapping
from typing import NamedTuple, TypeAlias

Value: TypeAlias = float | bool | str | tuple[float, ...]

# Times are kept to 0.1 ms, and so are their differences: a night then scores the same
# wherever it lies on the calendar, though a float is coarser in 2026 than in 1970.
TIME_DECIMALS = 4

# A smaller time counts from a recording's start; a larger one is a Unix time.
RELATIVE_BELOW_S = 1e8


class Sample(NamedTuple):
    """Validated readings that share a time.

    `rr_interval` is a tuple of floats, `in_bed` a bool, `night` and `stage` are strings, and
    every other signal is a float. A signal with no reading is absent.
    """

    time_s: float
    values: Mapping[str, Value]

    def without(self, signals: Container[str]) -> "Sample":
        return Sample(self.time_s, {k: v for k, v in self.values.items() if k not in signals})


def between(earlier_s: float, later_s: float) -> float:
    """The seconds from one time to another, free of float noise.

    >>> between(1766354400.1, 1766354410.1)
    10.0
    """
    return round(later_s - earlier_s, TIME_DECIMALS)
