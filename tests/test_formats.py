"""What format 1 stored opens whole. formats/1 is from a simulated bed, and must never change.

Its monitor was given ten minutes of `night` and an end mark, then five minutes on the next day,
and was stopped with that night open. formats/2 has what has a second format: a model, and a history
of two simulated nights, of which the first was set by hand and the second left out. formats/3
has that history with two ratings.
"""

import csv
import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bedside.models import load_model
from bedside.pipeline import score
from bedside.settings import Settings, load_settings
from detectors.samples import Sample
from sinks.history import History
from stream.replay import as_json
from stream.simulation.night import simulated_night
from tests.made_up import START, night, publish
from tests.processes import Client, Folder

STORED = Path(__file__).with_name("formats") / "1"
ENDED, OPEN = "2025-12-22_000000", "2025-12-23_000000"
NEXT_DAY = START + 86_400
SIGNALS_2 = [("heart_rate", "movement"), ("heart_rate",), ("rr_interval",), ("movement",)]


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def keys(tree, path=""):
    if not isinstance(tree, dict):
        return {path}
    return {path}.union(*(keys(value, f"{path}.{key}") for key, value in tree.items()))


def test_the_config():
    settings = load_settings(Path("config.toml"))
    assert (settings.night.gap_min, settings.plm.rules) == (45, "action-w")
    assert [str(time) for time in settings.alerts.quiet_hours] == ["03:00:00", "04:00:00"]
    assert settings.report.age_years == {"simulated": 45}
    assert [(each.preset, each.bed) for each in settings.devices] == [
        ("zigbee2mqtt-pad", "simulated")
    ]


def test_the_model_gives_the_answers_that_it_gave():
    then = Folder(STORED / "data/nights/simulated" / ENDED)
    assert (
        load_model(str(Path("model.json").resolve())).version == then.summary["versions"]["model"]
    )
    (record,) = score(night(600, every=10), load_settings(Path("config.toml")))
    rows = then.table("hypnogram")
    assert [(row.live, row.final) for row in record.rows] == [(r["live"], r["final"]) for r in rows]
    confidences = [float(row["confidence"]) for row in rows]
    assert [row.confidence for row in record.rows] == pytest.approx(confidences, abs=0.002)


@pytest.mark.parametrize("signals", SIGNALS_2, ids="+".join)
def test_a_model_of_format_2_gives_the_answers_that_it_gave(signals):
    then = json.loads((STORED.with_name("2") / "answers.json").read_text())["+".join(signals)]
    live, final, confidences = answers_2(signals)
    assert [live, final] == then[:2]
    assert confidences == pytest.approx(then[2], abs=0.002)


def answers_2(signals):
    """For a made-up hour up and about, and an hour and a half of a simulated night."""
    busy = {t: 2 + math.sin(t / 170) + math.sin(t / 41) for t in range(3600, 0, -1)}
    day = [
        Sample(START - t, {"heart_rate": round(75 + 7 * x, 1), "movement": round(40 * x * x, 1)})
        for t, x in busy.items()
    ]
    samples = [
        Sample(time_s, kept)
        for time_s, values in [*day, *simulated_night(0, START, 1.5, legs=None, beats=True)]
        if (kept := {signal: values[signal] for signal in signals if signal in values})
    ]
    model = str(STORED.with_name("2") / "model.json")
    (record,) = score(samples, Settings(staging={"model": model}))
    live, final = (
        "".join(getattr(r, which)[0] for r in record.rows) for which in ("live", "final")
    )
    return live, final, [row.confidence or 0 for row in record.rows[::10]]


def test_the_history(cli):
    rows = csv.DictReader(cli("nights", "--data-dir", "data", "--csv").out.splitlines())
    columns = ("night", "paused", "total_sleep_min", "plm_index", "note")
    assert [tuple(row[column] for column in columns) for row in rows] == [
        (ENDED, "0", "2.5", "36.0", "started iron"),
        (OPEN, "1", "3.0", "72.0", ""),
    ]
    assert cli("nights", "--data-dir", "data", "--html", "nights.html").code == 0
    assert "started iron" in Path("nights.html").read_text()


def test_the_history_is_read_unchanged_and_keeps_all_when_it_is_migrated(cli):
    path, options = Path("data/history.sqlite"), ("--data-dir", "data")
    before = cli("nights", *options, "--csv").out
    assert path.read_bytes() == (STORED / path).read_bytes()
    assert cli("correct", *options, "--night", ENDED, "--count").code == 0
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)
    assert cli("nights", *options, "--csv").out == before


def test_a_summary_of_format_1_is_enough_for_the_doctors_page(cli):
    with closing(sqlite3.connect("data/history.sqlite")) as db, db:  # or it would be a nap
        db.execute("UPDATE nights SET summary = json_set(summary, '$.sleep.time_in_bed_min', 400)")
    assert cli("doctor", "--data-dir", "data").code == 0
    assert "Action-W" in Path("simulated-for-the-doctor.html").read_text()


def test_a_night_of_format_1_can_be_put_right(cli):
    result = cli("correct", "--data-dir", "data", "--night", ENDED, "--to", "0:05")
    assert "00:00 to 00:05, 5 min in bed" in result.out


@pytest.mark.parametrize(("version", "ratings"), [("2", ["", ""]), ("3", ["7", "0"])])
def test_a_history_of_a_later_format(cli, version, ratings):
    shutil.copy(STORED.with_name(version) / "history.sqlite", "data")
    rows = csv.DictReader(cli("nights", "--data-dir", "data", "--csv").out.splitlines())
    columns = ("time_in_bed_min", "set_by_hand", "left_out", "note", "rating")
    assert [tuple(row[column] for column in columns) for row in rows] == [
        ("130.0", "1", "0", "started iron", ratings[0]),
        ("150.0", "0", "1", "", ratings[1]),
    ]
    origins = History(Path("data/history.sqlite")).origins("simulated")
    assert {origin.path for origin in origins.values()} == {"/recordings/nights.jsonl"}


def test_the_journal_gives_back_its_samples(cli):
    options = ("--data-dir", "data", "--night", ENDED, "--out", "night.jsonl")
    assert cli("export", "simulated", *options).code == 0
    exported = [json.loads(line) for line in Path("night.jsonl").read_text().splitlines()]
    sent = [*night(600, every=10), Sample(START + 600, {"night": "end"})]
    assert exported == [as_json(sample) for sample in sent]


def test_the_open_night_goes_on_in_its_folder_and_the_ended_one_is_left_alone(monitor):
    running = monitor(config=Path("config.toml").read_text())
    rest = [sample for sample in night(600, NEXT_DAY, every=10) if sample.time_s >= NEXT_DAY + 300]
    with Client(running.port) as client:
        publish(client, "simulated", [*rest, Sample(NEXT_DAY + 600, {"night": "end"})])
        now = running.night("simulated", 1)
    nights = STORED / "data/nights/simulated"
    ended, paused = Folder(nights / ENDED), Folder(nights / OPEN)
    for file in ended.path.iterdir():
        assert (now.path.with_name(ENDED) / file.name).read_bytes() == file.read_bytes()
    assert now.path.name == OPEN
    assert now.events[: len(paused.events)] == paused.events
    assert [event["type"] for event in now.events] == [event["type"] for event in ended.events]
    assert now.summary["plm"]["index"] == ended.summary["plm"]["index"]

    # A program that reads format 1 finds all that it looks for.
    assert keys(now.summary) >= keys(ended.summary)
    for new, old in zip(now.events, ended.events, strict=True):
        assert keys(new) >= keys(old)
    for table in ("hypnogram", "leg_movements"):
        columns = list(ended.table(table)[0])
        assert list(now.table(table)[0])[: len(columns)] == columns
