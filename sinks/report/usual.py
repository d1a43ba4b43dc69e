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
    unseen: float = 0  # tonight's may be higher by this much

    @property
    def stands_out(self) -> bool:
        """Further from the usual median than the middle half of those nights is wide."""
        lower, upper = self.usual.middle_half or (self.usual.lowest, self.usual.highest)
        least = max(upper - lower, _LEAST_DIFFERENCE[self.measure])
        over = self.tonight - self.usual.median
        return over > least or over + self.unseen < -least


def up_to(record: NightRecord, history: History) -> BedHistory:
    """The weeks that end with this night, whether or not the history has it yet."""
    earlier = history.nights(record.bed, record.start_s - USUAL_DAYS * DAY_S, record.start_s)
    return read_bed(history, record.bed, chain(earlier, [StoredNight.of(record)]))


def row_of(record: NightRecord, weeks: BedHistory) -> NightRow | None:
    """With any earlier parts of the same night added."""
    return next((row for row in weeks.rows if record.night in row.names), None)


def to_compare(tonight: NightRow) -> dict[Measure, float]:
    """Its sleep and its first leg index."""
    wanted = (SLEEP, PLM_ASLEEP if tonight.legs.asleep else PLM_IN_BED)
    return {measure: figure for measure, figure in measured(tonight).items() if measure in wanted}


def beside_the_usual(tonight: NightRow, weeks: BedHistory) -> Iterator[Beside]:
    """Each figure that enough earlier nights have too."""
    for measure, figure in to_compare(tonight).items():
        values = weeks.values(measure).items()
        earlier = [value for when, value in values if tonight.date and when < tonight.date]
        usual = spread(earlier[-USUAL_NIGHTS:])
        unseen = tonight.unknown_min if measure is SLEEP and tonight.may_have_slept_more else 0
        if usual and usual.nights >= MIN_USUAL_NIGHTS:
            yield Beside(measure, figure, usual, unseen)
