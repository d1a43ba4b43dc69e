"""A bed's history as the reports read it: its nights, which of them count, and their figures."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import groupby

from detectors.main_sleep import in_brief, sorted_out
from sinks.history import History, StoredNight
from sinks.notes import Note
from sinks.report.across.changes import Comparison, compared
from sinks.report.across.measures import (
    EFFICIENCY,
    PLM_ASLEEP,
    PLM_IN_BED,
    RATING,
    SLEEP,
    Measure,
    Spread,
    measured,
    spread,
)
from sinks.report.across.rows import NightRow, night_row


@dataclass(frozen=True)
class BedHistory:
    bed: str
    rows: Sequence[NightRow]  # oldest first
    notes: Sequence[Note] = ()
    ratings: Mapping[date, int] = field(default_factory=dict)

    def note_on(self, when: date | None) -> str:
        return next((note.text for note in self.notes if note.date == when), "")

    def rating_on(self, when: date | None) -> int | None:
        return self.ratings.get(when) if when else None

    def between(self, first: date, last: date) -> "BedHistory":
        """Only what belongs to these evenings and those between them."""
        return BedHistory(
            self.bed,
            [row for row in self.rows if row.date and first <= row.date <= last],
            [note for note in self.notes if first <= note.date <= last],
            {when: rating for when, rating in self.ratings.items() if first <= when <= last},
        )

    def nights(self) -> list[NightRow]:
        """Without naps and the like, unless there is nothing else."""
        return [row for row in self.rows if row.kind == "night" or not row.date] or [*self.rows]

    @cached_property
    def comparable(self) -> dict[date, NightRow]:
        """Each date's main finished night; no nap, and no simulated night among real ones."""
        rows = [row for row in self.rows if row.kind == "night"]
        rows = [row for row in rows if not (row.paused or row.left_out)]
        rows = [row for row in rows if not row.simulated] or rows
        by_date = groupby(rows, key=lambda row: row.date)
        return {when: max(same, key=lambda row: row.size) for when, same in by_date if when}

    def values(self, measure: Measure) -> Mapping[date, float]:
        """Oldest first."""
        if measure is RATING:
            return self.ratings
        nights = {when: measured(row) for when, row in self.comparable.items()}
        return {when: found[measure] for when, found in nights.items() if measure in found}

    @cached_property
    def leg_measure(self) -> Measure:
        """The index of sleep, unless most nights with legs do not have one."""
        nights = [measured(row) for row in self.comparable.values() or self.rows]
        asleep, in_bed = (sum(m in night for night in nights) for m in (PLM_ASLEEP, PLM_IN_BED))
        return PLM_ASLEEP if 2 * asleep >= in_bed else PLM_IN_BED

    @property
    def main_measures(self) -> list[Measure]:
        return [SLEEP, EFFICIENCY, self.leg_measure, RATING]

    def spreads(self, measures: Sequence[Measure] = ()) -> dict[Measure, Spread]:
        found = {m: spread([*self.values(m).values()]) for m in measures or self.main_measures}
        return {measure: each for measure, each in found.items() if each}

    def comparisons(self, measures: Sequence[Measure] = ()) -> list[Comparison]:
        values = {measure: self.values(measure) for measure in measures or self.main_measures}
        return [compared(note, values, self.notes) for note in self.notes]

    def caveats(self) -> list[str]:
        rows = self.comparable.values()
        ways = {
            "staging methods": {row.method for row in rows if row.total_sleep_min is not None},
            "PLM rules": {
                " with ".join([row.plm_rules, *row.plm_constants]) for row in rows if row.plm_rules
            },
        }
        return [
            f"These nights were scored with different {what} ({', '.join(sorted(used))}),"
            " which alone can change the figures."
            for what, used in ways.items()
            if len(used) > 1
        ]


def read_bed(history: History, bed: str, nights: Iterable[StoredNight] | None = None) -> BedHistory:
    """With all of the bed's nights, or with these. Of two with one name, the later counts."""
    given = history.nights(bed) if nights is None else nights
    stored = {night.night: replace(night, summary=in_brief(night.summary)) for night in given}
    left_out = history.left_out(bed)
    rows = [
        night_row([stored[part["night"]] for part in parts], kind, left_out)
        for kind, parts in sorted_out(night.summary for night in stored.values())
    ]
    return BedHistory(bed, rows, history.notes(bed), history.ratings(bed))
