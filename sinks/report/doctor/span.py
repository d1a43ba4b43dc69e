"""Which evenings the page is about."""

from datetime import date

from detectors.errors import BedsideError
from sinks.report.across.changes import nights_before
from sinks.report.across.figures import BedHistory

DEFAULT_DAYS = 28


def span_of(bed: BedHistory, first: date | None, last: date | None) -> tuple[date, date]:
    """The first and last evening. What is not given makes it four weeks, up to the latest night,
    and as much more as it takes to have the nights before a note in them."""
    if not (dates := list(bed.comparable)):
        raise BedsideError(
            f"{bed.bed} has no finished night with a date. A nap or a paused night has only its"
            " own report."
        )
    last = last or max(dates[-1], first or date.min)
    if first is None:
        first = date.fromordinal(max(1, last.toordinal() - DEFAULT_DAYS + 1))
        for note in bed.between(first, last).notes[:1]:
            first = min([first, *nights_before(note, dates)])
    if first > last:
        raise BedsideError(f"The first evening, {first}, is after the last, {last}.")
    if not any(first <= when <= last for when in dates):
        raise BedsideError(
            f"{bed.bed} has no night from {first} to {last}. Its nights are from {dates[0]} to"
            f" {dates[-1]}."
        )
    return first, last
