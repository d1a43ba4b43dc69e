"""Sensors that reboot, nights that are sent in the morning, and readings that a broker has kept."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.samples import Sample
from tests.homes import in_bed, pad
from tests.made_up import HOUR, PLM, START, Run, chunks, final_results, merged, night, scored

YEAR_2000 = 946_684_800


def rebooted(samples, from_s, to_s, zero_s=0):
    return [Sample(t - from_s + zero_s if from_s <= t < to_s else t, v) for t, v in samples]


@pytest.mark.parametrize("zero_s", [0, YEAR_2000])
@pytest.mark.parametrize("long_s", [300, HOUR])
def test_a_sensor_that_reboots_loses_nothing_and_cuts_nothing(zero_s, long_s):
    samples, run = night(1800, legs=False), Run()
    spoiled = rebooted(samples, START + 900, START + 900 + long_s, zero_s)
    for true, sent in zip(samples, spoiled, strict=True):
        run.wait(5).feed([sent], true.time_s)
    assert final_results(run.finish().only) == final_results(scored(samples).only)
    (warning,) = run.only.summary["warnings"]
    assert "as after a reboot" in warning
    assert not any(alert["disturb"] for alert in run.events("alert"))


def test_a_second_reboot_is_placed_after_the_first():
    samples = rebooted(night(1800, legs=False), START + 600, START + 1200)
    run = scored(rebooted(samples, START + 1200, START + 1800))
    assert run.spans == [(0, pytest.approx(1800, abs=15))]


def sent(messages, arrived_s, every_s=0.01):
    run = Run()
    for message in messages:
        run.wait(every_s).feed(message, arrived_s)
    return run


def assert_whole_and_quiet(run, samples):
    record = run.wait(600).finish().only
    assert final_results(record) == final_results(scored(samples).only)
    assert record.summary["warnings"] == run.events("alert", "clock_wrong") == []
    assert not any(alert["disturb"] for alert in run.events("alert"))


@pytest.mark.parametrize("later_s", [5, 2 * HOUR])
@pytest.mark.parametrize("pause_s", [0, 10])
def test_the_newest_reading_first_and_then_the_night_is_a_backlog(later_s, pause_s):
    *older, newest = samples = in_bed(0, 3)
    run = sent([[newest]], newest.time_s + later_s).wait(pause_s)
    assert_whole_and_quiet(run.feed(older, newest.time_s + later_s), samples)


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([1, 7, 30, 200, 999]), st.booleans(), st.booleans())
def test_a_night_sent_in_the_morning_in_any_order_is_the_same_night(seed, size, back, with_pad):
    samples = merged(in_bed(0, 3), pad(0, 3) if with_pad else [])
    messages = list(chunks(samples[::-1] if back or size == 999 else samples, size))
    if not back:
        random.Random(seed).shuffle(messages)
    if messages != list(chunks(samples, size)):
        assert_whole_and_quiet(sent(messages, START + 4 * HOUR, 0.001), samples)


def test_a_backlog_in_batches_that_come_slowly_is_one_night_too():
    samples = in_bed(0, 2)
    assert_whole_and_quiet(sent(list(chunks(samples, 60))[::-1], START + 3 * HOUR, 20), samples)


def test_alerts_disturb_again_once_live_readings_follow_a_backlog():
    samples = night(2400)
    run = sent([samples[:720][::-1]], START + 1200).wait(5).in_real_time(samples[720:]).finish()
    assert [alert["disturb"] for alert in run.events("alert", PLM)] == [False, True]


def test_one_old_retained_reading_is_passed_over_and_a_backlog_flagged_so_is_not():
    bed, now_s = Run().bed, START + 14 * HOUR
    old, next_one = ([sample] for sample in night(10, legs=False))
    assert [bed.fresh(each, now_s) for each in (old, old, next_one)] == [[], [], next_one]
    assert Run().bed.fresh(old, START + 60) == old
