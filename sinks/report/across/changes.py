"""The nights before a note against those from it on: is it more than nights differ anyway?"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from math import sqrt
from typing import Literal, NamedTuple

from sinks.notes import Note
from sinks.report.across.measures import Measure, Spread, spread

NIGHTS_AROUND_NOTE = 14
DAYS_AROUND_NOTE = 60  # nights further away say little about it
MIN_NIGHTS_TO_TELL = 5  # on each side: with fewer, hardly any order of them is rare by chance
TOO_FEW = (
    f"Too few nights to tell a change from the usual spread: it takes {MIN_NIGHTS_TO_TELL} on each"
    " side."
)
_RARE_Z = 1.96  # by chance, 1 time in 20

Finding = Literal["too few", "unclear", "lower", "higher"]
_FINDINGS: Mapping[Finding, str] = {
    "too few": "too few nights to tell",
    "unclear": "within the usual spread",
    "lower": "lower, beyond the usual spread",
    "higher": "higher, beyond the usual spread",
}


class Change(NamedTuple):
    measure: Measure
    before: Spread | None
    after: Spread | None
    finding: Finding

    @property
    def in_words(self) -> str:
        return _FINDINGS[self.finding]


class Comparison(NamedTuple):
    note: Note
    changes: list[Change]
    others: list[Note]  # that fall among the same nights

    @property
    def is_too_few(self) -> bool:
        return not self.changes or any(change.finding == "too few" for change in self.changes)

    @property
    def cautions(self) -> list[str]:
        another = "Another note falls among these nights, and may matter as much."
        return [TOO_FEW] * self.is_too_few + [another] * bool(self.others)


def compared(
    note: Note, values: Mapping[Measure, Mapping[date, float]], notes: Sequence[Note]
) -> Comparison:
    changes, used = [], [note.date]
    for measure, by_date in values.items():
        earlier, later = nights_before(note, by_date), _nights_from(note, by_date)
        before, after = ([by_date[when] for when in dates] for dates in (earlier, later))
        if earlier or later:
            changes.append(Change(measure, spread(before), spread(after), finding(before, after)))
            used += earlier + later
    first, last = min(used), max(used)
    return Comparison(note, changes, [n for n in notes if n != note and first < n.date <= last])


def nights_before(note: Note, dates: Iterable[date]) -> list[date]:
    near = [when for when in dates if 0 < (note.date - when).days <= DAYS_AROUND_NOTE]
    return near[-NIGHTS_AROUND_NOTE:]


def _nights_from(note: Note, dates: Iterable[date]) -> list[date]:
    near = [when for when in dates if 0 <= (when - note.date).days < DAYS_AROUND_NOTE]
    return near[:NIGHTS_AROUND_NOTE]


def finding(before: Sequence[float], after: Sequence[float]) -> Finding:
    """By the Mann-Whitney test, in its normal form with corrections for ties and continuity.

    >>> finding([30, 41, 25, 38, 33], [9, 14, 26, 7, 12]), finding([30, 41], [9, 14])
    ('lower', 'too few')
    """
    if min(len(before), len(after)) < MIN_NIGHTS_TO_TELL:
        return "too few"
    pairs, nights = len(before) * len(after), len(before) + len(after)
    rises = sum((later > earlier) - (later < earlier) for earlier in before for later in after)
    ties = sum(count**3 - count for count in Counter([*before, *after]).values())
    chance = sqrt(pairs / 3 * (nights + 1 - ties / (nights * (nights - 1))))
    if abs(rises) - 1 <= _RARE_Z * chance:
        return "unclear"
    return "higher" if rises > 0 else "lower"
