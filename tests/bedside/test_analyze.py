"""`bedside analyze`, and the Python API beside it."""

import re

import pytest

import bedside
from detectors.samples import Sample
from stream.replay import as_json
from tests.browser import words_in
from tests.made_up import START, Run, merged, night, seconds, write_recording
from tests.processes import ended_nights


@pytest.fixture
def recording(tmp_path):
    return write_recording(tmp_path / "anna.jsonl", night(1200))


def test_the_nights_folder(cli, recording, tmp_path):
    result = cli("analyze", recording, "--out", "out", "--timezone", "Europe/Berlin")
    assert (result.code, result.err) == (0, "")
    (folder,) = ended_nights(tmp_path / "out")
    assert result.out.startswith("out/nights/anna/2025-12-22_000000: 20 min in bed")
    names = [
        "annotations.edf",
        "events.jsonl",
        "hypnogram.csv",
        "leg_movements.csv",
        "report.html",
        "summary.json",
    ]
    assert sorted(path.name for path in folder.path.iterdir()) == names
    rows, movements = folder.table("hypnogram"), folder.table("leg_movements")
    assert list(rows[0])[:3] == ["time", "live", "final"]
    assert [seconds(row["time"]) for row in rows] == [START + 30 * i for i in range(40)]
    assert list(movements[0].items())[:4] == [
        ("time", "2025-12-22T00:01:00+01:00"),
        ("duration", "2"),
        ("leg", "left"),
        ("periodic", "1"),
    ]
    plm = folder.summary["plm"]
    keys = (
        "movements",
        "periodic_movements",
        "index",
        "series",
        "ended_with_activity",
        "ended_without_activity",
    )
    assert [plm[key] for key in keys] == [13, 12, 36, 2, 1, 1]
    assert folder.events[-1]["summary"] == folder.summary


def test_it_tells_how_often_a_policy_would_have_rung_and_the_report_which_alerts(cli, tmp_path):
    path = write_recording(tmp_path / "anna.jsonl", night())
    usual, carer = (
        cli("analyze", path, "--out", "out", *f) for f in ([], ["--alerts-for", "carer"])
    )
    assert "3 alerts; a phone would have rung 3 times: 23:03 legs, 23:23 legs, 23:43" in usual.out
    assert "3 alerts; a phone would have rung once: 23:23 legs" in carer.out
    report = (ended_nights(tmp_path / "out")[0].path / "report.html").read_text()
    assert "1 of which disturbed" in report and report.count("<b>Disturbed.</b>") == 1


def test_under_aasm_the_index_in_sleep_comes_first_and_the_fields_stay(cli, tmp_path):
    stages = [Sample(START + s, {"stage": "W" if s < 1800 else "N2"}) for s in range(0, 3600, 30)]
    onsets_s = [*range(100, 700, 20), *range(2000, 2100, 20)]
    samples = merged(stages, [Sample(START + s, {"leg_movement_left": 1.0}) for s in onsets_s])
    path = write_recording(tmp_path / "anna.jsonl", samples)
    said = cli("analyze", path, "--out", "out", "--plm-rules", "aasm").out
    (folder,) = ended_nights(tmp_path / "out")
    assert (folder.summary["plm"]["index"], folder.summary["plm"]["plms_index"]) == (35, 10)
    assert "PLM index 10.0/h of sleep" in said
    report = words_in((folder.path / "report.html").read_text())
    assert re.search(r"What did my legs do\? \D*10\.0 +per hour of sleep", report)
    table = cli("nights", "--data-dir", "out").out
    assert "10.0" in table and "35.0" not in table
    live = Run(plm={"rules": "aasm"}).feed(samples).wait(60).state().legs
    assert live.shown_index == 10 and live.index > 30


def test_a_second_run_replaces_the_first(cli, recording, tmp_path):
    cli("analyze", recording, "--out", "out")
    assert cli("analyze", recording, "--out", "out", "--method", "trend", "--no-report").code == 0
    (folder,) = ended_nights(tmp_path / "out")
    assert [e["method"] for e in folder.events if e["type"] == "stage"] == ["trend"] * 40
    assert not (folder.path / "report.html").exists()


def test_recordings_of_one_name_keep_apart_and_a_bad_one_costs_no_other(cli, recording, tmp_path):
    result = cli("analyze", recording, "missing.csv", recording, "--out", "out", "--no-report")
    assert (result.code, len(result.err.splitlines())) == (2, 1)
    assert [folder.summary["bed"] for folder in ended_nights(tmp_path / "out")] == [
        "anna",
        "anna-2",
    ]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--method", "guess"], "--method"),
        (["--config", "none.toml"], "none.toml"),
        (["--bed", "../x"], "not a bed name"),
        (["--out", "anna.jsonl"], "anna.jsonl"),
        (["--column", "Pulse"], "NAME=SIGNAL"),
    ],
)
def test_a_mistake_gets_one_message(cli, recording, flags, expected):
    result = cli("analyze", recording, "--out", "out", "--no-report", *flags)
    assert (result.code, len(result.err.splitlines())) == (2, 1)
    assert expected in result.err


@pytest.mark.parametrize("name", ["psg-watch", "psg-ecg", "strap"])
def test_every_real_night_goes_through(name, recordings, cli, tmp_path):
    paths = sorted((recordings / name).iterdir())
    assert cli("analyze", *paths, "--out", "out", "--no-report").code == 0
    folders = ended_nights(tmp_path / "out")
    assert [folder.summary["bed"] for folder in folders] == [path.name for path in paths]
    for folder in folders:
        assert folder.summary["sleep"]["total_sleep_min"] > 30
        assert folder.summary["plm"] is None


def test_the_python_api_gives_the_commands_events(cli, recording, tmp_path):
    cli("analyze", recording, "--out", "out", "--no-report")
    (tmp_path / "utc.toml").write_text("timezone = 'UTC'")
    bed = bedside.Bed("anna", config=tmp_path / "utc.toml")
    events = [event for sample in night(1200) for event in bed.feed(as_json(sample))]
    assert events + bed.finish() == ended_nights(tmp_path / "out")[0].events


def test_the_python_api_refuses_a_useless_sample_and_goes_on():
    bed = bedside.Bed()
    with pytest.raises(bedside.BedsideError, match="no time"):
        bed.feed({"heart_rate": 58})
    for second in range(60):
        bed.feed({"time": second, "heart_rate": 58 + second % 3, "movement": "?"})
    assert [e["signal"] for e in bed.tick(200) if e["type"] == "sensor_lost"] == ["heart_rate"]
