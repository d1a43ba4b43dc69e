"""What is compared from night to night, and how its values spread."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from statistics import median, quantiles
from typing import NamedTuple

from sinks.notes import WORST_RATING
from sinks.report.across.rows import NightRow
from sinks.report.words import length, number, sexagesimal


class Measure(NamedTuple):
    name: str
    write: Callable[[float], str]
    in_a_table: Callable[[float], str]  # whose heading has the unit


_INDEX = (partial(number, decimals=1, unit="/h"), partial(number, decimals=1))

SLEEP = Measure("Sleep", length, sexagesimal)
EFFICIENCY = Measure("Efficiency", partial(number, unit="%"), number)
# Three different things, which no median may mix.
PLM_ASLEEP = Measure("PLM index asleep", *_INDEX)
PLM_AWAKE = Measure("PLM index awake", *_INDEX)
PLM_IN_BED = Measure("PLM index in bed", *_INDEX)
RATING = Measure("Symptom rating", f"{{:.2g}}/{WORST_RATING}".format, "{:.2g}".format)


def measured(row: NightRow) -> dict[Measure, float]:
    """Those of a night's figures that rest on enough to be compared."""
    sleep = {} if row.patchy else {SLEEP: row.total_sleep_min, EFFICIENCY: row.efficiency_pct}
    found = {measure: value for measure, value in sleep.items() if value is not None}
    legs = {PLM_ASLEEP: row.legs.asleep, PLM_AWAKE: row.legs.awake, PLM_IN_BED: row.legs.in_bed}
    for measure, index in legs.items():
        # Few lie awake for long, so that index would hardly ever have enough time behind it.
        if index and (index.is_comparable or measure is PLM_AWAKE):
            found[measure] = index.per_hour
    return found


class Spread(NamedTuple):
    nights: int
    median: float
    lowest: float
    highest: float
    middle_half: tuple[float, float] | None  # from four nights on
    step: float | None  # the median change from one recorded night to the next


def spread(values: Sequence[float]) -> Spread | None:
    """
    >>> spread([10, 30, 20, 50, 40])
    Spread(nights=5, median=30, lowest=10, highest=50, middle_half=(20.0, 40.0), step=15.0)
    """
    if not values:
        return None
    middle_half = None
    if len(values) >= 4:
        lower, _, upper = quantiles(values, method="inclusive")
        middle_half = (lower, upper)
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    step = median(steps) if steps else None
    return Spread(len(values), median(values), min(values), max(values), middle_half, step)
