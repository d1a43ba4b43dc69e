"""Simulated legs through the real commands."""

import json

import numpy as np
import pytest

from bedside.pipeline import score
from bedside.settings import load_settings
from detectors.blocks import Block
from stream.simulation.night import simulated_night
from stream.simulation.truth import true_night
from tests.detectors.accelerometer.test_accelerometer import Sensor
from tests.made_up import Run
from tests.processes import Client, ended_nights, wait_for

TONIGHT_S = 1_766_354_400
SERIES = true_night().series[0]


@pytest.fixture(scope="module")
def messages():
    """The minutes around the night's first series."""
    night = simulated_night(0, TONIGHT_S, 0.38, "acceleration", vitals_every_s=5, rate_hz=12.5)
    first_s = TONIGHT_S + SERIES.onsets_s[0] - 100
    return [{"time": time_s, **values} for time_s, values in night if time_s >= first_s]


def write(path, messages):
    path.write_text("".join(json.dumps(message) + "\n" for message in messages))


def alerts(events):
    return [each for each in events if each.get("reason") == "plm_series_ended_with_activity"]


@pytest.mark.parametrize("rules", ["wasm-2016", "keil"])
def test_analyze_alerts_from_raw_acceleration(cli, tmp_path, messages, rules):
    write(tmp_path / "night.jsonl", messages)
    result = cli("analyze", "night.jsonl", "--out", "out", "--no-report", "--plm-rules", rules)
    assert result.code == 0, result.err
    [night] = ended_nights(tmp_path / "out")
    [alert] = alerts(night.events)
    assert alert["message"].startswith(f"{len(SERIES.onsets_s)} leg movements")
    assert night.summary["plm"]["input"] == "acceleration"
    assert night.summary["plm"]["periodic_movements"] == len(SERIES.onsets_s)
    areas = [float(row["leg_left_pim"]) for row in night.table("hypnogram")]
    assert max(areas) > 3 * areas[1] > 0  # still at first


def test_the_alert_comes_live_from_swapped_batches_and_matches_analyze(
    cli, monitor, tmp_path, messages
):
    batches = [messages[i : i + 15] for i in range(0, len(messages), 15)]
    for i in range(4, len(batches) - 1, 5):
        batches[i], batches[i + 1] = batches[i + 1], batches[i]
    running = monitor()
    with Client(running.port, "bedside/night/events/alert") as client:
        for batch in batches:
            client.publish("bedside/night/in", batch)
        [alert] = wait_for(lambda: alerts(client.on("/alert")), "the alert")
        client.publish("bedside/night/in", {"time": messages[-1]["time"], "night": "end"})
        live = running.night("night")
    write(tmp_path / "night.jsonl", messages)
    cli("analyze", "night.jsonl", "--out", "out", "--no-report")
    [offline] = ended_nights(tmp_path / "out")
    assert [(each["time"], each["message"]) for each in alerts(offline.events)] == [
        (alert["time"], alert["message"])
    ]
    assert live.table("leg_movements") == offline.table("leg_movements")


def test_a_night_of_counts_is_scored_as_it_was_made(cli, tmp_path):
    night = simulated_night(5, vitals_every_s=30)
    write(tmp_path / "night.jsonl", ({"time": time_s, **values} for time_s, values in night))
    cli("analyze", "night.jsonl", "--out", "out", "--no-report")
    plm = ended_nights(tmp_path / "out")[0].summary["plm"]
    series = true_night(5).series
    assert plm["series"] == len(series)
    assert plm["periodic_movements"] == sum(len(each.onsets_s) for each in series)
    assert plm["ended_with_activity"] == sum(each.ending == "activity" for each in series)


@pytest.mark.parametrize("rules", ["wasm-2016", "keil"])
@pytest.mark.parametrize(("shaking_s", "ending"), [(20, "activity"), (200, "interrupted")])
def test_steady_shaking_ends_a_series_with_activity_only_if_it_is_no_vibration(
    rules, shaking_s, ending
):
    sensor = Sensor(450, rate_hz=25).shake(150.5, shaking_s)
    for onset_s in range(25, 150, 25):
        sensor.shake(onset_s, 2)
    settings = load_settings(None, **{"plm.rules": rules})
    [record] = score(sensor.samples(start_s=TONIGHT_S), settings)
    [series] = record.summary["plm"]["series_list"]
    assert (series["movements"], series["ending"]) == (5, ending)


def test_a_longer_wait_for_vibration_does_not_cost_the_live_alert():
    sensor = Sensor(450, rate_hz=25).shake(150.5, 100)
    for onset_s in range(25, 150, 25):
        sensor.shake(onset_s, 2)
    run = Run(accelerometer={"vibration_after_s": 150}).feed(sensor.samples(start_s=TONIGHT_S))
    assert len(alerts(run.events())) == 1


def test_acceleration_that_is_too_sparse_is_named_as_the_cause(cli, tmp_path):
    samples = Sensor(300, rate_hz=2).samples(start_s=TONIGHT_S)
    write(tmp_path / "night.jsonl", ({"time": time_s, **values} for time_s, values in samples))
    result = cli("analyze", "night.jsonl", "--out", "out")
    assert result.code == 2
    assert result.err.count("at least 10 readings a second") == 1


def test_a_sensor_that_lay_on_the_nightstand_is_not_passed_off_as_a_still_leg(monkeypatch):
    monkeypatch.setattr("detectors.legs.reading._LONGEST_MOTIONLESS_S", 1800)  # to save time
    since_s = np.arange(0, 2000, 0.1)
    lying = 1 + np.random.default_rng(0).normal(0, 0.002, len(since_s))
    turning = lying + 0.3 * np.sin(9 * since_s) * (since_s % 900 < 3)
    raw = {"leg_left_z": lying, "leg_right_z": turning}
    run = Run().feed(Block(TONIGHT_S + since_s, raw, {})).finish()
    unworn = [text for text in run.only.summary["plm"]["warnings"] if "not worn" in text]
    assert [text.partition(",")[0] for text in unworn] == [
        "The left leg's sensor showed no movement at all in 1 h"
    ]
