"""A block gives just what its samples give one by one, from a file or from a message."""

import json
import random
from datetime import UTC
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from detectors.accelerometer.butterworth import Butterworth
from detectors.blocks import Block
from detectors.samples import Sample
from stream.batches import as_block
from stream.messages import Message, decode, decode_objects
from stream.replay import as_json
from stream.simulation.night import simulated_night
from tests.made_up import START, Run, chunks, scored


@cache
def ragged():
    """Simulated ankles, with holes, filler, a leg that drops out, a lost axis and two marks."""
    chance, samples = random.Random(1), []
    for time_s, values in simulated_night(1, START, 0.2, legs="acceleration", rate_hz=25):
        second = time_s - START
        if 100 < second < 101 or 200 < second < 330 or chance.random() < 0.002:
            continue
        gone = "right" if 400 < second < 450 else "left_y" if 500 < second < 510 else "nothing"
        values = {name: value for name, value in values.items() if gone not in name}
        if 50 < second < 55:
            values |= {name: 0.0 for name in values if "left" in name}
        samples.append(Sample(time_s, values))
    for at, mark in ((-1500, "end"), (-1200, "start")):
        samples[at] = Sample(samples[at].time_s, {**samples[at].values, "night": mark})
    return samples


@cache
def one_by_one():
    return scored(ragged())


@pytest.mark.parametrize("size", [50, 777, 50_000])
def test_blocks_of_any_size_give_the_same_night(size):
    run, blocks = Run(), 0
    for chunk in chunks(ragged(), size):
        payload = json.dumps([as_json(sample) for sample in chunk]).encode()
        samples = decode(Message("bedside/anna/in", payload, START), UTC).samples
        blocks += isinstance(samples, Block)
        run.feed(samples)
    assert blocks >= len(ragged()) // size
    assert run.finish().events() == one_by_one().events()
    assert [night.rows for night in run.nights] == [night.rows for night in one_by_one().nights]
    assert run.events("leg_movement")


@pytest.mark.parametrize("sizes", [(18, 26), (100, 7)])
def test_two_sensors_whose_blocks_overlap_give_the_same_night(sizes, monkeypatch):
    sent = []
    for leg, size in zip(("left", "right"), sizes, strict=True):
        axes = [f"leg_{leg}_{axis}" for axis in "xyz"]
        own = [each for each in ragged()[:12_000] if each.values.keys() >= set(axes)]
        for chunk in chunks(own, size):
            raw = {axis: np.array([each.values[axis] for each in chunk]) for axis in axes}
            sent.append(Block(np.array([each.time_s for each in chunk]), raw, {}))
    sent.sort(key=lambda block: block.times_s[-1])
    single, together, taken_apart = Run(), Run(), []

    def play(run, form):
        for block in sent:
            arrived_s = block.times_s[-1]
            run.wait(arrived_s - START - run.clock_s).feed(form(block), arrived_s)
        return run.finish().events()

    expected, one_at_a_time = play(single, list), Block.__iter__
    monkeypatch.setattr(Block, "__iter__", lambda b: taken_apart.append(b) or one_at_a_time(b))
    assert play(together, lambda block: block) == expected
    assert together.events("leg_movement")
    assert len(taken_apart) < len(sent) / 20


ODD = st.sampled_from(
    [None, True, "0.5", "x", 99, float("nan"), 10**400, [1], 0, -1.5, START * 1e3]
)


@given(
    st.lists(
        st.tuples(st.integers(0, 49), st.sampled_from(["time", "wrist_x", "hr", "spo2"]), ODD),
        max_size=2,
    )
)
def test_a_batch_is_a_block_only_if_that_reads_it_alike(flaws):
    items = [{"time": START + row / 50, "wrist_x": row / 100} for row in range(50)]
    for row, name, value in flaws:
        items[row][name] = value
    slow = decode_objects(items, UTC, START)
    if (block := as_block(items)) is None:
        assert flaws
    else:
        assert (list(block), []) == (slow.samples, slow.problems)


@pytest.mark.parametrize("edges_hz", [(8.0,), (0.25, 3.0), (0.1, 0.5), (10.0, 20.0)])
def test_the_filters_are_scipys_butterworths(edges_hz):
    g = np.random.default_rng(0).normal(size=(3, 2000))
    kind = "lowpass" if len(edges_hz) == 1 else "bandpass"
    expected = signal.lfilter(*signal.butter(2, np.squeeze(edges_hz), kind, fs=50), g)
    ours = Butterworth(*edges_hz)
    found = np.hstack([ours.feed(part) for part in np.split(g, [1, 3, 100, 1234], axis=1)])
    assert found == pytest.approx(expected, abs=1e-9)
