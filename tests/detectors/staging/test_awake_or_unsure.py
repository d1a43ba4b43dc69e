"""Days, early straps and spoiled pulses, through a whole bed.

The real people here are among those that the shipped model was trained on. So these tests hold
its behaviour, and say nothing of its accuracy: that is in test_train.py.
"""

from functools import cache

import numpy as np
import pytest

from bedside.pipeline import open_recording
from bedside.settings import Settings
from detectors.events import SLEEP_STAGES
from detectors.samples import Sample
from sinks.lines import night_in_a_line
from sinks.report.night import render_report
from sinks.report.settings import ReportSettings
from sinks.report.trust import verdicts
from stream.simulation.night import simulated_night
from tests.made_up import HOUR, START, chunks, merged, scored, seconds

MIDNIGHT = 1_577_923_200  # of user05, who was in bed from 23:56 to 06:42


@cache
def simulated(*signals, every_s=5):
    """Four simulated hours."""
    night = simulated_night(0, START, 4, legs=None, beats=True)
    return [
        Sample(time_s, kept)
        for time_s, values in night
        if (kept := {s: values[s] for s in signals if s in values})
        and ("rr_interval" in signals or time_s % every_s == 0)
    ]


def changed(samples, signal, change):
    return [Sample(t, {**v, signal: change(v[signal])} if signal in v else v) for t, v in samples]


@cache
def whole_day(recordings):
    return list(open_recording(recordings / "days/user05", Settings()))


def hours_of(recordings, from_h, to_h, signals=("heart_rate", "rr_interval", "movement")):
    return [
        Sample(time_s, kept)
        for time_s, values in whole_day(recordings)
        if from_h <= (time_s - MIDNIGHT) / HOUR < to_h
        and (kept := {s: values[s] for s in signals if s in values})
    ]


def live_sleep_min(record):
    return sum(row.live in SLEEP_STAGES for row in record.rows) / 2


def levels(record):
    return {verdict.figure: verdict.level for verdict in verdicts(record.summary)}


@pytest.mark.parametrize(
    ("signals", "most_min"),
    [(("heart_rate", "movement"), 10), (("rr_interval",), 40), (("movement",), 40)],
)
def test_a_real_evening_is_not_sleep(recordings, signals, most_min):
    run = scored(hours_of(recordings, -8, -2, signals))
    assert sum(event["stage"] in SLEEP_STAGES for event in run.events("stage")) / 2 <= most_min
    assert sum(each.summary["sleep"]["total_sleep_min"] for each in run.nights) <= most_min


def test_a_short_trial_by_day_has_no_time_in_bed_and_a_report(recordings):
    record = scored(hours_of(recordings, -8, -7.1)).only
    sleep = record.summary["sleep"]
    assert (sleep["total_sleep_min"], sleep["time_in_bed_min"]) == (0, 0)
    assert sleep["efficiency_pct"] is None
    assert "up and about" in render_report(record, ReportSettings())
    assert "None" not in render_report(record, ReportSettings())


def test_a_strap_put_on_at_eight_gives_the_night_alone(recordings):
    run = scored(hours_of(recordings, -4, 8))
    record, sleep = run.only, run.only.summary["sleep"]
    assert sleep["total_sleep_min"] == pytest.approx(355, abs=30)
    assert sleep["time_in_bed_min"] == pytest.approx(406, abs=45)
    assert sleep["sleep_latency_min"] < 45
    assert night_in_a_line(record.summary).startswith(("6 h", "7 h"))
    assert record.rows[0].start_s == MIDNIGHT - 4 * HOUR
    assert {(row.final, row.in_bed) for row in record.rows[:360]} <= {
        ("wake", False),
        ("unknown", False),
    }
    asleep_s = [seconds(event["time"]) for event in run.events("stage") if event["asleep"]]
    assert 0 < asleep_s[0] - MIDNIGHT < 2 * HOUR


@pytest.mark.parametrize("bounds", [{"night": "start"}, {"in_bed": True}])
def test_a_mark_or_a_pad_still_decides_the_time_in_bed(recordings, bounds):
    evening = hours_of(recordings, -8, -6)
    record = scored([Sample(evening[0].time_s, bounds), *evening]).only
    assert record.summary["sleep"]["time_in_bed_min"] == pytest.approx(120, abs=1)


def test_the_time_of_day_changes_no_stage():
    night = simulated("heart_rate", "movement")
    by_day = [Sample(time_s + 10 * HOUR, values) for time_s, values in night]
    stages = [[row.final for row in scored(each).only.rows] for each in (night, by_day)]
    assert stages[0] == stages[1]


@pytest.mark.parametrize("by_bpm", [-18, 20])
def test_a_fast_or_slow_resting_pulse_keeps_its_sleep(by_bpm):
    night = simulated("heart_rate", "movement")
    other = changed(night, "heart_rate", lambda rate: rate + by_bpm)
    assert live_sleep_min(scored(other).only) > 0.9 * live_sleep_min(scored(night).only) > 150


def test_a_start_in_deep_sleep_mostly_finds_the_sleep_and_claims_no_latency(recordings):
    found, unclaimed = [], 0
    for path in sorted((recordings / "psg-watch").iterdir())[:6]:
        night = list(open_recording(path, Settings()))
        start_s = [time_s for time_s, values in night if values.get("stage") == "N3"][10]
        record = scored([each for each in night if 0 <= each.time_s - start_s < 2 * HOUR]).only
        found += [r.final in SLEEP_STAGES for r in record.rows if r.reference not in ("W", None)]
        unclaimed += record.summary["sleep"]["sleep_latency_min"] is None
    assert np.mean(found) > 0.85
    assert unclaimed >= 5


def test_noise_is_no_sleep_and_says_why():
    rng = np.random.default_rng(0)
    run = scored(changed(simulated("heart_rate"), "heart_rate", lambda _: rng.normal(110, 15)))
    (warning,) = run.only.summary["warnings"]
    assert "noise" in warning
    assert live_sleep_min(run.only) == 0
    assert run.only.summary["sleep"]["total_sleep_min"] is None
    assert levels(run.only)["The pulse"] == "poor"


def test_irregular_beats_leave_the_stages_to_movement():
    rng = np.random.default_rng(0)

    def irregular(beats):
        return tuple(round(ms * rng.uniform(0.65, 1.35), 1) for ms in beats)

    sound = simulated("rr_interval", "movement")
    record = scored(changed(sound, "rr_interval", irregular)).only
    assert "irregular" in record.summary["warnings"][0]
    assert "movement alone" in record.summary["warnings"][0]
    assert record.summary["sleep"]["total_sleep_min"] > 150
    assert record.summary["sleep"]["stages"]["rem"]["minutes"] is None
    assert record.summary["sleep"]["staged_from_min"]["pulse"] == 0
    assert "Stages" not in levels(record)
    assert levels(record)["Sleep and wake"] == "rough"
    assert levels(scored(sound).only)["Sleep and wake"] == "fair"


def test_a_pulse_on_a_floor_is_named_and_wakes_nobody():
    night = simulated("heart_rate", "movement")
    run = scored(changed(night, "heart_rate", lambda rate: max(rate, 70.0)))
    assert "shows little" in run.only.summary["warnings"][0]
    assert run.only.summary["sleep"]["total_sleep_min"] > 150
    assert {alert["disturb"] for alert in run.events("alert")} == {False}


def test_a_sensor_that_is_stuck_altogether_still_disturbs():
    night = [
        Sample(time_s, {"heart_rate": 75.0, "movement": 2.0} if time_s > START + HOUR else values)
        for time_s, values in simulated("heart_rate", "movement")
    ]
    assert [alert["disturb"] for alert in scored(night).events("alert")] == [True]


def test_a_pulse_unlike_any_in_training_is_not_staged():
    night = simulated("heart_rate")
    record = scored(changed(night, "heart_rate", lambda rate: rate + 130)).only
    assert any("unlike any" in warning for warning in record.summary["warnings"])
    assert record.summary["sleep"]["total_sleep_min"] is None


@pytest.mark.parametrize("every_min", [3, 5, 10, 30])
def test_a_slow_pace_is_one_message(every_min):
    run = scored(simulated("heart_rate", every_s=60 * every_min))
    (alert,) = run.events("alert")
    assert (alert["reason"], alert["disturb"]) == ("sensor_slow", False)
    assert f"every {every_min} min" in alert["message"]
    assert run.only.summary["warnings"] == [alert["message"]]
    assert run.only.summary["sleep"]["total_sleep_min"] is None


def test_a_slow_sensor_that_stops_is_still_lost():
    slow = simulated("heart_rate", every_s=300)[:12]
    run = scored(merged(slow, simulated("movement")))
    assert [alert["reason"] for alert in run.events("alert")] == ["sensor_slow", "sensor_lost"]


@pytest.mark.parametrize(
    ("heard", "holes", "pct"),
    [
        (lambda s: s == 0 or 3600 <= s <= 3620, 2, 1),
        (lambda s: not 3600 < s < 9000 or s in (5400, 7200), 3, 63),
    ],
)
def test_drop_outs_are_holes_and_no_pace(heard, holes, pct):
    pulse = [each for each in simulated("heart_rate") if heard(each.time_s - START)]
    run = scored(merged(pulse, simulated("movement")))
    coverage = run.only.summary["coverage"]
    assert {alert["reason"] for alert in run.events("alert")} == {"sensor_lost"}
    assert len(coverage["holes"]) == holes
    assert coverage["signals"]["heart_rate"]["pct"] == pytest.approx(pct, abs=1)


@pytest.mark.parametrize("again_s", [0.5, 5, 30])
def test_long_lists_of_beats_that_come_again_later_count_once(again_s):
    lists = [
        Sample(chunk[-1].time_s, {"rr_interval": sum((v["rr_interval"] for _, v in chunk), ())})
        for chunk in chunks(simulated("rr_interval")[:3600], 60)
    ]
    twice = merged(lists, [Sample(time_s + again_s, values) for time_s, values in lists])
    clean, echoed = (scored(samples).only.rows for samples in (lists, twice))
    assert [row.live for row in echoed[: len(clean)]] == [row.live for row in clean]


def test_beats_sent_twice_change_nothing_but_a_warning():
    once = simulated("rr_interval")
    twice = merged(once, [Sample(time_s + 0.01, values) for time_s, values in once])
    clean, echoed = (scored(samples).only.summary for samples in (once, twice))
    assert "twice" in echoed["warnings"][0]
    assert echoed["sleep"]["total_sleep_min"] == pytest.approx(
        clean["sleep"]["total_sleep_min"], abs=2
    )


def test_beats_cover_the_time_that_they_add_up_to():
    some = [each for n, each in enumerate(simulated("rr_interval")) if n % 20 >= 5]
    record = scored(some).only
    assert record.summary["coverage"]["signals"]["rr_interval"]["pct"] == pytest.approx(75, abs=2)
    assert levels(record)["The recording"] == "rough"
