"""The time in bed within a recording, with no pad or one that is wrong."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bedside.pipeline import open_recording
from detectors.main_sleep import last_night, sorted_out, span_s
from detectors.samples import Sample
from tests.homes import clean_sleep_min, in_bed, pad, up
from tests.made_up import HOUR, START, Run, leg_count, merged, scored, seconds


def hours(record):
    """The simulated sleeper tosses for 25 min at first, which passes for being up."""
    return pytest.approx([(time_s - START) / HOUR for time_s in span_s(record.summary)], abs=0.5)


def sleep_min(record):
    return record.summary["sleep"]["total_sleep_min"]


def said(record, words):
    return any(words in warning for warning in record.summary["warnings"])


def kicking(from_h, to_h):
    times_s = range(round(from_h * HOUR), round(to_h * HOUR), 2)
    return [Sample(START + s, {"leg_left": leg_count(s), "leg_right": 0.0}) for s in times_s]


@pytest.mark.parametrize("signals", [("heart_rate", "movement"), ("heart_rate",), ("movement",)])
def test_the_evening_and_the_morning_stay_in_the_rows_and_out_of_the_figures(signals):
    record = scored(up(-3, 0, signals) + in_bed(0, 6, signals) + up(6, 8, signals)).only
    assert hours(record) == [0, 6]
    assert (record.rows[0].start_s, len(record.rows)) == (START - 3 * HOUR, 11 * 120)
    assert {(row.final, row.in_bed) for row in record.rows[40:340]} == {("wake", False)}
    sleep = record.summary["sleep"]
    assert sleep["time_in_bed_min"] == sum(row.in_bed for row in record.rows) / 2
    assert sleep["efficiency_pct"] > 75
    assert sleep["sleep_latency_min"] < 45


def test_leg_movements_while_up_count_for_nothing():
    body = up(-1, 0) + in_bed(0, 2) + up(2, 3.25) + in_bed(3.25, 5.25, skip_h=2)
    record = scored(merged(body, kicking(-1, 5.25))).only
    plm, in_bed_s = record.summary["plm"], {row.start_s for row in record.rows if row.in_bed}
    assert plm["minutes"] == pytest.approx(record.summary["sleep"]["time_in_bed_min"], abs=1)
    assert plm["minutes"] == pytest.approx(240, abs=25)
    assert plm["index"] == pytest.approx(36, abs=2)
    assert {each.onset_s // 30 * 30 for each in record.legs.movements} <= in_bed_s


def test_marks_and_a_window_keep_the_evening():
    samples = up(-2, 0) + in_bed(0, 2)
    assert hours(scored([Sample(START - 2 * HOUR, {"night": "start"}), *samples]).only) == [-2, 2]
    assert hours(scored(samples, night={"window": ["22:00", "08:00"]}).only) == [-1, 2]


def test_a_day_gives_no_night_but_a_short_trial_and_moving_legs_are_kept():
    day = scored(up(0, 3))
    assert (day.nights, day.events("night_ended")[0]["reason"]) == ([], "no_sleep")
    assert scored(up(0, 0.75)).only.summary["sleep"]["time_in_bed_min"] == 0
    restless = scored(merged(up(0, 1.5), kicking(0, 1.5))).only
    assert restless.summary["plm"]["series"] == 9
    assert said(restless, "No sleep was seen")


def test_a_pulse_that_is_too_even_for_a_day_keeps_its_night():
    even = {s: {"heart_rate": 58.0 + s % 7, "movement": 3.0} for s in range(0, 2 * HOUR, 5)}
    record = scored(Sample(START + second, values) for second, values in even.items()).only
    assert record.summary["sleep"]["time_in_bed_min"] == 120
    assert said(record, "too even")


def test_a_strap_that_is_put_away_after_the_night_is_no_second_one():
    assert len(scored(in_bed(0, 3) + up(5, 5.3)).nights) == 1


def test_a_nap_in_the_nights_recording_gets_a_record_of_its_own():
    run = scored(up(-7, -6) + in_bed(-6, -5) + up(-5, 0) + in_bed(0, 6))
    night, nap = run.nights
    assert (hours(night), hours(nap)) == ([0, 6], [-6, -5])
    assert [each.kind for each in sorted_out([night.summary, nap.summary])] == ["nap", "night"]
    assert sleep_min(nap) == sum(row.final != "wake" for row in nap.rows) / 2 > 20
    assert not any(row.in_bed for row in night.rows[:800])
    assert len(run.events("night_ended")) == 1


@pytest.mark.parametrize("signals", [("heart_rate", "movement"), ("heart_rate",)])
@pytest.mark.parametrize("all_day", [True, False])
def test_a_sensor_that_sends_all_day_gives_the_days_sleep_an_hour_after_it(signals, all_day):
    samples = up(-2, 10, signals) + in_bed(10, 16, signals) + up(16, 18, signals)
    run = Run(night={"all_day": all_day}).feed(samples)
    assert hours(run.only) == [10, 16]
    assert (run.events("night_ended")[-1]["reason"], run.bed.night) == ("active", None)
    assert run.only.summary["warnings"] == []


def test_the_usual_hours_are_taken_only_for_sensors_that_show_no_sleep_and_it_is_said():
    oxygen = [Sample(START + s, {"spo2": 95.0}) for s in range(-10 * HOUR, 14 * HOUR, 60)]
    record = scored(oxygen).only
    assert hours(record) == [-1, 9]
    assert said(record, "22:00 to 08:00")


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ((0, 2, 3.5, 6), "a sleeping pulse went on"),
        ((0, 4), "a sleeping pulse went on"),
        ((-9, -8.9, 1.5, 6), "a sleeping pulse went on"),
        ((-9, -8.9), "a sleeping pulse went on"),
        ((-5, -0.5, 0, 6), "as with a pet"),
        ((-5, 6), "as with a pet"),
        ((0, 6, 6.3, 15), "a pet stays on it"),
        ((0, 6, 6.3, 9), "as with a pet"),
        ((0,), "its exit is lost"),
    ],
)
def test_a_pad_that_is_wrong_is_overruled_and_named(edges, words):
    run = Run()
    for sample in merged(pad(*edges), in_bed()):
        run.feed([sample], sample.time_s)
    record = max(run.wait(7 * HOUR).nights, key=lambda each: sleep_min(each) or 0)
    assert span_s(record.summary)[1] == pytest.approx(START + 6 * HOUR, abs=600)
    assert record.summary["sleep"]["time_in_bed_min"] == pytest.approx(360, abs=35)
    assert sleep_min(record) == pytest.approx(clean_sleep_min(), abs=10)
    assert said(record, words)


def test_sleep_that_is_too_short_to_overrule_the_pad_is_still_told_of():
    earlier = in_bed(-1, -0.25, skip_h=1) + up(-0.25, 0)
    record = scored(merged(pad(-9, -8.9, 0, 3), earlier + in_bed(0, 3))).nights[-1]
    assert span_s(record.summary) == (START, START + 3 * HOUR)
    assert said(record, "Just before this night the pulse looked like sleep")


def test_a_lost_exit_does_not_eat_into_the_next_night():
    first, second = scored(merged(pad(0), in_bed(), pad(23.5, 29.5), in_bed(23.5, 29.5))).nights
    assert (hours(first), hours(second)) == ([0, 6], [23.5, 29.5])


def test_a_pad_alone_that_lost_an_exit_keeps_the_next_night():
    assert scored(pad(0) + pad(23.5, 31)).spans == [(23.5 * HOUR, 31 * HOUR)]


def test_a_strap_that_shows_a_day_ends_a_night_whose_exit_was_lost():
    run = Run().feed(merged(pad(0), in_bed() + up(6, 11)))
    assert hours(run.only) == [0, 6]
    assert said(run.only, "up and about")
    assert run.bed.night is None


def test_a_pad_that_is_right_is_believed_without_a_word():
    body = up(-2, 0) + in_bed(0, 3) + up(3, 3.25) + in_bed(3.25, 6, skip_h=3) + up(6, 8)
    run = scored(merged([Sample(START - 2 * HOUR, {"in_bed": False})], pad(0, 3, 3.25, 6), body))
    assert (run.spans, run.only.summary["warnings"]) == ([(0, 6 * HOUR)], [])


def test_a_pads_first_word_after_a_long_evening_is_the_bedtime():
    record = scored(merged(pad(0, 6), up(-4, 0) + in_bed())).only
    assert span_s(record.summary) == (START, START + 6 * HOUR)


def test_a_strap_that_dies_in_sleep_leaves_the_pads_night_whole():
    record = scored(merged(pad(0, 5, 5.1, 8), in_bed(0, 2))).only
    assert record.summary["sleep"]["time_in_bed_min"] == 480
    assert said(record, "on the pad's word alone")


def test_sitting_down_after_getting_up_does_not_lengthen_the_night():
    record = scored(merged(pad(0, 3, 3.8, 3.82), in_bed(0, 3))).only
    assert (record.summary["sleep"]["time_in_bed_min"], record.summary["warnings"]) == (180, [])


def test_the_pad_alone_is_doubted_only_on_a_bed_that_has_more():
    dog = scored(merged(pad(0, 3, 5, 14), in_bed(0, 3))).nights[1]
    assert said(dog, "may have been a pet")
    nights = [record.summary for record in scored(pad(0, 8, 24, 32)).nights]
    assert [(each.kind, each.in_bed_h) for each in sorted_out(nights)] == [("night", 8)] * 2
    assert [summary["warnings"] for summary in nights] == [[], []]


MINUTES = st.integers(1, 355)


@settings(max_examples=25)
@given(
    flaps=st.lists(st.tuples(MINUTES, st.sampled_from([0.1, 1, 4, 25, 80])), max_size=8),
    lost=st.sets(st.integers(0, 17), max_size=3),
    reboot=st.none() | st.tuples(MINUTES, st.sampled_from([1, 5, 40])),
)
def test_a_spoiled_night_keeps_its_sleep_or_says_why_not(flaps, lost, reboot):
    empty = [(at, at + long) for at, long in flaps]
    states = [
        0 <= s < 6 * HOUR and not any(a <= s / 60 < b for a, b in empty) for s in range(21_601)
    ]
    edges = [s for s, state in enumerate(states) if s == 0 or state != states[s - 1]]
    told = [Sample(START + s, {"in_bed": states[s]}) for n, s in enumerate(edges) if n not in lost]
    samples = merged(told, in_bed())
    if reboot:
        from_s, to_s = START + 60 * reboot[0], START + 60 * sum(reboot)
        samples = [
            Sample(t - from_s, v) if from_s <= t < to_s and "in_bed" not in v else Sample(t, v)
            for t, v in samples
        ]
    run = scored(samples)
    night = last_night(sorted_out(record.summary for record in run.nights))
    assert all(START <= record.start_s <= START + 6 * HOUR for record in run.nights)
    slept_min = sum(part["sleep"]["total_sleep_min"] for part in night.parts)
    is_told = any(part["warnings"] for part in night.parts)
    assert slept_min == pytest.approx(clean_sleep_min(), abs=60 if is_told else 6)


def test_a_real_day_gives_its_night_at_any_hour_from_the_pulse_alone(recordings):
    run, later_s = Run(), 9 * HOUR
    day = open_recording(recordings / "days/user05", run.settings)
    run.feed(
        Sample(t + later_s, {"heart_rate": v["heart_rate"]})
        for t, v in day
        if "heart_rate" in v and t % 5 == 0
    )
    start_s, end_s = span_s(run.finish().only.summary)
    assert abs(start_s - later_s - seconds("2020-01-01T23:56:00Z")) < 30 * 60
    assert 0 <= end_s - later_s - seconds("2020-01-02T06:42:00Z") < HOUR  # he lay until 07:39


def test_a_real_day_spent_sitting_is_no_part_of_the_night(recordings):
    run = Run()
    run.feed(open_recording(recordings / "actigraph/GT3XPlus-RawData-Day01.agd", run.settings))
    start_s, end_s = last_night(sorted_out(each.summary for each in run.finish().nights)).span_s
    # Cole-Kripke's sleep period is 00:03 to 07:23.
    assert abs(start_s - seconds("2012-06-28T00:03:00Z")) < 20 * 60
    assert abs(end_s - seconds("2012-06-28T07:23:00Z")) < 20 * 60
