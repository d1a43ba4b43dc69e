"""Leg movements from counts: the rules, and every way in which counts may arrive."""

import pickle
import random
from datetime import UTC
from itertools import zip_longest

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from detectors.epochs import Readings
from detectors.legs import channel, grid, series
from detectors.legs.settings import PlmSettings
from detectors.legs.spans import leg_spans
from tests.detectors.legs.plain import (
    NO_STAGES,
    REORDER_S,
    WAIT_S,
    Known,
    drive,
    new_scorer,
    of_type,
    outlines,
    plain_counts,
    score,
)

TONIGHT_S = 1_766_354_400


def kicks(number, gap=9, length=1, count=9):
    return ([count] * length + [0] * gap) * number


LARGE = [9] * 10
QUIET = [0] * 50
ALERTING = [0] * 5 + kicks(5) + LARGE + QUIET


def samples_of(left, right=(), start_s=0):
    samples = []
    for index, pair in enumerate(zip_longest(left, right)):
        named = zip(("leg_left", "leg_right"), pair, strict=True)
        if values := {name: count for name, count in named if count is not None}:
            samples.append((start_s + 2 * index, values))
    return samples


def apart(samples):
    return [(time_s, {name: count}) for time_s, values in samples for name, count in values.items()]


def rows(movements):
    return [(row.onset_s, row.duration_s, row.periodic) for row in movements]


@st.composite
def legs(draw, holes=True):
    """Mostly valid movements, so that series form, and the rest on or beside a bound."""
    rng = draw(st.randoms(use_true_random=True))
    counts = [0]
    for _ in range(draw(st.integers(0, 30))):
        length = rng.choice([1, 2, 3] * 5 + [4, 6, 6, 7, 9])
        counts += [rng.choice([1, 2, 3, 3, 6, 9, 9, 9, 9])] * length
        counts += [0] * rng.choice([2, 3, 5, 9] * 4 + [1, 44, 45, 45, 46])
        if holes and rng.random() < 0.15:
            cut = max(1, len(counts) - rng.randrange(12))
            counts[cut:cut] = [None] * rng.choice([1, 2, 2, 3, 8])
    return counts[: max(1, len(counts) - draw(st.integers(0, 4)))]


@st.composite
def two_legs(draw, holes=True):
    left = draw(legs(holes))
    echo = [count and count // 3 for count in left]
    right = draw(st.one_of(legs(holes), st.just(echo), st.just([0] * len(left))))
    return left, right


@given(
    two_legs(),
    st.sampled_from([("keil", 3, 6), ("action-w", 1, 3)]),
    st.sampled_from([0, 0, 1, 2]),
    st.sampled_from([1, 1, 1, 2]),
    st.booleans(),
)
def test_online_scoring_equals_the_plain_scorer(pair, preset, silent, shortest, closer):
    rules, threshold, longest = preset
    result, events, scorer = score(
        samples_of(*pair),
        rules=rules,
        max_silent=silent,
        min_duration_epochs=shortest,
        closing_movement_is_member=closer,
    )
    summed = [None if a is b is None else (a or 0) + (b or 0) for a, b in zip_longest(*pair)]

    def plain(counts, threshold=threshold):
        return plain_counts(counts, threshold, longest, shortest, silent, closer=closer)

    movements, found = plain(summed)
    assert (rows(result.movements), outlines(result)) == (movements, found)
    for name, counts in zip(("left", "right"), pair, strict=True):
        assert rows(result.by_leg[name]) == plain(counts)[0]
        listed = result.summary["channels"][name]["series_list"]
        assert [one["ending"] for one in listed] == [one.ending for one in plain(counts)[1]]
    hours = sum(to_s - from_s for from_s, to_s in result.observed) / 3600
    for level, index in result.summary["index_by_threshold"].items():
        periodic = sum(one.movements for one in plain(summed, int(level))[1])
        assert index == pytest.approx(periodic / hours, abs=0.0051)

    told = [(event.time_s, event.duration) for event in of_type(events, "leg_movement")]
    assert told == [row[:2] for row in movements]
    started = [event.time_s for event in of_type(events, "plm_series_started")]
    assert started == [one.start_s for one in found]
    ended = [(e.duration, e.movements, e.ending) for e in of_type(events, "plm_series_ended")]
    assert ended == [one[1:] for one in found]
    assert len(of_type(events, "alert")) == sum(one.ending == "activity" for one in found)
    assert scorer.state().periodic_movements == result.summary["periodic_movements"]
    assert not scorer.late


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        (kicks(3) + QUIET, []),
        (kicks(4) + QUIET, [(4, "no_activity")]),
        (kicks(3) + LARGE, []),
        (kicks(4) + LARGE, [(4, "activity")]),
        (kicks(4) + [9] * 6 + QUIET, [(5, "no_activity")]),
        (kicks(4) + [9] * 7 + [0, 9], [(4, "activity")]),
        (kicks(4, gap=2) + LARGE, [(4, "activity")]),
        (kicks(4, gap=45) + LARGE, [(4, "activity")]),
        (kicks(3) + kicks(1, gap=46) + LARGE, [(4, "no_activity")]),
        (kicks(3) + kicks(1, gap=1) + LARGE, [(4, "no_activity")]),
        (kicks(3) + kicks(1, gap=1) + kicks(4), [(4, "no_activity"), (4, "interrupted")]),
        ([*kicks(3), 9], [(4, "interrupted")]),
        (kicks(2) + [None] * 2 + kicks(2), [(4, "interrupted")]),
        (kicks(2) + [None] * 3 + kicks(2), []),
        (kicks(4) + [None] * 3 + LARGE, [(4, "interrupted")]),
    ],
)
def test_members_and_endings_at_the_bounds(counts, expected):
    result, _, _ = score(samples_of(counts))
    assert [(one.movements, one.ending) for one in result.series] == expected


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        (kicks(6), kicks(6), (6, 6, 6)),
        (kicks(6), [0] * 5 + kicks(6), (6, 6, 12)),
        (kicks(2, gap=59), [0] * 30 + kicks(2, gap=59), (0, 0, 4)),
        (kicks(4), [0] * 2 + kicks(4), (4, 4, 0)),
        (kicks(4, count=2), kicks(4, count=1), (0, 0, 4)),
    ],
    ids=["simultaneous", "alternating", "each too slow", "destroying", "summed before threshold"],
)
def test_the_sum_of_two_legs_is_not_the_sum_of_their_indices(left, right, expected):
    summary = score(samples_of(left + QUIET, right + QUIET))[0].summary
    channels = (summary["channels"]["left"], summary["channels"]["right"], summary)
    assert tuple(one["periodic_movements"] for one in channels) == expected


@pytest.mark.parametrize(("rules", "epochs"), [("keil", 6), ("action-w", 3)])
@pytest.mark.parametrize("arrange", [list, apart])
def test_the_alert_comes_with_the_epoch_that_makes_the_movement_too_long(rules, epochs, arrange):
    scorer = new_scorer(rules=rules)
    decisive_s = 2 * (55 + epochs)
    samples = arrange(samples_of(ALERTING[: 56 + epochs], [0] * (56 + epochs)))
    assert not of_type([event for _, event in drive(scorer, samples[:-1])], "alert")
    ended, alert = scorer.feed(*samples[-1], decisive_s)
    assert (ended.ending, ended.time_s, alert.time_s) == ("activity", decisive_s, decisive_s)


@pytest.mark.parametrize(("closer", "certain_s"), [(True, 62), (False, 80)])
def test_a_series_is_announced_once_its_fourth_member_is_certain(closer, certain_s):
    told = drive(new_scorer(closing_movement_is_member=closer), samples_of(kicks(6)))
    assert [(at_s, e.time_s) for at_s, e in told if e.type == "plm_series_started"] == [
        (certain_s, 0)
    ]


def test_the_alert_tells_the_stage_and_the_heart_rate():
    rates = dict.fromkeys(range(300), 55) | {70: 99, 100: 80, 285: 72, 288: 99}
    samples = samples_of(kicks(14) + LARGE)
    result, events, _ = score(samples, stages=["rem"], context=Known("light", rates))
    assert of_type(events, "alert")[0].message == (
        "14 leg movements over 4 min in light sleep ended in a large movement; heart rate +17"
    )
    assert result.series[0][4:] == ("rem", 17)
    # Under action-w the ending is decided 6 s in, and no later reading counts.
    _, events, _ = score(samples, context=Known(rates=rates | {286: 90}), rules="action-w")
    assert of_type(events, "alert")[0].heart_rate_rise == 17


@given(two_legs(), st.randoms(use_true_random=True))
def test_separate_messages_disorder_and_repeats_change_nothing(pair, rng):
    samples = samples_of(*pair)
    messages = apart(samples)
    messages += rng.sample(messages, len(messages) // 5)
    messages.sort(key=lambda message: message[0] + rng.uniform(0, REORDER_S))
    assert score(messages)[:2] == score(samples)[:2]


@given(
    two_legs(holes=False), st.sampled_from([0, 0.3, 1.1, 1.999]), st.randoms(use_true_random=True)
)
def test_each_leg_may_have_its_own_phase_and_jitter(pair, phase_s, rng):
    length = min(map(len, pair))
    samples = samples_of(pair[0][:length], pair[1][:length])
    behind_s = {"leg_left": 0, "leg_right": rng.uniform(-0.5, 0.5)}
    moved = [
        (
            round(TONIGHT_S + time_s + phase_s + behind_s[name] + rng.uniform(-0.2, 0.2), 3),
            {name: n},
        )
        for time_s, values in samples
        for name, n in values.items()
    ]
    result, expected = score(moved)[0], score(samples)[0]
    assert [row[1:] for row in result.movements] == [row[1:] for row in expected.movements]
    assert [one[1:] for one in result.series] == [one[1:] for one in expected.series]
    assert result.summary["minutes"] == expected.summary["minutes"]
    assert result.summary["warnings"] == []

    earlier = score([(round(time_s - TONIGHT_S + 60, 3), values) for time_s, values in moved])[0]
    assert [(round(row[0] - TONIGHT_S + 60, 3), *row[1:]) for row in result.movements] == [
        tuple(row) for row in earlier.movements
    ]


@pytest.mark.parametrize("step_s", [1.996, 2.004])
def test_a_drifting_clock_loses_no_movement(step_s):
    rng = random.Random(1)
    counts = kicks(300)
    samples = [
        (round(index * step_s + rng.uniform(0, 0.4), 3), {"leg_left": count})
        for index, count in enumerate(counts)
    ]
    result, _, scorer = score(samples)
    assert [one.movements for one in result.series] == [300]
    assert result.summary["minutes"] == pytest.approx(100 * step_s / 2, abs=0.1)
    assert not scorer.late


def test_a_sensor_that_restarts_keeps_its_new_phase():
    samples = samples_of(QUIET) + samples_of(ALERTING, start_s=201)
    assert of_type(score(samples)[1], "alert")[0].time_s == 201 + 122


@pytest.mark.parametrize("pace_s", [1, 2.5, 4, 30])
def test_counts_at_another_pace_are_warned_of(pace_s):
    samples = [(pace_s * i, {"leg_left": n, "leg_right": 0}) for i, n in enumerate(kicks(9))]
    (warning,) = score(samples)[0].summary["warnings"]
    assert f"every {pace_s} s" in warning
    summary = score(samples, epoch_s=pace_s)[0].summary
    assert (summary["warnings"], summary["periodic_movements"]) == ([], 9)


def test_one_leg_goes_on_when_the_other_is_lost():
    samples = samples_of(kicks(30) + LARGE, kicks(5))
    told = drive(new_scorer(), samples)
    assert [(at_s, e.time_s, e.movements) for at_s, e in told if e.type == "alert"] == [
        (612, 612, 30)
    ]
    summary = score(samples)[0].summary
    right = summary["channels"]["right"]
    assert (right["minutes"], right["index"], right["interrupted"]) == (1.67, 180, 1)
    assert "right leg's sensor was missing for 9 min" in summary["warnings"][0]


def test_one_leg_alone_is_warned_of():
    summary = score(samples_of(kicks(400)))[0].summary
    assert list(summary["channels"]) == ["left"]
    assert "Only the left leg" in summary["warnings"][0]
    assert "only for both legs" in summary["reading"]


def test_silence_interrupts_and_a_backlog_is_still_scored_live():
    scorer = new_scorer()
    samples = samples_of(kicks(5) + ALERTING, [0] * (50 + len(ALERTING)))
    drive(scorer, samples[:50])
    assert scorer.advance(98 + WAIT_S) == []
    (ended,) = scorer.advance(500)
    assert (ended.ending, ended.time_s) == ("interrupted", 100)
    assert set(scorer.state().recent["left"]) == {None}
    backlog = drive(scorer, [(*sample, 900) for sample in samples[50:]])
    assert [event.time_s for _, event in backlog if event.type == "alert"] == [222]
    assert scorer.late  # there was no hole after all


def test_a_leg_whose_clock_lags_by_minutes_is_scored_by_its_own_times():
    samples = samples_of(ALERTING, [0] * len(ALERTING))
    lagging = [(time_s, values, time_s + 300) for time_s, values in samples]
    assert score(lagging)[:2] == score(samples)[:2]


def test_only_a_new_reading_for_a_scored_epoch_is_late():
    scorer = new_scorer()
    drive(scorer, samples_of([0] * 20 + [None] + [0] * 20))
    scorer.feed(38, {"leg_left": 0}, 80)
    assert not scorer.late
    scorer.feed(40, {"leg_left": 9}, 80)
    assert scorer.late


@given(two_legs(), st.integers(0, 300), st.integers(0, 200))
def test_ticks_and_looks_change_nothing(pair, cut, pause_s):
    samples = [
        (time_s + pause_s * 2 * (time_s > 2 * cut), values)
        for time_s, values in apart(samples_of(*pair))
    ]
    ticked, events, now_s = new_scorer(), [], 0
    for number, (time_s, values) in enumerate(samples):
        for tick_s in range(now_s, time_s):
            events += ticked.advance(tick_s + 0.5)
        events += ticked.feed(time_s, values, now_s := time_s)
        if number % 200 == 0:
            ticked.state(), ticked.result(0, now_s, NO_STAGES, UTC)
    events += ticked.finish(now_s)
    assert (ticked.result(0, now_s, NO_STAGES, UTC), events) == score(samples)[:2]


@given(two_legs(), st.floats(0, 1))
def test_no_event_depends_on_later_input_or_lies_ahead(pair, share):
    samples = samples_of(*pair)
    whole, part = drive(new_scorer(), samples), samples[: int(share * len(samples))]
    early = drive(new_scorer(), part)
    assert early == whole[: len(early)]
    assert all(event.time_s <= at_s for at_s, event in whole)


def test_memory_grows_only_with_movements():
    def size(counts):
        scorer = new_scorer()
        drive(scorer, samples_of(counts, counts))
        return len(pickle.dumps(scorer))

    assert size([0] * 6000) < size([0] * 600) + 100
    assert size((kicks(10, gap=5) + LARGE + [0] * 5) * 91) < 150_000


def test_a_full_record_shortens_the_result_and_alerts_go_on(monkeypatch):
    monkeypatch.setattr(channel, "MAX_MOVEMENTS", 20)
    monkeypatch.setattr(series, "MAX_MOVEMENTS", 20)
    result, events, _ = score(samples_of(kicks(50) + LARGE))
    assert (result.summary["periodic_movements"], result.summary["index"]) == (20, 180)
    assert "first part" in result.summary["warnings"][-1]
    assert of_type(events, "alert")[0].movements == 50


def test_a_leg_that_stays_behind_cannot_hold_the_other_for_ever(monkeypatch):
    monkeypatch.setattr(grid, "MAX_PENDING_EPOCHS", 20)
    samples = [(0, {"leg_right": 0}), *samples_of(ALERTING)]
    scorer = new_scorer()
    events = [event for sample in samples for event in scorer.feed(*sample, now_s=1000)]
    assert len(of_type(events, "alert")) == 1


@pytest.mark.parametrize(
    "wrong",
    [{"min_duration_epochs": 7}, {"max_gap_epochs": 1}, {"max_silent": 45}, {"max_interval_s": 9}],
)
def test_an_empty_range_is_refused(wrong):
    with pytest.raises(ValidationError, match="must"):
        PlmSettings(**wrong)


def test_spans_for_the_stagers():
    timed = {
        "leg_movement_left": Readings([1.0, 20.0], [2.0, 1.0]),
        "leg_movement_right": Readings([2.5], [3.0]),
        "leg_left_zcm": Readings([0.0, 2.0, 4.0], [0, 5, 0]),
    }
    assert leg_spans(timed, PlmSettings()) == ([1, 20], [4.5, 1])
    assert leg_spans(timed, PlmSettings(rules="keil")) == ([2], [2])
    assert not leg_spans({"leg_left": Readings([0.0, 2.0], [2, 0])}, PlmSettings()).times_s
