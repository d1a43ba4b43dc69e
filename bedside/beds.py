"""Which bed a command means. With one bed, none needs its name."""

from collections.abc import Collection

from detectors.errors import BedsideError
from sinks.history import History

MAX_BEDS_NAMED = 10


def some(beds: Collection[str]) -> str:
    names = sorted(beds)
    return ", ".join(names[:MAX_BEDS_NAMED]) + (", ..." if len(names) > MAX_BEDS_NAMED else "")


def the_only(beds: Collection[str], if_none: str) -> str:
    """
    >>> the_only(["anna"], "There is no bed yet.")
    'anna'
    """
    if len(beds) != 1:
        which = f"Say which bed you mean, right after the command: {some(beds)}."
        raise BedsideError(which if beds else if_none)
    return min(beds)


def no_nights_in(history: History) -> str:
    return (
        f"There are no nights in {history.path.parent} yet. `bedside run` keeps them;"
        " after `bedside analyze --out DIR`, use --data-dir DIR."
    )


def check_has_nights(bed: str, beds: Collection[str]) -> str:
    if bed not in beds:
        raise BedsideError(f"The bed {bed!r} has no nights. These have: {some(beds)}.")
    return bed
