"""The night's RMSSD."""

import random
from itertools import accumulate, cycle, islice

import pytest

from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.samples import Sample
from tests.made_up import START, merged, night, scored

# hrv-analysis 1.0.6 (300 to 2000 ms, Malik's rule), then NeuroKit2 0.3.0: `benchmarks.baselines`.
INDEPENDENT_MS = {"user03": 48.1, "user04": 56.1, "user07": 31.3, "user12": 41.0}


def beats(intervals_ms, start_s=START):
    times_ms = accumulate(intervals_ms)
    return [
        Sample(round(start_s + time_ms / 1000, 3), {"rr_interval": (float(interval_ms),)})
        for time_ms, interval_ms in zip(times_ms, intervals_ms, strict=True)
    ]


def to_and_fro(count, low=980, high=1020):
    return list(islice(cycle((low, high)), count))


def rmssd_ms(samples):
    return scored(samples).only.summary["heart"]["rmssd_ms"]


def test_of_clean_beats():
    assert rmssd_ms(beats(to_and_fro(400))) == 40


def test_missed_extra_and_premature_beats_add_nothing():
    faults = ([2000], [400, 600], [700, 1300])
    assert rmssd_ms(beats([rr for fault in faults for rr in to_and_fro(130) + fault])) == 40


def test_no_difference_is_taken_across_a_hole():
    parts = [
        beats(to_and_fro(20, 900 + 150 * (n % 2), 940 + 150 * (n % 2)), START + 40 * n)
        for n in range(9)
    ]
    assert rmssd_ms(merged(*parts)) == 40


def test_time_out_of_bed_is_left_out():
    pad = [
        Sample(START + s, {"in_bed": there}) for s, there in ((0, True), (180, False), (360, True))
    ]
    intervals_ms = to_and_fro(178) + to_and_fro(184, 950, 1050) + to_and_fro(180)
    assert rmssd_ms(merged(pad, beats(intervals_ms))) == pytest.approx(40, abs=1)


def test_there_is_none_without_enough_sound_beats():
    chance = random.Random(0)
    assert rmssd_ms(night(300)) is None
    assert rmssd_ms(beats(to_and_fro(20))) is None
    assert rmssd_ms(beats([chance.randint(400, 1200) for _ in range(600)])) is None


@pytest.mark.parametrize("name", INDEPENDENT_MS)
def test_real_strap_nights_agree_with_an_independent_implementation(recordings, name):
    settings = Settings(timezone="UTC")
    (record,) = score(
        open_recording(recordings / "strap" / name / "rr_interval.csv", settings), settings
    )
    assert record.summary["heart"]["rmssd_ms"] == pytest.approx(INDEPENDENT_MS[name], rel=0.05)
