"""What people say of an evening: a note, and a rating of their symptoms."""

from dataclasses import dataclass
from datetime import date

from detectors.errors import BedsideError

MAX_NOTE_LENGTH = 200
WORST_RATING = 10  # of an evening's symptoms; 0 is none


@dataclass(frozen=True, slots=True)
class Note:
    bed: str
    date: date  # of the evening
    text: str


def as_note(text: str) -> str:
    """On one line. Bytes that were not UTF-8 on the command line cannot be stored as they are."""
    text = " ".join(text.encode(errors="replace").decode().split())
    if len(text) > MAX_NOTE_LENGTH:
        raise BedsideError(f"The note has {len(text)} characters; keep it to {MAX_NOTE_LENGTH}.")
    return text


def as_rating(text: str) -> int | None:
    """
    >>> as_rating(" 7"), as_rating("")
    (7, None)
    """
    if not (text := text.strip()):
        return None
    if text not in map(str, range(WORST_RATING + 1)):
        raise BedsideError(
            f"A rating is a whole number from 0 (no symptoms) to {WORST_RATING} (the worst),"
            f" not {text[:20]!r}."
        )
    return int(text)


def check_has_come(evening: date, today: date) -> date:
    if evening > today:
        raise BedsideError(f"The evening of {evening} is still to come, so it cannot be rated yet.")
    return evening
