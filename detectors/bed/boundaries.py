"""Where nights begin and end: a pure state machine.

`decide` takes a state and one piece of evidence, and returns the next state with the decisions
that lead there. It keeps nothing, and sees nothing of a night but the `Extent` of its readings.
These bounds are generous: the final pass finds the time in bed within them (time_in_bed.py).
`RULES`, at the end of this file, says which rule answers which sign in which phase. Any other
pair changes nothing.

A night that began on a guess is *withdrawn* when the guess proves wrong: the stream goes on all
day, `in_bed` turns true after all, earlier readings follow, or the sensor's clock had not been set.
"""

from collections.abc import Callable, Iterator, Mapping
from datetime import time, tzinfo
from enum import Enum, auto
from itertools import count
from math import inf
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from detectors.bed.settings import NightSettings
from detectors.bed.timekeeper import RUN_S
from detectors.times import DAY_S, in_window

USUAL_NIGHT = (time(22), time(8))  # for an all-day stream that shows nothing of sleep
_ALL_DAY_PAUSE_S = 6 * 3600  # a longer silence is not a wearable being charged
LONGEST_LIE_S = 12 * 3600  # the pad's word for more than this needs a body's readings behind it
SURELY_UP_S = 3 * 3600  # whatever the pad says
AGAINST_THE_PAD_S = 1200  # less sleep than this may be a short wake that the stager missed
_LONGEST_WAKE_S = 4 * 3600  # within a night that was found from sleep
_FALSE_START_S = 300
_JUST_NOW_S = 600


class Phase(Enum):
    """In a night, the value is the reason that `night_started` gives."""

    WAITING = "waiting"  # for a night to begin
    MARKED_OFF = "marked_off"  # by hand, so that readings alone begin no night
    FIRST_SAMPLE = "first_sample"  # a guess: readings came, and nothing else spoke
    WINDOW = "window"  # a guess: readings came within the configured hours
    REST = "rest"  # a guess: a sensor that was sending between nights showed sleep
    IN_BED = "in_bed"
    MARKED = "marked"


class Sign(Enum):
    START_MARK = auto()
    END_MARK = auto()
    IN_BED = auto()
    OUT_OF_BED = auto()
    READING = auto()  # between nights, with no lookout that could tell day from night
    AT_REST = auto()  # the lookout saw sleep; the evidence's time is well before it
    OVERDUE = auto()  # the clock has passed the night's `deadline`
    OUTLASTED = auto()  # readings go on beyond `State.last_s`
    SET_BACK = auto()  # the sensors' clock was
    BACKLOG = auto()  # the night began in the middle of readings that came out of order
    PAUSE_OVER = auto()  # a reading comes between nights; `now_s` is that of the one before
    FULL = auto()  # the night can hold no more readings
    STOP = auto()  # no more readings will come
    SUSPEND = auto()  # the same, but only until the monitor is started again


_TOLD_BY = {Sign.START_MARK: Phase.MARKED, Sign.IN_BED: Phase.IN_BED}


class State(NamedTuple):
    phase: Phase = Phase.WAITING
    start_s: float = 0.0  # of the open night
    last_s: float = inf  # when it ends at the latest
    in_bed: bool | None = None  # by the pad
    in_bed_s: float = 0.0  # since when
    all_day: bool = False  # the sensors were found to send by day, too


class Sighting(NamedTuple):
    """When the open night last had each of these."""

    asleep_s: float = -inf  # steadily
    at_rest_s: float = -inf  # not up and about
    vitals_s: float = -inf  # readings of a body
    vitals_from_s: float = inf  # when it first had those


class Extent(NamedTuple):
    """How far the open night's readings go."""

    latest_s: float = 0.0
    end_s: float | None = None  # None without any
    sighting: Sighting = Sighting()


class Evidence(NamedTuple):
    sign: Sign
    time_s: float
    now_s: float  # the bed's clock before it
    extent: Extent


class Config(NamedTuple):
    settings: NightSettings
    zone: tzinfo


class Begin(NamedTuple):
    start_s: float
    reason: str


class End(NamedTuple):
    end_s: float
    reason: str
    withdrawn: bool
    phase: Phase  # what the night rested on


Step: TypeAlias = tuple[State, tuple[Begin | End, ...]]


def decide(state: State, evidence: Evidence, config: Config) -> Step:
    """
    >>> from datetime import UTC
    >>> config, mark = Config(NightSettings(), UTC), Evidence(Sign.START_MARK, 60, 60, Extent())
    >>> decide(State(), mark, config)[1]
    (Begin(start_s=60, reason='marked'),)
    """
    if evidence.sign in (Sign.IN_BED, Sign.OUT_OF_BED):
        if state.in_bed is not None and evidence.time_s < state.in_bed_s:
            return state, ()  # old news
        if (in_bed := evidence.sign is Sign.IN_BED) != state.in_bed:
            state = state._replace(in_bed=in_bed, in_bed_s=evidence.time_s)
    rule = _RULE_FOR.get((evidence.sign, state.phase))
    return rule(state, evidence, config) if rule else (state, ())


def deadline(state: State, extent: Extent, gap_s: float) -> tuple[float, str]:
    """When the open night ends if nothing more comes, and why."""
    return min(_ways_to_end(state, extent, gap_s), key=itemgetter(0))


def _ways_to_end(state: State, extent: Extent, gap_s: float) -> Iterator[tuple[float, str]]:
    asleep_s, at_rest_s, vitals_s, vitals_from_s = extent.sighting
    last_s = state.last_s
    if state.in_bed is None:
        yield extent.latest_s + gap_s, "silence"
    elif not state.in_bed:
        yield max(_left_bed_s(state, extent), state.start_s) + gap_s, "left_bed"
    elif state.phase is Phase.IN_BED and vitals_from_s < inf:  # its exit may have been lost
        yield max(vitals_s + gap_s, vitals_from_s + LONGEST_LIE_S), "silence"
        if asleep_s > -inf:
            yield at_rest_s + SURELY_UP_S, "active"
        if vitals_from_s > state.start_s + gap_s:  # a pet's hours must not cut the night short
            last_s = max(last_s, vitals_from_s + LONGEST_LIE_S)
    if state.phase is Phase.REST:
        yield max(at_rest_s, state.start_s) + gap_s, "active"
        yield max(asleep_s, state.start_s) + _LONGEST_WAKE_S, "active"
    if state.phase is not Phase.FIRST_SAMPLE:
        yield last_s, "window" if state.phase is Phase.WINDOW else "too_long"


def _left_bed_s(state: State, extent: Extent) -> float:
    """When the pad said so, unless a sleeping pulse went on."""
    asleep_s = extent.sighting.asleep_s
    return asleep_s if asleep_s > state.in_bed_s + AGAINST_THE_PAD_S else state.in_bed_s


def _begin(state: State, phase: Phase, start_s: float, last_s: float) -> Step:
    begun = state._replace(phase=phase, start_s=start_s, last_s=last_s)
    return begun, (Begin(start_s, phase.value),)


def _longest_s(start_s: float, config: Config) -> float:
    return start_s + config.settings.longest_h * 3600


def _is_short(state: State, end_s: float, config: Config) -> bool:
    return end_s - state.start_s < config.settings.shortest_h * 3600


def _natural_end_s(state: State, extent: Extent) -> float:
    if state.in_bed is False:
        return _left_bed_s(state, extent)
    return max(state.start_s, extent.end_s or 0)


def _end(
    state: State, seen: Evidence, config: Config, reason: str, end_s: float, withdraw: bool = False
) -> Step:
    withdraw |= end_s <= state.start_s
    is_one_reading = state.phase in GUESSES and seen.extent.latest_s == state.start_s
    withdraw |= is_one_reading and reason in ("silence", "clock_jump")
    withdraw |= seen.extent.end_s is None and state.in_bed is None and reason != "marked"
    end = End(end_s, reason, withdraw, state.phase)
    return state._replace(phase=Phase.WAITING, last_s=inf), (end,)


def _had_no_clock(state: State, seen: Evidence) -> bool:
    """A sensor that has just started may send a few readings before its clock is set."""
    brief = state.phase is Phase.FIRST_SAMPLE and seen.extent.latest_s - state.start_s < RUN_S
    return brief and abs(seen.time_s - seen.now_s) > DAY_S


def begin_as_told(state: State, seen: Evidence, config: Config) -> Step:
    return _begin(state, _TOLD_BY[seen.sign], seen.time_s, _longest_s(seen.time_s, config))


def begin_anew_or_confirm(state: State, seen: Evidence, config: Config) -> Step:
    """A known start replaces the open night. A pad only confirms one that is old or asleep."""
    phase = _TOLD_BY[seen.sign]
    short = _is_short(state, seen.time_s, config)
    asleep = seen.extent.sighting.asleep_s > seen.time_s - _JUST_NOW_S
    if seen.time_s == state.start_s or (phase is Phase.IN_BED and (asleep or not short)):
        return state._replace(phase=phase, last_s=_longest_s(state.start_s, config)), ()
    end_s = min(seen.time_s, _natural_end_s(state, seen.extent))
    state, end = _end(state, seen, config, phase.value, end_s, short and state.phase in GUESSES)
    state, begin = begin_as_told(state, seen, config)
    return state, end + begin


def begin_anew_after_a_lost_exit(state: State, seen: Evidence, config: Config) -> Step:
    """A pad that is alone, and speaks only of changes, must have missed one."""
    if seen.time_s - seen.extent.latest_s < LONGEST_LIE_S:
        return state, ()
    state, end = _end(state, seen, config, "silence", _natural_end_s(state, seen.extent))
    state, begin = begin_as_told(state, seen, config)
    return state, end + begin


def withdraw_or_confirm(state: State, seen: Evidence, config: Config) -> Step:
    """Whoever leaves the bed was in it, unless the readings have only just begun."""
    if seen.time_s - state.start_s < _FALSE_START_S:
        return _end(state, seen, config, "left_bed", seen.time_s, withdraw=True)
    return state._replace(phase=Phase.IN_BED, last_s=_longest_s(state.start_s, config)), ()


def guess_from_the_time(state: State, seen: Evidence, config: Config) -> Step:
    time_s, (settings, zone) = seen.time_s, config
    if state.in_bed is not None:
        return state, ()
    if not (settings.window or settings.all_day or state.all_day):
        return _begin(state, Phase.FIRST_SAMPLE, time_s, time_s + settings.all_day_after_h * 3600)
    if not in_window(time_s, window := settings.window or USUAL_NIGHT, zone):
        return state, ()
    minutes_s = count(time_s // 60 * 60 + 60, 60)
    last_s = next(minute_s for minute_s in minutes_s if not in_window(minute_s, window, zone))
    return _begin(state, Phase.WINDOW, time_s, last_s)


def guess_from_rest(state: State, seen: Evidence, config: Config) -> Step:
    return _begin(state, Phase.REST, seen.time_s, _longest_s(seen.time_s, config))


def end_as_marked(state: State, seen: Evidence, config: Config) -> Step:
    end_s, by_hand = _natural_end_s(state, seen.extent), state.phase is Phase.MARKED
    in_bed = state.in_bed or (by_hand and state.in_bed is None)
    if in_bed and seen.time_s < seen.now_s + config.settings.gap_s:
        end_s = max(end_s, seen.time_s)  # in bed until then, whatever the sensors say
    state = state._replace(in_bed=None if state.in_bed else state.in_bed, all_day=False)
    state, end = _end(state, seen, config, "marked", end_s)
    return state._replace(phase=Phase.MARKED_OFF if by_hand else Phase.WAITING), end


def end_at_deadline(state: State, seen: Evidence, config: Config) -> Step:
    due_s, reason = deadline(state, seen.extent, config.settings.gap_s)
    end_s = min(_natural_end_s(state, seen.extent), due_s)
    if reason == "too_long" or (state.in_bed and reason != "window"):  # a pad that is stuck
        state = state._replace(in_bed=None, all_day=state.all_day or reason == "active")
    return _end(state, seen, config, reason, end_s, _had_no_clock(state, seen))


def end_with_the_readings(state: State, seen: Evidence, config: Config) -> Step:
    reason = {Sign.FULL: "too_long", Sign.STOP: "marked", Sign.SUSPEND: "paused"}[seen.sign]
    return _end(state, seen, config, reason, _natural_end_s(state, seen.extent))


def end_and_forget_the_pad(state: State, seen: Evidence, config: Config) -> Step:
    end_s = _natural_end_s(state, seen.extent)
    state, end = _end(state, seen, config, "clock_jump", end_s, _had_no_clock(state, seen))
    return state._replace(in_bed=None), end


def withdraw_and_forget_the_pad(state: State, seen: Evidence, config: Config) -> Step:
    state, end = _end(state, seen, config, "backlog", seen.extent.latest_s, withdraw=True)
    return state._replace(in_bed=None), end


def withdraw_as_all_day(state: State, seen: Evidence, config: Config) -> Step:
    state = state._replace(all_day=True)
    return _end(state, seen, config, "all_day", seen.extent.latest_s, withdraw=True)


def forget_the_pad(state: State, seen: Evidence, config: Config) -> Step:
    return state._replace(in_bed=None), ()


def wait_again(state: State, seen: Evidence, config: Config) -> Step:
    return state._replace(phase=Phase.WAITING), ()


def forget_with_time(state: State, seen: Evidence, config: Config) -> Step:
    pause_s = seen.time_s - seen.now_s
    phase = Phase.WAITING if pause_s >= config.settings.gap_s else state.phase
    return state._replace(phase=phase, all_day=state.all_day and pause_s < _ALL_DAY_PAUSE_S), ()


BETWEEN = (Phase.WAITING, Phase.MARKED_OFF)
GUESSES = (Phase.FIRST_SAMPLE, Phase.WINDOW, Phase.REST)
NIGHTS = (*GUESSES, Phase.IN_BED, Phase.MARKED)

Rule: TypeAlias = Callable[[State, Evidence, Config], Step]

# fmt: off
RULES: tuple[tuple[Sign, tuple[Phase, ...], Rule], ...] = (
    # at this sign    in these phases        do this
    (Sign.START_MARK, BETWEEN,               begin_as_told),
    (Sign.START_MARK, NIGHTS,                begin_anew_or_confirm),
    (Sign.END_MARK,   NIGHTS,                end_as_marked),
    (Sign.IN_BED,     (Phase.WAITING,),      begin_as_told),
    (Sign.IN_BED,     GUESSES,               begin_anew_or_confirm),
    (Sign.IN_BED,     (Phase.IN_BED,),       begin_anew_after_a_lost_exit),
    (Sign.OUT_OF_BED, (Phase.MARKED_OFF,),   wait_again),
    (Sign.OUT_OF_BED, GUESSES,               withdraw_or_confirm),
    (Sign.READING,    (Phase.WAITING,),      guess_from_the_time),
    (Sign.AT_REST,    (Phase.WAITING,),      guess_from_rest),
    (Sign.OVERDUE,    NIGHTS,                end_at_deadline),
    (Sign.OUTLASTED,  (Phase.FIRST_SAMPLE,), withdraw_as_all_day),
    (Sign.SET_BACK,   BETWEEN,               forget_the_pad),
    (Sign.SET_BACK,   NIGHTS,                end_and_forget_the_pad),
    (Sign.BACKLOG,    NIGHTS,                withdraw_and_forget_the_pad),
    (Sign.PAUSE_OVER, BETWEEN,               forget_with_time),
    (Sign.FULL,       NIGHTS,                end_with_the_readings),
    (Sign.STOP,       NIGHTS,                end_with_the_readings),
    (Sign.SUSPEND,    NIGHTS,                end_with_the_readings),
)
# fmt: on

_RULE_FOR: Mapping[tuple[Sign, Phase], Rule] = {
    (sign, phase): rule for sign, phases, rule in RULES for phase in phases
}
