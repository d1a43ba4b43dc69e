"""`spo2`, from its row in the table of signals to every place where it shows."""

import pytest

from detectors.samples import Sample
from tests.made_up import START, merged, night, scored
from tests.processes import Client, ended_nights, wait_for


def oxygen(every_s, seconds=1800):
    """96%, but 88% for the five minutes from the tenth, with one dip to 81%."""
    return [
        Sample(START + s, {"spo2": 81.0 if s == 720 else 88.0 if 600 <= s < 900 else 96.0})
        for s in range(0, seconds, every_s)
    ]


@pytest.mark.parametrize("every_s", [1, 4, 60])
def test_the_figures_at_any_pace(every_s):
    assert scored(oxygen(every_s)).only.summary["spo2"] == {"lowest_pct": 81, "below_90_min": 5}


def test_a_hole_is_not_time_under_90():
    samples = [each for each in oxygen(4) if not 780 <= each.time_s - START < 1200]
    run = scored(merged(night(1800), samples))
    assert run.only.summary["spo2"]["below_90_min"] == 3
    assert [event["signal"] for event in run.events("sensor_lost")] == ["spo2"]


def test_a_night_that_ends_low_counts_its_last_reading():
    assert scored(oxygen(60, seconds=780)).only.summary["spo2"]["below_90_min"] == 3


def test_time_out_of_bed_does_not_count():
    pad = [
        Sample(START + s, {"in_bed": there}) for s, there in ((0, True), (600, False), (900, True))
    ]
    summary = scored(merged(pad, oxygen(4))).only.summary
    assert summary["spo2"] == {"lowest_pct": 96, "below_90_min": 0}


def test_no_sensor_gives_no_figures():
    assert scored(night(300)).only.summary["spo2"] == {"lowest_pct": None, "below_90_min": None}


def test_a_files_column_reaches_the_hypnogram_and_the_report(cli, tmp_path):
    rows = "".join(f"{time_s},60,{values['spo2']}\n" for time_s, values in oxygen(4))
    (tmp_path / "ring.csv").write_text(f"time,heart_rate,SpO2(%)\n{rows}{START + 1800},60,0\n")
    assert cli("analyze", "ring.csv", "--out", "out").code == 0
    (folder,) = ended_nights(tmp_path / "out")
    assert folder.summary["spo2"] == {"lowest_pct": 81, "below_90_min": 5}
    assert [row["spo2"] for row in folder.table("hypnogram")][19:21] == ["96", "88"]
    assert "Blood oxygen" in (folder.path / "report.html").read_text()


def test_a_message_reaches_the_state_and_home_assistant(monitor):
    running = monitor(config="home_assistant.enabled = true")
    with Client(running.port, "bedside/anna/state", "homeassistant/#") as client:
        client.publish("bedside/anna/in/spo2", "97")
        wait_for(lambda: [state for state in client.on("state") if state["spo2"] == 97])
        (device, *_) = wait_for(lambda: client.on("config"))
    assert device["components"]["spo2"]["unit_of_measurement"] == "%"
