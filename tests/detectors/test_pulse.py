"""Mending a pulse, and doubting one. All of these pulses are made up."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.epochs import EPOCH_S, Epoch, Readings
from detectors.pulse.cleaner import PulseCleaner
from detectors.pulse.doubts import Doubt
from detectors.pulse.echoes import Echoes
from detectors.pulse.repair import BeatRepair, RateRepair

EPOCHS = 80
seeds = st.integers(0, 1000)


def rates(seed, every_s=5, around=60):
    """A heart rate that wanders by a few beats."""
    times_s = np.arange(0, EPOCHS * EPOCH_S, every_s, dtype=float)
    jitter = np.random.default_rng(seed).normal(0, 0.7, len(times_s))
    return times_s, (around + 4 * np.sin(times_s / 150) + jitter).round()


def beats(seed, breathing_ms=40):
    """Beat intervals that breathing swings to and fro."""
    count = EPOCHS * EPOCH_S
    jitter = np.random.default_rng(seed).normal(0, 8, count)
    rr_ms = (1000 + breathing_ms * np.sin(np.arange(count) * 1.5) + jitter).round()
    return rr_ms.cumsum() / 1000, rr_ms


def by_epoch(times_s, values):
    edges = np.searchsorted(times_s, np.arange(EPOCHS + 1) * EPOCH_S)
    return [Readings(times_s[a:b].tolist(), values[a:b].tolist()) for a, b in pairwise(edges)]


def through(step, epochs):
    return [value for readings in epochs for value in step(readings).values]


def doubts(signal, times_s, values):
    cleaner, from_beats = PulseCleaner(), signal == "rr_interval"
    return [
        cleaner.update(Epoch(n, n * EPOCH_S, rate_from_beats=from_beats, **{signal: each})).doubt
        for n, each in enumerate(by_epoch(times_s, values))
    ]


@given(seeds, st.sampled_from([1, 5, 30]), st.integers(40, 110), st.sampled_from([0.5, 2]))
def test_doubled_and_halved_readings_are_put_right(seed, every_s, around, slip):
    times_s, clean = rates(seed, every_s, around)
    slipped = np.isin(times_s // EPOCH_S, np.random.default_rng(seed).integers(5, EPOCHS, 3))
    mended = through(RateRepair().update, by_epoch(times_s, np.where(slipped, clean * slip, clean)))
    assert mended == clean.tolist()


def test_a_real_leap_of_the_heart_rate_is_kept():
    times_s, values = rates(0)
    values[200:260] *= 1.6
    assert through(RateRepair().update, by_epoch(times_s, values)) == values.tolist()


def test_a_rate_that_stays_doubled_is_believed_in_the_end():
    times_s, values = rates(0)
    values[200:] *= 2
    assert through(RateRepair().update, by_epoch(times_s, values))[260:] == values[260:].tolist()


@given(seeds, st.floats(0.55, 0.78))
def test_premature_beats_leave_no_mark_on_the_variability(seed, early):
    _, clean = beats(seed)
    spoiled = clean.copy()
    for at in range(10 + seed % 20, len(clean) - 1, 20):
        spoiled[at : at + 2] += np.array([-1, 1]) * (1 - early) * clean[at]
    mended = through(BeatRepair().update, by_epoch(spoiled.cumsum() / 1000, spoiled))
    change, before = np.abs(np.diff(mended)).mean(), np.abs(np.diff(clean)).mean()
    assert np.abs(np.diff(spoiled)).mean() > 1.5 * before
    assert change == pytest.approx(before, rel=0.1)


@given(seeds, st.sampled_from([1, 2, 5]))
def test_lists_of_beats_that_come_twice_count_once(seed, length):
    times_s, rr_ms = beats(seed)
    lists = np.arange(len(rr_ms)).reshape(-1, length)
    twice, ends = np.tile(lists, 2).ravel(), np.repeat(lists[:, -1], 2 * length)
    sent = by_epoch(times_s[ends], rr_ms[twice])
    kept, whole = through(Echoes().without, sent), sum(sum(each.values) for each in sent) / 2
    assert sum(kept) == pytest.approx(whole, rel=0.03)


@given(seeds, st.sampled_from([0, 3, 40, 120]))
def test_sound_beats_are_neither_dropped_nor_doubted(seed, breathing_ms):
    times_s, rr_ms = beats(seed, breathing_ms)
    epochs = by_epoch(times_s, rr_ms)
    assert through(Echoes().without, epochs) == [rr for each in epochs for rr in each.values]
    if breathing_ms > 3:
        assert set(doubts("rr_interval", times_s, rr_ms)) == {None}


@given(seeds, st.sampled_from([1, 5, 15, 60, 120]), st.integers(40, 110))
def test_a_sound_heart_rate_is_not_doubted_at_any_usable_pace(seed, every_s, around):
    assert set(doubts("heart_rate", *rates(seed, every_s, around))) == {None}


@pytest.mark.parametrize("seed", range(3))
def test_each_kind_of_useless_pulse_is_named(seed):
    rng = np.random.default_rng(seed)
    rr_ms = rng.uniform(500, 1100, 4000)
    times_s, values = rates(seed)
    found = {
        Doubt.IRREGULAR: doubts("rr_interval", rr_ms.cumsum() / 1000, rr_ms),
        Doubt.NOISE: doubts("heart_rate", times_s, rng.normal(110, 15, len(times_s))),
        Doubt.PINNED: doubts("heart_rate", times_s, values.clip(63)),
        Doubt.SLOW: doubts("heart_rate", *rates(seed, every_s=300)),
    }
    assert {doubt: set(its[40:]) for doubt, its in found.items()} == {d: {d} for d in found}


def test_a_doubt_ends_when_the_pulse_is_sound_again():
    _, rr_ms = beats(0)
    rr_ms[:600] = np.random.default_rng(0).uniform(600, 1400, 600)
    found = doubts("rr_interval", rr_ms.cumsum() / 1000, rr_ms)
    assert (set(found[2:20]), set(found[25:])) == ({Doubt.IRREGULAR}, {None})


@given(st.lists(st.lists(st.floats(100, 60_000), max_size=40), max_size=8))
def test_any_beats_give_plausible_ones_or_none(lists):
    cleaner, echoes = PulseCleaner(), Echoes()
    for n, values in enumerate(lists):
        sent = echoes.without(Readings([n * 30.0] * len(values), values))
        pulse = cleaner.update(Epoch(n, n * 30, rr_interval=sent, rate_from_beats=True))
        assert len(pulse.beats.times_s) == len(pulse.beats.values)
        assert all(300 <= rr <= 2000 for rr in pulse.beats.values)
