"""A night's warnings, sorted by the figure that they touch."""

import re
from typing import NamedTuple

from detectors.events import Json

# A summary keeps only the sentences. One about a single sensor names it, and the rest are about
# the time in bed, the stages, or the whole recording.
_NAMES_A_LEG = re.compile(r"\bleg(\b|_)")
_NAMES_OXYGEN = re.compile(r"\boxygen\b")


class Doubts(NamedTuple):
    sleep: list[str]
    legs: list[str]
    oxygen: list[str]


def doubts_about(summary: Json) -> list[str]:
    """The night's warnings, and then those about its legs."""
    return [*summary["warnings"], *(summary["plm"]["warnings"] if summary["plm"] else ())]


def doubts_by_figure(summary: Json) -> Doubts:
    doubts = Doubts([], [], [])
    for text in summary["warnings"]:
        if _NAMES_A_LEG.search(text):
            doubts.legs.append(text)
        elif _NAMES_OXYGEN.search(text) and "spo2" in summary["coverage"]["signals"]:
            doubts.oxygen.append(text)
        else:
            doubts.sleep.append(text)
    doubts.legs.extend(summary["plm"]["warnings"] if summary["plm"] else ())
    return doubts
