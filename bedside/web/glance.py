"""What the live page says of a bed at this moment, and whether it needs attention."""

import time
from dataclasses import replace
from datetime import datetime, tzinfo
from enum import IntEnum
from typing import NamedTuple

from bedside.web.board import Shown, Told
from bedside.web.pictures import stage_names
from detectors.results import BedState
from detectors.text import hours_and_minutes
from detectors.times import iso
from sinks.live_words import doing, measured, troubles
from sinks.report.words import day, listed, signal_name

_THE_PRESENT_S = 300


class Need(IntEnum):
    """In the order of the rows."""

    ALERT = 0
    SENSOR = 1
    NONE = 2
    NO_NIGHT = 3


class Glance(NamedTuple):
    state: BedState  # without values that are no longer true
    headline: str
    stage: str  # for its colour
    need: Need
    alarm: Told | None
    trouble: str  # with its sensors
    as_of: str  # the time of the values, where that is not now: a backlog, a replay, a wrong clock


def unheard_min(state: BedState, read_s: float, lost_after_s: float) -> int | None:
    """For how long a night's sensors have sent nothing, once that is too long.

    A bed's own clock stands still while the monitor or its broker is away. So the state can hold
    readings from before that as its latest.
    """
    silent_s = time.time() - read_s
    is_due = state.night and (state.sensors or measured(state))
    return max(1, int(silent_s // 60)) if is_due and silent_s > lost_after_s else None


def alarm_of(shown: Shown) -> Told | None:
    return next((told for told in shown.alerts if told.is_alarming), None)


def glance(state: BedState, alarm: Told | None, unheard: int | None, zone: tzinfo) -> Glance:
    headline, trouble, as_of = _headline(state), "", ""
    if state.night and not unheard and abs(state.time_s - time.time()) > _THE_PRESENT_S:
        as_of = moment(iso(state.time_s, zone))
    if unheard:
        if state.in_bed is not False:
            headline = "No readings"
            trouble = f"Nothing has come for {hours_and_minutes(unheard)}"
        state = _without_the_present(state)
    elif lost := troubles(state):
        trouble = f"No usable {listed(list(map(signal_name, lost)), 'or')} readings"
    need = Need.SENSOR if trouble else Need.NONE if state.night else Need.NO_NIGHT
    stage = state.stage if state.night and state.in_bed is not False else "unknown"
    return Glance(state, headline, stage, Need.ALERT if alarm else need, alarm, trouble, as_of)


def moment(iso_time: str) -> str:
    """
    >>> moment("2026-03-04T06:55:10+01:00")
    '06:55 on 4 Mar 2026'
    """
    when = datetime.fromisoformat(iso_time)
    return f"{when:%H:%M} on {day(when.date())}"


def _headline(state: BedState) -> str:
    if state.night is None and state.in_bed is not False:
        return "No night open" if state.time_s or state.last_night else "No readings yet"
    words = doing(state)
    if words == "light sleep" and "deep" not in stage_names(state):
        return "Asleep"
    return words[0].upper() + words[1:]


def _without_the_present(state: BedState) -> BedState:
    return replace(
        state,
        stage="unknown",
        confidence=None,
        doubt=None,
        readings={},
        recent={},
        legs=state.legs and replace(state.legs, in_series=False, recent={}),
        sensors=dict.fromkeys(state.sensors, "silent"),
    )
