"""What holds for the whole core, whichever signals it is given."""

import gc
import random
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.bed.archive import Archive
from detectors.bed.checkpoint import Checkpoint
from detectors.samples import Sample
from stream.simulation.night import simulated_night
from tests.made_up import HOUR, START, Run, chunks, final_results, merged, night, scored, seconds


def timed():
    movements = [Sample(START + 60 + 20 * i, {"leg_movement_left": 2.0}) for i in range(6)]
    return merged(
        night(1200, legs=False), movements, [Sample(START + 180, {"leg_movement_right": 14.0})]
    )


def wrist():
    counts = [Sample(START + s, {"activity": float(s % 270)}) for s in range(0, 1200, 30)]
    return merged(
        [Sample(t, {"heart_rate": v["heart_rate"]}) for t, v in night(1200, legs=False)], counts
    )


INPUTS = {
    "counts": lambda: night(1500),
    "timed": timed,
    "wrist": wrist,
    "beats": lambda: list(simulated_night(1, START, hours=0.3, legs=None, beats=True)),
    "acceleration": lambda: list(
        simulated_night(1, START, hours=0.1, legs="acceleration", rate_hz=20)
    ),
}


@pytest.fixture(params=INPUTS, scope="module")
def samples(request):
    return INPUTS[request.param]()


def by_id(run):
    return {event["id"]: event for event in run.events()}


def test_any_chunking_gives_the_same_events(samples):
    run = Run()
    for chunk in chunks(samples, 7):
        run.feed(chunk).wait(0)
    assert run.finish().events() == scored(samples).events()
    assert len(by_id(run)) == len(run.events()) > 10


def test_real_time_gives_the_same_events_as_a_file(samples):
    assert Run().in_real_time(samples).finish().events() == scored(samples).events()


def test_no_live_result_changes_with_later_input(samples):
    so_far = Run().feed(samples[: len(samples) // 2]).wait(0).events()
    assert len(so_far) > 3
    assert scored(samples).events()[: len(so_far)] == so_far


def test_a_shift_by_whole_minutes_changes_only_the_times(samples):
    shifted = scored([Sample(round(t - START + 120, 4), values) for t, values in samples])
    plain = scored(samples)

    def timeless(run):
        start_s = run.only.start_s
        return [
            (round(seconds(e["time"]) - start_s, 3), e["type"], e.get("stage"), e.get("confidence"))
            for e in run.events()
        ]

    assert timeless(shifted) == timeless(plain)
    assert [row[1:] for row in shifted.only.rows] == [row[1:] for row in plain.only.rows]


def test_repeats_and_disorder_within_the_delay_change_nothing(samples):
    chance = random.Random(1)
    doubled = samples + chance.sample(samples, len(samples) // 5)
    shuffled = scored(sorted(doubled, key=lambda s: s.time_s + chance.uniform(0, 4)))
    assert by_id(shuffled) == by_id(scored(samples))


def test_messages_that_come_again_after_a_crash_change_no_acceleration_night():
    samples = list(
        simulated_night(1, START, 0.4, legs="acceleration", vitals_every_s=5, rate_hz=25)
    )
    half = len(samples) // 2
    assert scored(samples[:half] + samples[half - 2000 :]).events() == scored(samples).events()


def test_any_signal_may_vanish(samples):
    half_s = (samples[0].time_s + samples[-1].time_s) / 2
    for gone in {signal for sample in samples for signal in sample.values}:
        kept = [
            Sample(t, {k: v for k, v in values.items() if k != gone or t < half_s})
            for t, values in samples
        ]
        assert scored([sample for sample in kept if sample.values]).only.rows


def test_disorder_up_to_the_stated_delay_keeps_stages_and_series():
    samples, chance = night(), random.Random(2)
    shuffled = scored(sorted(samples, key=lambda s: s.time_s + chance.uniform(0, 9.9)))
    plain = scored(samples)
    assert by_id(shuffled).keys() == by_id(plain).keys()
    assert shuffled.only.rows == plain.only.rows


def test_late_samples_count_in_the_final_pass_and_leave_the_live_one():
    samples = night()
    late = [s for s in samples if 1200 <= s.time_s - START < 1800]
    run = scored([s for s in samples if s not in late] + late)
    assert {row.live for row in run.only.rows[42:60]} == {"unknown"}
    assert final_results(run.only) == final_results(scored(samples).only)
    assert run.only.summary["coverage"]["holes"] == []


def test_one_sensors_whole_night_may_come_after_the_others():
    samples = night()
    legs = [
        Sample(t, {k: v[k] for k in ("leg_left", "leg_right")})
        for t, v in samples
        if "leg_left" in v
    ]
    rest = [
        Sample(t, {k: v[k] for k in ("heart_rate", "movement")})
        for t, v in samples
        if "movement" in v
    ]
    for order in (legs + rest, rest + legs):
        run = scored(order)
        assert final_results(run.only) == final_results(scored(samples).only)
        assert len(run.events("alert", "plm_series_ended_with_activity")) == 3


def test_a_sensor_that_sends_each_count_when_its_minute_is_over_is_staged_live():
    counts = [Sample(START + s, {"activity": float(s % 420)}) for s in range(0, HOUR, 60)]
    pulse = [Sample(t, {"heart_rate": v["heart_rate"]}) for t, v in night(legs=False)]
    arrival = sorted(counts + pulse, key=lambda s: s.time_s + 62 * ("activity" in s.values))
    rows = scored(arrival).only.rows
    assert all(row.means["activity"] is not None for row in rows[::2])
    live = Run().feed(arrival).bed.record().rows
    assert all(row.means["activity"] is not None for row in live[6::2])


def test_a_checkpoint_stands_in_for_all_the_messages_before_it():
    messages = list(chunks(night(1200) + night(1200, START + 20 * HOUR), 50))
    whole, rebuilt = Run(), None
    for message in messages:
        whole.feed(message)
        if rebuilt:
            rebuilt.feed(message)
        elif whole.checkpoint:
            saved = Checkpoint.from_json(whole.checkpoint.as_json())
            rebuilt = Run(saved)
    second = whole.finish().nights[1].night
    assert rebuilt.finish().events() == [e for e in whole.events() if e["night"] == second]


def test_an_ended_night_is_freed_without_the_cycle_collector(samples, cyclic_garbage):
    run = Run().feed(samples)
    with cyclic_garbage() as found:
        run.feed([Sample(samples[-1].time_s, {"night": "end"})])
    assert run.nights
    assert [each for each in found if type(each).__module__.startswith("detectors")] == []


def test_memory_does_not_grow_from_night_to_night():
    run, held = Run(), []
    tracemalloc.start()
    for number in range(4):
        run.feed(night(900, START + number * 24 * HOUR))
        run.outputs.clear()
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[3] - held[1] < 20_000


READINGS = st.one_of(
    st.tuples(st.just("heart_rate"), st.floats(20, 250)),
    st.tuples(
        st.just("rr_interval"), st.lists(st.floats(100, 3000), min_size=1, max_size=3).map(tuple)
    ),
    st.tuples(st.sampled_from(["movement", "activity", "leg_left", "leg_right"]), st.floats(0, 99)),
    st.tuples(st.sampled_from(["leg_movement_left", "arousal"]), st.floats(0.1, 99)),
    st.tuples(st.just("stage"), st.sampled_from(["W", "N2", "R"])),
)


@given(st.lists(st.tuples(st.integers(0, 10**9), READINGS), max_size=30), st.integers(1, 60))
def test_the_archive_gives_back_what_it_took(readings, copies):
    archive = Archive()
    given_ = [(round(START + t / 1e4, 4), *reading) for t, reading in readings] * copies
    for time_s, signal, value in given_:
        archive.add(signal, time_s, value)
    back = [(t, *item) for t, values in archive.samples() for item in values.items()]
    assert back == sorted(given_, key=lambda reading: reading[:2])


STEPS = st.tuples(
    st.sampled_from([0, 1, 2, 2, 5, 30, 100, -3, -200, 4000, -4000]),
    st.one_of(
        READINGS,
        READINGS,
        st.tuples(st.just("in_bed"), st.booleans()),
        st.tuples(st.just("night"), st.sampled_from(["start", "end"])),
        st.tuples(st.just("leg_left_x"), st.floats(-2, 2)),
    ),
    st.sampled_from([0, 0, 0, 1, 200]),
)


@settings(max_examples=150)
@given(st.lists(STEPS, max_size=30))
def test_any_stream_gives_whole_nights_one_after_another(steps):
    run, time_s = Run(staging={"method": "trend"}), START
    for step_s, (signal, value), real_s in steps:
        time_s += step_s
        run.wait(real_s).feed([Sample(time_s, {signal: value})])
        run.state()
        run.bed.record()
    bounds = [e["type"] for e in run.finish().events() if e["type"].startswith("night")]
    assert bounds == ["night_started", "night_ended"] * (len(bounds) // 2)
    for record in run.nights:
        assert (
            record.rows[0].start_s <= record.start_s < record.end_s <= record.rows[-1].start_s + 30
        )
        assert all(row.final for row in record.rows)


@pytest.mark.parametrize("method", ["learned", "autonomic"])
def test_the_cycles_that_are_told_are_those_of_the_live_hypnogram(method):
    run = scored(
        simulated_night(0, START, hours=4, legs=None, vitals_every_s=5), staging={"method": method}
    )
    ends = [round((seconds(e["time"]) - START) / 30) for e in run.events("cycle_ended")]
    live = [row.live for row in run.only.rows]
    assert ends
    assert all(live[end - 1] == "rem" and "rem" not in live[end : end + 30] for end in ends)
    assert run.only.rows[-1].cycle == len(ends) + 1


def test_an_accelerometer_that_cannot_be_scored_is_named_in_the_summary():
    slow = [Sample(START + s, {"leg_left_x": s % 7 / 100}) for s in range(600)]
    summary = scored(merged(night(600, legs=False), slow)).only.summary
    assert summary["plm"] is None
    assert len(summary["warnings"]) == 1
