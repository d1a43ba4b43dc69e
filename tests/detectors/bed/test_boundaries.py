"""The state machine by itself. test_night_bounds.py drives it with samples."""

from datetime import UTC

from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.bed.boundaries import (
    NIGHTS,
    RULES,
    Begin,
    Config,
    End,
    Evidence,
    Extent,
    Phase,
    Sighting,
    Sign,
    State,
    deadline,
    decide,
)
from detectors.bed.settings import NightSettings
from tests.made_up import HOUR, START

USUAL = Config(NightSettings(), UTC)


def after(*steps):
    """The last phase and all decisions, for signs at so many hours, with readings up to each."""
    state, decided = State(), []
    for sign, hours in steps:
        time_s = START + hours * HOUR
        state, new = decide(state, Evidence(sign, time_s, time_s, Extent(time_s, time_s)), USUAL)
        decided += new
    return state.phase, decided


def test_no_sign_has_two_rules_in_one_phase_and_every_sign_has_one():
    pairs = [(sign, phase) for sign, phases, _ in RULES for phase in phases]
    assert len(pairs) == len(set(pairs))
    assert {sign for sign, _ in pairs} == set(Sign)


def test_a_pad_replaces_a_young_guess_and_confirms_an_old_one():
    guess = Begin(START, "first_sample")
    assert after((Sign.READING, 0), (Sign.IN_BED, 1)) == (
        Phase.IN_BED,
        [
            guess,
            End(START + HOUR, "in_bed", True, Phase.FIRST_SAMPLE),
            Begin(START + HOUR, "in_bed"),
        ],
    )
    assert after((Sign.READING, 0), (Sign.IN_BED, 4)) == (Phase.IN_BED, [guess])


def test_after_a_night_marked_by_hand_readings_wait_for_a_pause():
    by_hand = (Sign.START_MARK, 0), (Sign.END_MARK, 8)
    assert after(*by_hand, (Sign.READING, 8.1), (Sign.IN_BED, 8.2))[0] is Phase.MARKED_OFF
    assert after(*by_hand, (Sign.OUT_OF_BED, 8.1), (Sign.IN_BED, 9))[0] is Phase.IN_BED


def test_a_sleeping_pulse_puts_off_the_end_that_the_pad_gave():
    left = State(Phase.IN_BED, START, START + 24 * HOUR, False, START + 3 * HOUR)
    ends_h = [
        (deadline(left, Extent(sighting=Sighting(asleep_s=START + h * HOUR)), HOUR)[0] - START)
        / HOUR
        for h in (2, 3.25, 5)
    ]
    assert ends_h == [4, 4, 6]


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.sampled_from(Sign), st.integers(-2 * HOUR, 9 * HOUR), st.booleans())),
    st.sampled_from([{}, {"all_day": True}, {"window": ["22:00", "08:00"]}]),
)
def test_any_evidence_begins_and_ends_nights_in_turn(steps, chosen):
    state, now_s, config, open_s = State(), START, Config(NightSettings(**chosen), UTC), None
    for sign, step_s, has_readings in steps:
        evidence = Evidence(
            sign, now_s + step_s, now_s, Extent(now_s, now_s if has_readings else None)
        )
        state, decisions = decide(state, evidence, config)
        now_s += step_s
        for decision in decisions:
            assert isinstance(decision, Begin) == (open_s is None)
            assert open_s is None or decision.withdrawn or decision.end_s > open_s
            open_s = decision.start_s if open_s is None else None
        assert (state.phase in NIGHTS) == (open_s is not None)
        assert open_s in (None, state.start_s)
