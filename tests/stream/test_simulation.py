"""The simulated night is what it claims to be."""

from collections import Counter
from itertools import islice, pairwise

import numpy as np
import pytest

from bedside.pipeline import score
from bedside.settings import load_settings
from stream.schema import parse_value
from stream.simulation.night import simulated_night
from stream.simulation.truth import true_night


def test_the_seed_alone_fixes_the_night():
    short = list(simulated_night(3, hours=0.1))
    assert short == list(islice(simulated_night(3), 360))
    assert short != list(simulated_night(4, hours=0.1))
    moved = simulated_night(3, start_s=1_766_354_400, hours=0.1, legs=None)
    assert [(t - 1_766_354_400, v["heart_rate"]) for t, v in moved] == [
        (t, v["heart_rate"]) for t, v in short
    ]


@pytest.mark.parametrize("legs", ["counts", "acceleration"])
def test_samples_are_valid_and_in_order(legs):
    samples = list(simulated_night(1, 1_766_354_400, 0.02, legs, 5, beats=True, rate_hz=51.2))
    assert all(a.time_s < b.time_s for a, b in pairwise(samples))
    assert 70 <= samples[-1].time_s - samples[0].time_s < 72
    assert all(parse_value(k, v) == v for _, values in samples for k, v in values.items())


@pytest.mark.parametrize("seed", range(40))
def test_every_night_is_built_like_sleep(seed):
    truth = true_night(seed)
    early, late = Counter(truth.stages[:480]), Counter(truth.stages[480:])
    assert truth.stages[0] == truth.stages[-1] == "wake"
    assert early["deep"] > 2 * late["deep"]
    assert late["rem"] > early["rem"] > 0
    assert 4 <= sum(a != b == "rem" for a, b in pairwise(truth.stages)) <= 5
    assert [series.ending for series in truth.series[:2]] == ["activity", "no_activity"]
    assert truth.series[0].onsets_s[-1] < 3000


def test_the_body_follows_the_stages():
    stages = np.repeat(true_night().stages, 30)
    samples = list(simulated_night(legs=None, beats=True))

    def by_stage(signal, figure):
        values = np.array([sample.values[signal] for sample in samples])
        return {stage: figure(values[stages == stage]) for stage in set(stages)}

    heart, moving = by_stage("heart_rate", np.mean), by_stage("movement", np.mean)
    breathing = by_stage("breathing_rate", np.std)
    assert heart["wake"] > heart["rem"] > max(heart["light"], heart["deep"])
    assert breathing["rem"] > breathing["light"] > breathing["deep"]
    assert moving["wake"] > 10 * moving["light"] > 10 * moving["deep"]
    beats_ms = sum(sum(sample.values.get("rr_interval", ())) for sample in samples)
    assert beats_ms / 1000 == pytest.approx(8 * 3600, abs=5)


def test_the_demos_live_hypnogram_looks_like_sleep():
    """A check of the simulator, not of the stager: the night was made to be recognisable."""
    [record] = score(simulated_night(vitals_every_s=5), load_settings(None))
    live = [row.live for row in record.rows]
    early, late = Counter(live[:480]), Counter(live[480:])
    assert live[5] == "wake"
    assert min(Counter(live)[stage] for stage in ("wake", "light", "deep", "rem")) >= 20
    assert early["deep"] > late["deep"]
    assert late["rem"] > early["rem"]
