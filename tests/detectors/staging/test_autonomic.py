"""NREM from VRFRE and deep sleep from SNS."""

import math
from datetime import UTC
from statistics import median

import numpy as np
import pytest

from detectors.epochs import Epoch, EpochBuilder
from detectors.staging.autonomic import AutonomicSettings, AutonomicStager
from detectors.staging.stager import UNKNOWN, Estimate
from stream.files.recording import Recording
from stream.files.settings import FileSettings
from tests.detectors.staging.test_beats import epochs_of, heart, like_a_strap, tone


def staged(rows, **settings):
    stager = AutonomicStager(AutonomicSettings(**settings))
    live = [stager.stage(row).stage for row in rows]
    return live, [estimate.stage for estimate in stager.final()]


def deep(stages):
    return [i for i, stage in enumerate(stages) if stage == "deep"]


def steady(sns):
    return [{"vrfre": 0.02, "sns": value} for value in sns]


def test_a_night_of_beats_is_staged_from_its_rhythms():
    def swing(t):
        wander = 6 * math.sin(t / 15) if 2400 <= t < 3000 else 0
        slow_ms = 10 if 900 <= t < 1500 else 40
        return tone(0.095, slow_ms)(t) + 30 * math.sin(2 * math.pi * 0.27 * t + wander)

    stager = AutonomicStager(AutonomicSettings())
    epochs = epochs_of(like_a_strap(heart(swing, seconds=4200)))
    live = [stager.update(epoch, {}).stage for epoch in epochs]
    for stages in (live, [estimate.stage for estimate in stager.final()]):
        assert set(stages[12:29]) == {"light"}
        assert set(stages[32:49]) == {"deep"}
        assert set(stages[88:100]) == {"rem"}
        assert set(stages[125:]) == {"light"}


@pytest.mark.parametrize("usual_hz", [0.02, 0.08])
def test_the_nrem_threshold_is_relative_to_the_sleeper(usual_hz):
    live, final = staged([{"vrfre": usual_hz * k} for k in [1] * 100 + [3] * 30 + [1] * 60])
    assert [i for i, stage in enumerate(final) if stage == "rem"] == list(range(95, 135))
    assert [i for i, stage in enumerate(live) if stage == "rem"] == list(range(105, 145))


def test_whole_number_rates_that_hardly_change_are_nrem():
    live, final = staged([{"vrfre": 0.0 if i % 50 else 1 / 60} for i in range(1, 200)])
    assert set(live + final) == {"light"}


@pytest.mark.parametrize(
    ("search", "epochs", "share"), [("first-half", 300, 0.43), ("first-cycle", 168, 0.646)]
)
def test_deep_sleep_follows_the_published_rule(search, epochs, share):
    sns = np.random.default_rng(1).lognormal(size=600)
    awake = [{"vrfre": 0.2, "sns": 0.01, "movement_wake": 1}] * 40
    live, final = staged(awake + steady(sns) + awake * 3, deep_search=search, expected_sleep_h=5)
    limit = share * np.quantile(sns[:epochs], 0.75)
    assert deep(final) == [40 + i for i in range(epochs) if sns[i] <= limit]
    assert deep(live) == [
        40 + i for i in range(epochs) if sns[i] <= share * np.quantile(sns[: i + 1], 0.75)
    ]
    assert set(final[:40] + final[640:]) == {"wake"}


def test_the_wrist_decides_wake_before_the_bed_sensor():
    rows = [{"wrist_wake": 0, "movement_wake": 1}, {"wrist_wake": 1}, {"movement_wake": 1}, {}]
    live, _ = staged([{"vrfre": 0.02, **row} for row in rows])
    assert live == ["light", "wake", "wake", "light"]


def test_the_final_pass_puts_lagged_wake_back_in_its_place():
    stager = AutonomicStager(AutonomicSettings())
    for wake in (0, 0, 1, 1):
        stager.stage({"vrfre": 0.02, "wrist_wake": wake})
    wrist = [Estimate("wake"), Estimate("light"), Estimate("light"), UNKNOWN]
    assert [each.stage for each in stager.final(wrist)] == ["wake", "light", "light", "wake"]
    assert [each.stage for each in stager.final()] == ["light", "light", "wake", "wake"]


def test_without_its_signals_it_knows_nothing():
    stager = AutonomicStager(AutonomicSettings())
    live = [stager.update(Epoch(i, 30 * i), {"movement_wake": i % 2}) for i in range(10)]
    assert live == stager.final() == [UNKNOWN] * 10


@pytest.mark.parametrize(
    ("name", "least", "most"), [("user03", 0.95, 1), ("user07", 0.85, 0.95), ("user04", 0.3, 0.6)]
)
def test_a_real_strap_gives_a_sleepers_breathing_and_nothing_in_holes(
    recordings, name, least, most
):
    recording = Recording(recordings / "strap" / name / "rr_interval.csv", FileSettings(), UTC)
    builder, stager = EpochBuilder(recording.start_s), AutonomicStager(AutonomicSettings())
    for time_s, values in recording:
        if "rr_interval" in values:
            builder.add("rr_interval", time_s, values["rr_interval"])
    rows = []
    while builder.next_s <= recording.end_s:
        epoch, indices = builder.close()[0], {}
        estimate = stager.update(epoch, indices)
        assert epoch.rr_interval.values or (estimate, indices) == (UNKNOWN, {})
        rows.append(indices)
    assert least <= sum("sns" in row for row in rows) / len(rows) <= most
    assert 12 <= 60 * median(row["rfre"] for row in rows if "rfre" in row) <= 18
