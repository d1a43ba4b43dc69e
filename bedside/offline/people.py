"""Which recordings are of one person, who must never be on both sides of a test."""

import re


def person_of(recording: str) -> str:
    """Names that differ only in one letter after their last digit are one person's.

    >>> [person_of(name) for name in ("slp01a", "slp01b", "slp03", "anna")]
    ['slp01', 'slp01', 'slp03', 'anna']
    """
    return re.sub(r"(?<=\d)[a-z]$", "", recording)
