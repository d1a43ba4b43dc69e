"""A night beside the sleeper's own earlier ones."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from detectors.results import NightRecord
from detectors.times import DAY_S
from sinks.history import History, StoredNight
from sinks.report.across.figures import BedHistory, read_bed
from sinks.report.across.measures import (
    PLM_ASLEEP,
    PLM_IN_BED,
    SLEEP,
    Measure,
    Spread,
    measured,
    spread,
)
from sinks.report.across.rows import NightRow

USUAL_NIGHTS = 14
USUAL_DAYS = 60
MIN_USUAL_NIGHTS = 3
# A smaller difference may be the sensors' own, however alike the earlier nights were.
_LEAST_DIFFERENCE = {SLEEP: 30.0, PLM_ASLEEP: 5.0, PLM_IN_BED: 5.0}


class Beside(NamedTuple):
    measure: Measure
    tonight: float
    usual: Spread

    @property
    def stands_out(self) -> bool:
        """Further from the usual median than the middle half of those nights is wide."""
        lower, upper = self.usual.middle_half or (self.usual.lowest, self.usual.highest)
        least = max(upper - lower, _LEAST_DIFFERENCE[self.measure])
        return abs(self.tonight - self.usual.median) > least


def up_to(record: NightRecord, history: History) -> BedHistory:
    """The weeks that end with this night, whether or not the history has it yet."""
    earlier = history.nights(record.bed, record.start_s - USUAL_DAYS * DAY_S, record.start_s)
    return read_bed(history, record.bed, chain(earlier, [StoredNight.of(record)]))


def row_of(record: NightRecord, weeks: BedHistory) -> NightRow | None:
    """With any earlier parts of the same night added."""
    return next((row for row in weeks.rows if record.night in row.names), None)


def beside_the_usual(tonight: NightRow, weeks: BedHistory) -> Iterator[Beside]:
    """Sleep and the first leg index, each if enough earlier nights have it too."""
    figures = measured(tonight)
    for measure in (SLEEP, PLM_ASLEEP if tonight.legs.asleep else PLM_IN_BED):
        values = weeks.values(measure).items()
        earlier = [value for when, value in values if tonight.date and when < tonight.date]
        usual = spread(earlier[-USUAL_NIGHTS:])
        if measure in figures and usual and usual.nights >= MIN_USUAL_NIGHTS:
            yield Beside(measure, figures[measure], usual)
