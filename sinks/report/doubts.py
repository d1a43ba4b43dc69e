"""A night's warnings, sorted by the figure that they touch."""

import re
from typing import NamedTuple

from detectors.events import Json
from sinks.report.leg_index import OF_SLEEP, leg_indices
from sinks.report.words import length

# A summary keeps only the sentences. One about a single sensor names it, and the rest are about
# the time in bed, the stages, or the whole recording.
_NAMES_A_LEG = re.compile(r"\bleg(\b|_)")
_NAMES_OXYGEN = re.compile(r"\boxygen\b")
_NEARLY_ALL = 0.9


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
    doubts.legs.extend(_seen_in_part(summary))
    return doubts


def _seen_in_part(summary: Json) -> list[str]:
    if not (index := leg_indices(summary).first):
        return []
    whole_min = summary["sleep"][
        "total_sleep_min" if index.hours == OF_SLEEP else "time_in_bed_min"
    ]
    if index.minutes >= _NEARLY_ALL * (whole_min or 0):
        return []
    seen = f"{length(index.minutes)} of the {length(whole_min)} {index.hours}"
    return [f"The legs were observed for only {seen}, and the index is of that time."]
