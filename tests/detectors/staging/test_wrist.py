"""Sleep and wake from wrist counts."""

import math
from statistics import mean, stdev
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.epochs import EpochBuilder
from detectors.staging.actigraphy import Algorithm
from detectors.staging.sleep_wake import Minute, PeriodSettings, Webster, sleep_periods
from detectors.staging.wrist import WristSettings, WristStager

STATES = {"s": "sleep", "w": "wake", "?": "unknown"}
LETTERS = {"light": "s", "sleep": "s", "wake": "w", "unknown": "?"}
algorithms = st.sampled_from(get_args(Algorithm))
counts_lists = st.lists(
    st.sampled_from([0, 0, 0, 0, 3, 49, 50, 99, 100, 400, 50_000]), min_size=12, max_size=50
)


def run(counts, step_s=60, start_s=0, pulse=False, **settings):
    """The stager after these counts (None is a hole), and its live answer as each minute ends."""
    builder, stager = EpochBuilder(start_s), WristStager(WristSettings(**settings))
    for i, count in enumerate(counts):
        if count is not None:
            builder.add("activity", start_s + i * step_s, float(count))
        if pulse:
            builder.add("heart_rate", start_s + i * step_s, 60.0)
    live = ""
    while builder.next_s < start_s + len(counts) * step_s:
        stage = stager.update(builder.close()[0], {}).stage
        live += "" if builder.next_s % 60 else LETTERS[stage]
    return stager, live


def letters(stager):
    return "".join(LETTERS[minute.state] for minute in stager.minutes())


def published(algorithm, counts, i):
    a = {k: counts[i + k] if 0 <= i + k < len(counts) else 0 for k in range(-5, 6)}
    if algorithm == "cole-kripke":
        weights = zip(range(-4, 3), (1.06, 0.54, 0.58, 0.76, 2.3, 0.74, 0.67), strict=True)
        return "w" if 0.0033 * sum(w * a[k] for k, w in weights) >= 1 else "s"
    if algorithm == "cole-kripke-actilife":
        weights = zip(range(-4, 3), (106, 54, 58, 76, 230, 74, 67), strict=True)
        return "w" if 0.001 * sum(w * min(a[k] / 100, 300) for k, w in weights) >= 1 else "s"
    if algorithm == "sadeh-actilife":
        a = {k: min(count, 300) for k, count in a.items()}
    score = 7.601 - 0.065 * mean(a.values()) - 1.08 * sum(50 <= x < 100 for x in a.values())
    score -= 0.056 * stdev(a[k] for k in range(-5, 1)) + 0.703 * math.log(a[0] + 1)
    return "s" if (score >= 0 if algorithm == "sadeh" else score > -4) else "w"


@given(algorithms, counts_lists)
def test_final_is_the_formula_and_live_is_the_same_after_its_lag(algorithm, counts):
    stager, live = run(counts, algorithm=algorithm)
    final, lag = letters(stager), 5 if "sadeh" in algorithm else 2
    scored = range(len(counts)) if "actilife" in algorithm else range(5, len(counts) - lag)
    assert [final[i] for i in scored] == [published(algorithm, counts, i) for i in scored]
    assert live == "?" * lag + final[:-lag]


@given(algorithms, counts_lists, st.sets(st.integers(2, 10), min_size=1, max_size=3))
def test_a_hole_never_changes_a_state_except_to_unknown(algorithm, counts, holes):
    whole = letters(run(counts, algorithm=algorithm)[0])
    holed, live = run(
        [None if i in holes else c for i, c in enumerate(counts)], algorithm=algorithm
    )
    assert all(state in ("?", truth) for state, truth in zip(letters(holed), whole, strict=True))
    for i in holes:
        assert holed.minutes()[i] == Minute(60 * i, None, "unknown")
        assert live[i] == "?"


def test_sleep_needs_its_whole_window_but_wake_does_not():
    assert letters(run([0] * 10 + [None] + [0] * 10)[0]) == "????ssss???????ssss??"
    assert letters(run([500] * 3 + [None] + [500] * 3)[0]) == "www?www"


@pytest.mark.parametrize("step_s", [1, 2, 5, 10, 15, 30, 60])
def test_counts_are_summed_per_clock_minute(step_s):
    stager, _ = run([step_s] * (240 // step_s), step_s)
    assert [minute.activity for minute in stager.minutes()] == [60] * 4


@pytest.mark.parametrize(("step_s", "start_s"), [(30, 30), (15, 45), (15, 15), (10, 50)])
def test_a_minute_counted_in_part_is_a_hole(step_s, start_s):
    counts = [step_s] * (240 // step_s)
    counts[(120 - start_s) // step_s] = None
    stager, _ = run(counts, step_s, start_s)
    assert [minute.activity for minute in stager.minutes()] == [None, 60, None, 60, None]


def test_each_epoch_gets_its_own_minute_in_the_end():
    stager, _ = run([0] * 21 + [200] + [0] * 20, step_s=30, start_s=30)
    wake = [30 + 30 * i for i, each in enumerate(stager.final()) if each.stage == "wake"]
    assert wake == [660, 690]
    assert len(stager.final()) == 42


def test_hours_of_zeros_are_an_unworn_device():
    stager, live = run([900] * 10 + [0] * 100 + [None] * 5 + [0] * 100 + [900] * 10)
    assert letters(stager) == "w" * 10 + "?" * 205 + "w" * 10
    assert sum(minute.unworn for minute in stager.minutes()) == 200
    assert live[193:215] == "s" + "?" * 21


def test_a_nudge_does_not_turn_an_idle_device_into_a_sleeper():
    night = ([0] * 20 + [4]) * 5
    idle = [0] * 40 + [9] + [0] * 180 + [9, 9, 0, 0, 9] + [0] * 30
    stager, _ = run(night + idle + [9] * 4 + [0] * 100)
    unworn = [i for i, minute in enumerate(stager.minutes()) if minute.unworn]
    assert unworn == list(range(len(night), len(night + idle)))


@pytest.mark.parametrize(("zeros", "pulse"), [(179, False), (400, True)])
def test_shorter_stillness_or_a_pulse_is_sleep(zeros, pulse):
    stager, _ = run([900] * 10 + [0] * zeros + [900] * 10, pulse=pulse)
    assert letters(stager) == "w" * 14 + "s" * (zeros - 6) + "w" * 12


@pytest.mark.parametrize(
    ("before", "sleep", "after", "kept"),
    [
        *[(wake, 20, 0, 20 - lost) for wake, lost in [(3, 0), (4, 1), (9, 1), (10, 3), (14, 3)]],
        (15, 20, 0, 16),
        (10, 6, 10, 0),
        (10, 7, 10, 4),
        (10, 6, 9, 3),
        (20, 10, 20, 0),
        (20, 11, 20, 7),
        (19, 10, 20, 6),
    ],
)
def test_websters_rules(before, sleep, after, kept):
    states = Webster().rescored(["wake"] * before + ["sleep"] * sleep + ["wake"] * after)
    assert states == ["wake"] * (before + sleep - kept) + ["sleep"] * kept + ["wake"] * after


def test_unknown_is_not_wake_to_webster():
    states = ["wake"] * 20 + ["unknown"] + ["sleep"] * 3 + ["wake"] * 20
    assert Webster().rescored(states) == states


@given(st.lists(st.tuples(st.sampled_from([0, 0, 900, None]), st.integers(1, 16)), max_size=8))
def test_live_rescoring_is_the_rules_that_look_back(bouts):
    counts = [0] * 3 + [count for count, length in bouts for _ in range(length)]
    plain = [STATES[letter] for letter in run(counts)[1]]
    live = [STATES[letter] for letter in run(counts, rescore=True)[1]]
    assert live == Webster(between_wake_min=()).rescored(plain)


def test_sleep_periods_join_a_broken_night_and_leave_out_still_minutes_by_day():
    night = "s" * 200 + "w" * 19 + "?" * 5 + "w" * 5 + "s" * 100 + "?" * 9 + "s" * 100
    day = "w" * 100 + "s" * 19 + "w" * 10 + night + "w" * 30 + "s" * 40 + "w" * 500
    minutes = [Minute(60 * i, 0, STATES[letter]) for i, letter in enumerate(day * 2)]
    first, second = sleep_periods(minutes, PeriodSettings())
    assert (first.start_s, first.end_s) == (60 * 129, 60 * (129 + len(night)))
    assert (first.sleep_min, first.wake_min, first.unknown_min, first.awakenings) == (
        400,
        24,
        14,
        1,
    )
    assert second.start_s == first.start_s + 60 * len(day)
