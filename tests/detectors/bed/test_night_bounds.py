"""Where nights begin and end."""

import pytest

from detectors.samples import Sample
from tests.made_up import HOUR, START, Run, final_results, merged, night, scored

FAST = {"staging": {"method": "trend"}}


def at(second, **values):
    return Sample(START + second, values)


def vitals(length_s, from_s=0):
    return night(length_s, START + from_s, every=10, legs=False)


def test_a_night_runs_from_the_first_sample_to_the_last():
    record = scored(night(1800, START + 17)).only
    assert (record.start_s, record.end_s) == (START + 17, START + 1817)
    assert [row.start_s for row in record.rows] == [START + 30 * i for i in range(61)]


@pytest.mark.parametrize(("silence_s", "count"), [(3500, 1), (3600, 2)])
def test_only_a_long_silence_parts_two_nights(silence_s, count):
    run = scored(vitals(600) + vitals(600, 590 + silence_s))
    assert len(run.nights) == count
    if count == 1:
        assert {row.final for row in run.only.rows[21:130]} == {"unknown"}
    else:
        assert run.spans[0] == (0, 591)


def test_a_silent_night_ends_by_itself_at_its_last_sample():
    run = Run().feed(night(900)).wait(3500)
    assert not run.nights
    assert run.wait(200).spans == [(0, 900)]
    assert final_results(run.only) == final_results(scored(night(900)).only)


def test_in_bed_decides():
    changes = [at(0, in_bed=False), at(600, in_bed=True), at(3000, in_bed=False)]
    assert scored(merged(changes, night())).spans == [(600, 3000)]


def test_samples_before_the_first_word_from_the_pad_were_not_a_night():
    run = scored(merged([at(600, in_bed=True)], night(1800)))
    assert run.spans == [(600, 1800)]
    assert [e["withdrawn"] for e in run.events("night_ended")] == [True, False]


def test_a_short_trip_is_wake_inside_the_night_and_no_sensor_is_missed():
    trip = [at(0, in_bed=True), at(1200, in_bed=False), at(2400, in_bed=True)]
    run = scored(merged(trip, [s for s in night() if not 1200 <= s.time_s - START < 2400]))
    assert run.spans == [(0, HOUR)]
    assert {(row.live, row.final, row.in_bed) for row in run.only.rows[40:80]} == {
        ("wake", "wake", False)
    }
    assert run.events("sensor_lost") == []


def test_walking_about_is_not_scored_as_leg_movements():
    trip = [at(0, in_bed=True), at(1200, in_bed=False), at(2400, in_bed=True)]
    plm = scored(merged(trip, night())).only.summary["plm"]
    assert (plm["series"], plm["minutes"]) == (4, 40)


def test_a_long_trip_parts_two_nights():
    trips = [
        at(0, in_bed=True),
        at(900, in_bed=False),
        at(5400, in_bed=True),
        at(6300, in_bed=False),
    ]
    assert scored(merged(trips, vitals(900), vitals(900, 5400))).spans == [(0, 900), (5400, 6300)]


def test_a_night_in_bed_outlasts_any_silence():
    assert scored([at(0, in_bed=True), at(8 * HOUR, in_bed=False)], **FAST).spans == [(0, 8 * HOUR)]


def test_a_short_lie_down_between_nights_days_apart_is_no_wrong_clock():
    blip = [at(40 * HOUR, in_bed=True, heart_rate=60.0), at(40 * HOUR + 60, in_bed=False)]
    first, last = (
        [at(s, in_bed=True), *vitals(600, s), at(s + 600, in_bed=False)] for s in (0, 80 * HOUR)
    )
    run = scored(first + blip + last)
    assert (len(run.nights), run.events("alert", "clock_wrong")) == (3, [])


def test_a_stuck_pad_does_not_hold_a_night_open_for_ever():
    run = Run(night={"longest_h": 2}).feed([at(0, in_bed=True), *vitals(600)]).wait(2 * HOUR)
    assert run.spans == [(0, 591)]


def test_marks_act_at_once_and_what_lies_outside_them_is_no_night():
    marks = [at(600, night="start"), at(1500, night="end")]
    run = Run().feed(merged(marks[:1], vitals(1500))).feed(marks[1:])
    assert run.spans == [(600, 1500)]
    assert run.feed(vitals(900, 1500)).finish().spans == [(600, 1500)]


def test_an_end_mark_with_the_wall_clocks_time_ends_an_old_or_future_night_at_its_last_sample():
    for now_s in (400 * 24 * HOUR, 1):
        assert Run().feed([*night(900), at(now_s, night="end")]).spans == [(0, 900)]


def test_after_a_replay_the_next_samples_are_a_new_night():
    run = scored([*night(600), at(598, night="end"), *night(600, START + 660)])
    assert run.spans == [(0, 600), (660, 1260)]


def test_a_night_that_is_sent_again_changes_nothing():
    once = [*night(1200), at(1198, night="end")]
    assert scored(once + once + once[-200:]).events() == scored(once).events()


def test_the_same_recording_moved_by_a_minute_is_another_night():
    run = scored([*night(900), at(898, night="end"), *night(900, START + 60), at(958, night="end")])
    assert run.spans == [(0, 900), (60, 960)]


def test_a_sample_that_overtook_the_first_does_not_cost_the_start():
    samples = night(900)
    assert scored(samples[40:] + samples[:40]).spans == [(0, 900)]


def test_a_configured_window_gives_the_nights():
    run = scored(vitals(3 * HOUR, -HOUR), night={"window": ["23:00", "00:30"]}, **FAST)
    assert [(start, round(end, -2)) for start, end in run.spans] == [(0, 5400)]
