"""Alerts about a time long gone disturb nobody."""

from dataclasses import replace
from datetime import UTC

from detectors.bed.final_pass import FinalPass, Made
from detectors.bed.night import Night
from detectors.events import Alert
from detectors.results import Notice

_FLAGS = {"alert": "disturb", "alert_ended": "disturbed"}


def hushed(made: Made, open_night: Night | None) -> Made:
    """The nights' own marks change too, since the report tells which alerts disturbed."""
    loud = {
        each.id: each
        for each in made
        if isinstance(each, Notice) and each.type in _FLAGS and each.body[_FLAGS[each.type]]
    }
    if not loud:
        return made
    bed = next(iter(loud.values())).bed
    for night in filter(None, [open_night, *(e.live for e in made if isinstance(e, FinalPass))]):
        for at, mark in enumerate(night.marks):
            if isinstance(mark, Alert) and Notice.of(mark, bed, night.name, UTC).id in loud:
                night.marks[at] = replace(mark, disturb=False)
    return [
        Notice.from_json(each.body | {_FLAGS[each.type]: False})
        if isinstance(each, Notice) and each.id in loud
        else each
        for each in made
    ]
