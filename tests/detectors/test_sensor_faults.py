"""Silent and frozen sensors, wrong clocks, and which alerts disturb."""

import pytest

from detectors.samples import Sample
from tests.made_up import (
    HOUR,
    PLM,
    START,
    Run,
    final_results,
    merged,
    night,
    scored,
    seconds,
    without,
)

YEAR_2100 = 4_102_444_800.0


def pulse(length_s=HOUR, every=5):
    return [
        Sample(t, {"heart_rate": v["heart_rate"]})
        for t, v in night(length_s, every=every, legs=False)
    ]


def test_a_silent_sensor_is_lost_and_comes_back():
    run = scored(without(night(), "heart_rate", START + 1200, START + 1800))
    (lost,), (back,) = run.events("sensor_lost"), run.events("sensor_back")
    assert (lost["signal"], lost["cause"], seconds(lost["time"])) == (
        "heart_rate",
        "silent",
        START + 1315,
    )
    assert seconds(back["time"]) == START + 1800
    assert [alert["disturb"] for alert in run.events("alert", "sensor_lost")] == [False]
    assert run.only.summary["coverage"]["signals"]["heart_rate"] == {"minutes": 50, "pct": 83.3}


def test_total_silence_is_noticed_by_ticks_and_is_unknown():
    run = Run().feed(pulse(900)).wait(100)
    assert run.events("sensor_lost") == []
    state = run.wait(100).state()
    assert (state.sensors, state.stage, state.readings["heart_rate"]) == (
        {"heart_rate": "silent"},
        "unknown",
        None,
    )


def test_a_reading_a_minute_is_not_a_loss_even_if_one_goes_missing():
    run = (
        Run()
        .in_real_time(without(pulse(every=60), "heart_rate", START + 600, START + 601))
        .finish()
    )
    assert run.events("sensor_lost") == []
    assert run.only.summary["coverage"]["holes"] == []


def test_a_frozen_heart_rate_is_lost_and_its_whole_time_is_unknown():
    run = scored(
        [Sample(t, {"heart_rate": 61.0} if 600 <= t - START < 2400 else v) for t, v in pulse()]
    )
    assert [(e["signal"], e["cause"]) for e in run.events("sensor_lost")] == [
        ("heart_rate", "frozen")
    ]
    assert len(run.events("sensor_back")) == 1
    rows = run.only.rows
    assert {row.live for row in rows[54:80]} == {row.final for row in rows[24:78]} == {"unknown"}
    assert [hole["cause"] for hole in run.only.summary["coverage"]["holes"]] == ["frozen"]


def test_hours_of_still_legs_are_normal():
    run = scored(
        [Sample(START + s, {"leg_left": 0.0, "leg_right": 0.0}) for s in range(0, 2 * HOUR, 2)]
    )
    assert run.events("alert") == []
    assert run.only.summary["plm"]["index"] == 0
    assert run.only.summary["sleep"]["total_sleep_min"] is None


@pytest.mark.parametrize("wild_s", [0.0, YEAR_2100, START + 5 * HOUR, START - 5 * HOUR])
@pytest.mark.parametrize("place", [0, 1, 400, 10**6])
def test_one_wild_time_neither_starts_nor_ends_a_night_and_is_named(wild_s, place):
    samples = night(1200)
    run = scored([*samples[:place], Sample(wild_s, {"heart_rate": 70.0}), *samples[place:]])
    assert run.only.rows == scored(samples).only.rows
    (alert,) = run.events("alert", "clock_wrong")
    assert (alert["signal"], alert["disturb"]) == ("heart_rate", False)
    assert run.only.summary["warnings"] == [alert["message"]]


@pytest.mark.parametrize("wild_s", [5.0, YEAR_2100])
def test_a_start_mark_with_a_wild_time_does_not_cut_a_night_in_two(wild_s):
    samples, mark = night(600), Sample(wild_s, {"night": "start"})
    run = Run().in_real_time(samples[:200]).feed([mark], samples[200].time_s)
    assert run.in_real_time(samples[200:]).finish().spans == [(0, 600)]
    assert "night mark" in run.events("alert", "clock_wrong")[0]["message"]


def test_a_pad_with_no_clock_starts_no_night_in_1970_and_is_named():
    run = scored([Sample(5.0, {"in_bed": True}), *night(600)])
    assert len(run.events("night_started")) == 1
    assert run.events("alert", "clock_wrong")[0]["signal"] == "in_bed"


@pytest.mark.parametrize("wild_s", [0.0, YEAR_2100])
def test_the_readings_from_before_a_sensors_clock_is_set_are_no_night(wild_s):
    run = Run().feed(night(20, wild_s), START - 20).in_real_time(night(600)).finish()
    assert run.spans == [(0, 600)]


def test_a_time_a_little_ahead_does_not_close_the_epochs_before_it():
    samples = pulse(1200)
    run = scored([*samples[:50], Sample(START + 850, {"heart_rate": 60.0}), *samples[50:]])
    assert "unknown" not in {row.live for row in run.only.rows[4:]}


def test_a_message_with_no_time_does_not_end_a_replay_of_an_old_night():
    samples, now_s = night(1200), START + 1000 * HOUR
    run = Run().feed(samples[:300], now_s).feed([Sample(now_s, {"heart_rate": 60.0})], now_s)
    assert run.wait(30).feed(samples[300:], now_s).finish().spans == [(0, 1200)]


def test_a_right_sensor_is_not_blamed_for_the_clock_that_opened_the_night():
    run = Run()
    for second in range(300):
        run.wait(1).feed([Sample(5.0 + second, {"movement": 1.0})], START + second)
        if second > 60:
            run.feed([Sample(START + second, {"heart_rate": 60.0})], START + second)
    (alert,) = run.events("alert", "clock_wrong")
    assert "check the other sensors' clocks" in alert["message"]


def test_one_sensors_batches_from_1970_do_not_outvote_the_others():
    run = Run()
    samples = night(1800)
    for part in range(0, len(samples), 180):
        run.feed(samples[part : part + 180])
        run.feed([Sample(part + s * 5.0, {"breathing_rate": 14.0}) for s in range(60)])
    assert run.feed(night(10, START + 1800)).finish().spans == [(0, 1810)]
    assert "56 years behind" in run.events("alert", "clock_wrong")[0]["message"]


@pytest.mark.parametrize("skew_s", [-240, 240])
def test_two_sensors_minutes_apart_are_named_and_both_scored(skew_s):
    legs = [
        Sample(t + skew_s, {k: v[k] for k in ("leg_left", "leg_right")})
        for t, v in night()
        if "leg_left" in v
    ]
    arrival = sorted(pulse() + legs, key=lambda s: s.time_s - skew_s * ("leg_left" in s.values))
    run = scored(arrival)
    assert "4 min" in run.events("alert", "clock_wrong")[0]["message"]
    assert run.only.summary["plm"]["ended_with_activity"] == 3
    assert len(run.events("alert", PLM)) >= 2
    assert sum(row.live != "unknown" for row in run.only.rows) > 105


def test_a_clock_that_is_set_goes_on_as_a_new_night():
    run = scored(night(600) + night(600, START - 9 * HOUR))
    assert run.spans == [(0, 600), (-9 * HOUR, -9 * HOUR + 600)]
    assert run.events("night_ended")[0]["reason"] == "clock_jump"


def test_a_backlog_after_a_real_silence_is_scored_by_its_own_times():
    samples = night()
    run = Run().in_real_time(samples[:600]).wait(1200).feed(samples[600:1320], START + 2200)
    run.in_real_time(samples[1320:]).finish()
    assert final_results(run.only) == final_results(scored(samples).only)
    assert run.events("alert", "clock_wrong") == []


def test_the_next_evening_wakes_nobody_about_this_mornings_silence():
    run = Run().in_real_time(night(300)).feed(night(2, START + 20 * HOUR), START + 20 * HOUR)
    assert run.spans == [(0, 300)]
    assert not any(alert["disturb"] for alert in run.events("alert", "sensor_lost"))
    assert run.bed.night


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ({}, [True, True, True]),
        ({"min_movements": 6}, [True, True, True]),
        ({"min_movements": 7}, [False, False, False]),
        ({"min_per_hour": 2}, [False, True, True]),
        ({"cooldown_min": 30}, [True, False, True]),
        ({"quiet_hours": ["22:00", "23:30"]}, [False, False, True]),
    ],
)
def test_every_series_alerts_and_the_policy_says_which_disturb(policy, expected):
    assert [e["disturb"] for e in scored(night(), alerts=policy).events("alert", PLM)] == expected


def test_only_asleep_goes_by_the_stage_that_the_series_began_in():
    legs = without(without(night(), "heart_rate", 0, 1e10), "movement", 0, 1e10)
    stages = [Sample(START + s, {"stage": "W" if s < 600 else "N2"}) for s in range(0, HOUR, 30)]
    alerts = scored(merged(stages, legs), alerts={"only_asleep": True}).events("alert", PLM)
    assert [(e["stage"], e["disturb"]) for e in alerts] == [
        ("wake", False),
        ("light", True),
        ("light", True),
    ]
