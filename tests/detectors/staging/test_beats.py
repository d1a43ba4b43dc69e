"""Beat intervals, on signals whose answer is known."""

import math
from itertools import groupby
from statistics import median

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from detectors.epochs import Epoch, EpochBuilder, Readings
from detectors.staging.beat_indices import BeatIndices, IndexSettings
from detectors.staging.beats import BeatSettings, clean, resample
from detectors.staging.wigner_ville import RATE_HZ, WignerVille, band_power, peak_hz


def tone(frequency_hz, amplitude_ms):
    return lambda t: amplitude_ms * math.sin(2 * math.pi * frequency_hz * t)


def heart(*swings, seconds=600, mean_ms=900):
    """(time, interval) of each beat of a heart whose interval follows the sum of the swings."""
    beats, time_s = [], 0.137
    while time_s < seconds:
        interval_ms = mean_ms
        for _ in range(4):  # the interval is the swings' value at the beat that ends it
            interval_ms = mean_ms + sum(swing(time_s + interval_ms / 1000) for swing in swings)
        time_s += interval_ms / 1000
        beats.append((time_s, interval_ms))
    return beats[:-1]


def epochs_of(beats):
    builder = EpochBuilder(0)
    for time_s, group in groupby(beats, lambda beat: beat[0]):
        builder.add("rr_interval", time_s, tuple(interval for _, interval in group))
    return [builder.close()[0] for _ in range(int(max(beats)[0] // 30) + 1)]


def indices_of(beats):
    return BeatIndices(IndexSettings()).measure(epochs_of(beats))


def cleaned(beats):
    return clean(*np.array(beats, dtype=float).T, BeatSettings())


def like_a_strap(beats):
    return [(t // 1, round(interval)) for t, interval in beats if t % 33 >= 7]


def in_lists(beats):
    groups = [list(group) for _, group in groupby(beats, lambda beat: beat[0] // 10)]
    return [(group[-1][0], interval) for group in groups for _, interval in group]


def stamped_on_arrival(beats):
    random = np.random.default_rng(0)
    delays_s = np.abs(random.normal(0, 0.3, len(beats))) + 3.5 * (random.random(len(beats)) < 0.02)
    stamps_s = np.maximum.accumulate(np.array(beats)[:, 0] + delays_s)
    return [(stamp, interval) for stamp, (_, interval) in zip(stamps_s, beats, strict=True)]


def test_the_distribution_follows_a_chirp():
    times_s = np.arange(480) / RATE_HZ
    chirp = np.cos(2 * np.pi * (0.16 * times_s + 0.0012 / 2 * times_s**2))
    centres_s = np.arange(30, 211, 20)
    spectra, _ = WignerVille(480, centres_s, 30, 30).spectra(chirp, np.full(480, True))
    found_hz = [peak_hz(power, 0.15, 0.5) for power in spectra]
    assert found_hz == pytest.approx(0.16 + 0.0012 * centres_s, abs=0.001)
    assert [band_power(power, 0.05, 0.6) for power in spectra] == pytest.approx(
        [0.5] * 10, rel=0.02
    )


def test_rfre_follows_breathing_that_speeds_up():
    found = indices_of(heart(lambda t: 30 * math.sin(2 * math.pi * (0.18 * t + 0.0001 * t * t))))
    for i in range(4, len(found)):
        assert found[i]["rfre"] == pytest.approx(0.18 + 0.0002 * (30 * i + 5), abs=0.002)
        assert found[i]["vrfre"] == pytest.approx(0.0002 * 50, abs=0.002)


@pytest.mark.parametrize(("lf_ms", "hf_ms"), [(40, 20), (30, 30), (15, 45)])
def test_two_tones_give_their_powers(lf_ms, hf_ms):
    for found in indices_of(heart(tone(0.095, lf_ms), tone(0.25, hf_ms)))[3:]:
        assert found["sns"] == pytest.approx((lf_ms / hf_ms) ** 2, rel=0.08)
        assert found["psns"] == pytest.approx(hf_ms**2 / 2, rel=0.08)
        assert found["rfre"] == pytest.approx(0.25, abs=0.002)


@pytest.mark.parametrize("delivery", [like_a_strap, in_lists, stamped_on_arrival])
def test_the_answer_survives_how_devices_deliver_beats(delivery):
    found = indices_of(delivery(heart(tone(0.095, 40), tone(0.25, 20))))[3:-1]
    assert median(each["sns"] for each in found) == pytest.approx(4, rel=0.12)
    assert median(each["psns"] for each in found) == pytest.approx(200, rel=0.12)
    assert [each["rfre"] for each in found] == pytest.approx([0.25] * len(found), abs=0.015)


def test_a_strong_slow_wave_is_not_taken_for_breathing():
    found = indices_of(heart(tone(0.125, 60), tone(0.3, 20)))[3:]
    assert [each["rfre"] for each in found] == pytest.approx([0.3] * len(found), abs=0.01)


def test_artefacts_are_rejected_and_their_neighbours_kept():
    intervals = [1000.0] * 60
    intervals[10] = 1990  # a missed beat
    intervals[20:22] = 600, 1150  # a premature one, and its pause
    intervals[30], intervals[40], intervals[50] = 0, 28, 1878949389
    stamps = np.cumsum([interval if interval < 1e4 else 0 for interval in intervals]) / 1000
    beats = clean(stamps, np.array(intervals), BeatSettings())
    assert beats.intervals_ms.tolist() == [1000] * 54
    assert beats.times_s == pytest.approx(stamps[np.array(intervals) == 1000])
    assert np.count_nonzero(~beats.follows) == 6


def test_one_lost_beat_is_a_hole_where_times_are_exact():
    beats = heart(tone(0.25, 30), seconds=60)
    del beats[30]
    assert np.flatnonzero(~cleaned(beats).follows).tolist() == [0, 30]


def test_resampling_is_a_natural_spline_that_stops_at_a_hole():
    beats = heart(tone(0.25, 40), seconds=60)
    runs = [np.array(beats[:25]), np.array(beats[33:])]
    grid_s = np.arange(0, 62, 0.5)
    (values,), (measured,) = resample([cleaned(np.concatenate(runs))], grid_s[None])
    insides = [(grid_s > run[0, 0]) & (grid_s <= run[-1, 0]) for run in runs]
    assert measured.tolist() == (insides[0] | insides[1]).tolist()
    for run, inside in zip(runs, insides, strict=True):
        assert values[inside] == pytest.approx(
            CubicSpline(*run.T, bc_type="natural")(grid_s[inside])
        )


def test_a_long_hole_gives_no_index_and_leaves_no_trace():
    beats = heart(tone(0.095, 30), tone(0.25, 30), seconds=1200)
    found = indices_of([beat for beat in beats if not 300 <= beat[0] < 750])
    assert found[10:25] == [{}] * 15
    assert "cvrr" not in found[27]
    assert found[-1] == pytest.approx(indices_of(beats)[-1])


def test_every_other_beat_is_too_little_for_a_spectrum():
    beats = [(t // 1, interval) for t, interval in heart(tone(0.2, 30))[::2]]
    assert not any(indices_of(beats))


def test_a_heart_without_variation_has_no_indices():
    assert not any(indices_of(heart()))


def breathing(rates_at, epochs):
    builder, indices = EpochBuilder(0), BeatIndices(IndexSettings())
    for time_s, rate in rates_at:
        builder.add("breathing_rate", time_s, rate)
    return indices.measure([builder.close()[0] for _ in range(epochs)])


def test_indices_from_a_breathing_rate():
    found = breathing([(t, 12.0 if t % 2 else 15.0) for t in range(600)], 20)[-1]
    assert found == pytest.approx({"rfre": 13.5 / 60, "vrfre": 3 / 60, "cvrr": 100 * 0.5 / 4.5})


def test_one_breathing_rate_a_minute_stands_for_a_minute():
    found = breathing([(0, 12.0), (60, 15.0), (120, 0.0), (600, 14.0)], 21)
    assert found[1] == {"rfre": 0.2}
    assert found[2] == found[3] == pytest.approx({"rfre": 0.25, "vrfre": 0.05})
    assert not any(found[4:20])
    assert found[20] == {"rfre": 14 / 60}


def test_a_sensors_breathing_rate_comes_before_the_hf_peak():
    indices = BeatIndices(IndexSettings())
    for epoch in epochs_of(heart(tone(0.25, 30), seconds=120)):
        rate = Readings([epoch.start_s], [18.0])
        (found,) = indices.measure(
            [Epoch(epoch.index, epoch.start_s, rr_interval=epoch.rr_interval, breathing_rate=rate)]
        )
    assert found["rfre"] == 0.3
    assert found["psns"] == pytest.approx(450, rel=0.08)


wild_intervals = st.floats(0, 3000) | st.sampled_from([0, 28, 1878949389, 1000])


@given(st.dictionaries(st.integers(0, 130), wild_intervals, max_size=60), st.integers(0, 29))
def test_any_beats_give_finite_positive_indices_or_none(damage, step_s):
    beats = heart(tone(0.25, 30), seconds=120)
    beats = [(t - t % (step_s or 1e-3), damage.get(i, rr)) for i, (t, rr) in enumerate(beats)]
    assert (np.diff(cleaned(beats).times_s) > 0).all()
    for found in indices_of(beats):
        assert all(0 <= value < math.inf for value in found.values())
