"""A lost sensor that disturbs, and the carer's alerts. All but one night are simulated."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bedside.pipeline import open_recording
from bedside.settings import Settings, settings_from
from detectors.bed.checkpoint import Checkpoint
from detectors.errors import BedsideError
from detectors.events import Alert
from detectors.samples import Sample
from tests.homes import in_bed, pad, up
from tests.made_up import HOUR, START, Run, merged, night, scored, seconds, without

HEART, BREATHING = "heart_rate_out_of_range", "breathing_rate_out_of_range"
CARER = {"out_of_bed_min": 20, "heart_rate_range": [40, 120], "breathing_rate_range": [8, 28]}
PULSE = ("heart_rate",)


def cut(samples, *spans_min, signals=None):
    for from_min, to_min in spans_min:
        for signal in signals or {name for sample in samples for name in sample.values}:
            samples = without(samples, signal, START + 60 * from_min, START + 60 * to_min)
    return samples


def at(samples, signal, level, *spans_min):
    """With the signal about this level in these spans."""
    return [
        Sample(time_s, values | {signal: level + time_s // 20 % 3})
        if signal in values and any(a <= (time_s - START) / 60 < b for a, b in spans_min)
        else Sample(time_s, values)
        for time_s, values in samples
    ]


def minutes(events):
    return [round((seconds(event["time"]) - START) / 60) for event in events]


def rings(run, reason="sensor_lost"):
    return minutes(alert for alert in run.events("alert", reason) if alert["disturb"])


@pytest.mark.parametrize(
    ("holes", "rung"),
    [
        ([(30, 34), (40, 48), (60, 68), (70, 78)], []),
        ([(30, 70)], [45]),
        ([(30, 100)], [45]),  # it parts the night
        ([(30, 50), (52, 80)], [45]),  # back for a moment: the same loss
        ([(30, 50), (60, 80)], [45, 75]),
    ],
)
def test_only_a_long_loss_disturbs_and_once(holes, rung):
    run = scored(cut(in_bed(0, 2), *holes))
    assert rings(run) == rung
    assert len(run.events("sensor_lost")) == 2 * len(holes) <= len(run.events("alert"))
    marks = [mark for record in run.nights for mark in record.marks if isinstance(mark, Alert)]
    assert sum(mark.disturb for mark in marks) == len(rung)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(6, 10), st.sampled_from([3, 8, 13, 17, 40])), max_size=3))
def test_any_holes_ring_once_for_each_long_one(pattern):
    holes, end_min = [], 0
    for steady_min, hole_min in pattern:
        holes.append((end_min + steady_min, end_min := end_min + steady_min + hole_min))
    legs = [Sample(START + s, {"leg_left": 0.0}) for s in range(0, 60 * end_min + 120, 2)]
    run = scored(cut(legs, *holes))
    assert rings(run) == [start + 15 for start, end in holes if end - start > 15]
    assert len(run.events("alert_ended")) == len(rings(run))


def test_live_one_sensor_with_several_signals_disturbs_once_and_after_the_set_time():
    run = Run(alerts={"blind_min": 5}).feed(night(600)).wait(200)
    assert (len(run.events("alert", "sensor_lost")), rings(run)) == (4, [])
    assert rings(run.wait(2000)) == [15]


@pytest.mark.parametrize(
    ("lost", "policy", "rung"),
    [
        (["heart_rate"], {}, []),
        (["leg_left"], {}, []),
        (["leg_left", "leg_right"], {}, [25]),
        (["heart_rate", "movement"], {}, [25]),
        (["heart_rate"], {"heart_rate_range": [40, 120]}, [25]),
        (["heart_rate", "movement"], {"sensor_lost": False}, []),
        (["heart_rate", "movement"], {"quiet_hours": ["23:00", "01:00"]}, []),
    ],
)
def test_another_sensor_covers_only_for_what_it_shows(lost, policy, rung):
    assert rings(scored(cut(night(2400), (10, 35), signals=lost), alerts=policy)) == rung


def test_nobody_is_rung_for_a_sleeper_who_has_got_up():
    walk = [Sample(START + 1200 + s, {"leg_left": 12.0, "leg_right": 9.0}) for s in range(0, 90, 2)]
    still = [Sample(START + s, {"leg_left": 0.0, "leg_right": 0.0}) for s in range(0, 1200, 2)]
    for samples, count in [
        (in_bed(0, 1) + up(1, 1.3), 0),
        (merged(in_bed(0, 1), pad(0, 1.1)), 0),
        (still + walk, 0),
        (still, 1),
        (merged(in_bed(0, 1), pad(0)), 1),
    ]:
        run = Run().in_real_time(samples).wait(1800)
        assert run.events("sensor_lost") and len(rings(run)) == count


def test_a_hole_for_which_the_monitor_was_away_wakes_nobody_but_a_loss_after_it_does():
    samples, run = in_bed(0, 1), Run()
    run.in_real_time(samples[:30]).in_real_time(samples[150:])  # its clock stood still between
    assert run.events("sensor_lost") and not rings(run)
    assert rings(run.wait(1000)) == [75]


def test_the_report_does_not_say_that_a_backlogs_alerts_disturbed():
    run = Run().feed(night()[::-1], START + 9 * HOUR).wait(10).finish()
    marks = [mark for mark in run.only.marks if isinstance(mark, Alert)]
    assert [mark.disturb for mark in marks] == [False] * 3


def trip(from_min, to_min, hours=2):
    return merged(cut(in_bed(0, hours), (from_min, to_min)), pad(0, from_min / 60, to_min / 60))


def test_the_carers_alerts_are_off_unless_set():
    run = scored(at(trip(30, 60), "heart_rate", 140, (80, 100)))
    assert run.events("alert") == run.events("alert_ended") == []


@pytest.mark.parametrize(("back_min", "rung"), [(45, []), (75, [50]), (110, [50])])
def test_out_of_bed_rings_once_and_says_when_it_is_over(back_min, rung):
    run = scored(trip(30, back_min), alerts=CARER)
    assert (rings(run, "out_of_bed"), rings(run)) == (rung, [])
    over = [end for end in run.events("alert_ended") if end["cause"] == "recovered"]
    assert minutes(over) == [back_min] * len(rung)
    for end in over:
        assert end["disturbed"] and end["duration"] == 60 * (back_min - 30)


def test_the_state_shows_it_and_a_restart_between_two_parts_does_not_lose_the_return():
    run = Run(alerts=CARER).feed(merged(in_bed(0, 0.5), pad(0, 0.5))).wait(1500)
    assert run.state().alerts == {"out_of_bed": True, HEART: None, BREATHING: None}
    assert [end["cause"] for end in run.wait(2400).events("alert_ended")] == ["night_ended"]
    assert [mark.disturb for mark in run.only.marks] == [True]  # though it lies after the end
    for hour, said in [(1.75, ["Back in bed after 1 h 15 min."]), (20, [])]:
        again = Run(Checkpoint.from_json(run.checkpoint.as_json()), alerts=CARER)
        again.clock_s = run.clock_s
        again.feed(merged(pad(hour), in_bed(hour, hour + 0.1)), START + hour * HOUR)
        assert again.bed.night and [end["message"] for end in again.events("alert_ended")] == said


@pytest.mark.parametrize(
    ("samples", "policy"),
    [
        (lambda: pad(0, 40 / HOUR), {}),  # somebody sat down
        (lambda: merged(in_bed(0, 0.5), pad(0, 0.5)), {"out_of_bed_hours": ["21:00", "23:15"]}),
        (lambda: up(0, 1), {}),  # the strap went on at eight
    ],
)
def test_what_is_no_absence(samples, policy):
    run = Run(alerts=CARER | policy).in_real_time(samples()).wait(1500)
    assert run.bed.night and not run.events("alert", "out_of_bed")


def test_a_sleeper_beside_the_pad_is_told_of_but_wakes_nobody():
    run = scored(merged(in_bed(0, 2), pad(0, 1, 1.6)), alerts=CARER)
    (alert,), (end,) = run.events("alert"), run.events("alert_ended")
    assert "look like sleep" in alert["message"] and not (alert["disturb"] or end["disturbed"])


def test_a_sleeper_who_woke_to_leave_rings_however_calm_the_pulse_is_then():
    samples = merged(in_bed(0, 1) + up(1, 1.04) + in_bed(1.04, 2, skip_h=1.04), pad(0, 1))
    assert rings(scored(samples, alerts=CARER), "out_of_bed") == [80]


def test_a_low_pulse_off_the_pad_rings_and_a_high_one_does_not():
    for level, count in ((33, 1), (150, 0)):
        samples = merged(at(in_bed(0, 1.3), "heart_rate", level, (62, 80)), pad(0, 1))
        assert len(rings(scored(samples, alerts=CARER), HEART)) == count


def test_a_moment_on_the_pad_is_no_return_and_a_pet_on_it_is_not_called_the_sleeper():
    blips = [minute / 60 for start in (45, 60) for minute in (start, start + 0.5)]
    run = Run(alerts=CARER).in_real_time(merged(in_bed(0, 0.5), pad(0, 0.5, *blips, 1.25)))
    assert (rings(run.wait(1200), "out_of_bed"), rings(run)) == ([50], [92])
    assert [end["message"][:27] for end in run.events("alert_ended")] == [
        "No sensor shows the sleeper"
    ]


def test_a_bed_sensor_that_finds_no_heart_and_no_breath_has_an_empty_bed():
    rates = "heart_rate", "breathing_rate"
    samples = cut(in_bed(0, 2, (*rates, "movement")), (70, 120), signals=rates)
    run = scored(samples, alerts={"out_of_bed_min": 20})
    assert (rings(run, "out_of_bed"), rings(run)) == ([pytest.approx(93, abs=1)], [])


@pytest.mark.parametrize(("back_min", "rung"), [(55, []), (80, [60])])
def test_an_absence_that_outlasts_the_quiet_hours_rings_at_their_end(back_min, rung):
    run = scored(trip(30, back_min), alerts=CARER | {"quiet_hours": ["22:00", "00:00"]})
    assert rings(run, "out_of_bed") == rung
    assert [end["disturbed"] for end in run.events("alert_ended")] == [bool(rung)]


def test_dips_and_holes_do_not_hide_a_racing_heart_and_the_other_side_is_news():
    racing = at(in_bed(0, 2), "heart_rate", 150, (60, 100))
    dipping = at(racing, "heart_rate", 115, *((m, m + 0.7) for m in range(63, 100, 4)))
    holed = cut(racing, *((m, m + 3) for m in range(63, 100, 6)))
    for samples in (racing, dipping, holed):
        run = scored(samples, alerts=CARER)
        assert rings(run, HEART) == [pytest.approx(66, abs=1)] and not rings(run, "out_of_bed")
    run = scored(at(racing, "heart_rate", 33, (80, 100)), alerts=CARER)
    assert [alert["message"].split()[5] for alert in run.events("alert", HEART)] == [
        "above",
        "below",
    ]


def test_without_a_pad_it_says_that_it_is_a_guess():
    run = Run(alerts=CARER).feed(in_bed(0, 1.5) + up(1.5, 1.7)).wait(1500)
    [alert] = [each for each in run.events("alert") if each["disturb"]]
    assert alert["reason"] == "out_of_bed" and alert["message"].startswith("Seems to")


@pytest.mark.parametrize(
    ("reason", "signal", "level"),
    [(HEART, "heart_rate", 150), (HEART, "heart_rate", 35), (BREATHING, "breathing_rate", 32)],
)
def test_a_rate_alerts_once_an_episode_if_it_lasts(reason, signal, level):
    sound = in_bed(0, 2.5, ("heart_rate", "breathing_rate"))
    spans = (40, 43), (60, 75), (77, 95), (120, 130)  # too short; two that are one; another
    run = scored(cut(at(sound, signal, level, *spans), (80, 90)), alerts=CARER)
    assert [event["reason"] for event in run.events("alert") if event["disturb"]] == [reason] * 2
    assert (rings(run, reason), minutes(run.events("alert_ended"))) == ([65, 125], [100, 135])
    assert f"at about {level + 1} a minute" in run.events("alert", reason)[0]["message"]


def test_a_sensors_slips_noise_and_exercise_are_no_alarm():
    chance = random.Random(0)
    doubled = at(
        in_bed(0, 1.5, PULSE), "heart_rate", 122, *((m, m + 1.5) for m in range(60, 90, 6))
    )
    noise = [
        Sample(
            START + s,
            {"heart_rate": chance.uniform(100, 250), "breathing_rate": chance.uniform(4, 88)},
        )
        for s in range(HOUR, HOUR + 900, 5)
    ]
    sport = in_bed(0, 1, PULSE) + at(up(1, 2, PULSE), "heart_rate", 150, (90, 110))
    for samples in (doubled, in_bed(0, 1, PULSE) + noise, sport):
        run = scored(samples, alerts=CARER)
        assert run.events("alert", HEART) == run.events("alert", BREATHING) == []


def test_an_episode_that_the_night_cuts_off_is_not_called_recovered():
    run = scored(at(in_bed(0, 1, PULSE), "heart_rate", 150, (50, 60)), alerts=CARER)
    assert [end["cause"] for end in run.events("alert_ended")] == ["night_ended"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("heart_rate_range = [120, 40]", "a lower and an upper limit"),
        ("breathing_rate_range = [8]", "a lower and an upper limit"),
        ("out_of_bed_min = 60", "set night.gap_min to 62"),
    ],
)
def test_settings_that_could_never_alert_are_refused(line, message):
    with pytest.raises(BedsideError, match=message):
        settings_from(f"[alerts]\n{line}", None)


def test_a_real_strap_nights_drop_outs_ring_only_if_long(recordings):
    samples = open_recording(recordings / "strap/user04", Settings(timezone="UTC"))
    beats = [Sample(t, {"rr_interval": v["rr_interval"]}) for t, v in samples if "rr_interval" in v]
    run = scored(beats, alerts=CARER)
    holes = [hole for record in run.nights for hole in record.summary["coverage"]["holes"]]
    lengths_s = [seconds(hole["end"]) - seconds(hole["start"]) for hole in holes]
    assert len(rings(run)) == sum(s > 900 for s in lengths_s) < sum(s > 120 for s in lengths_s)
