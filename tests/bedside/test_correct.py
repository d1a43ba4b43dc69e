"""`bedside correct`, and what `bedside analyze` does to the nights that are there already."""

import csv
import io
from pathlib import Path

import pytest

from detectors.samples import Sample
from tests.homes import in_bed, pad, up
from tests.made_up import START, merged, night, publish, write_recording
from tests.processes import Client, Folder, wait_for

ANALYZE = ("--out", "out", "--bed", "anna")
IN_OUT = ("--data-dir", "out")


def rows(cli, *columns):
    listed = csv.DictReader(io.StringIO(cli("nights", *IN_OUT, "--csv").out))
    return [tuple(row[column] for column in columns) for row in listed]


def folders(tmp_path):
    return [Folder(path) for path in sorted(tmp_path.glob("out/nights/anna/*"))]


@pytest.fixture
def two_parts(cli, tmp_path):
    samples = merged(pad(0, 1.5, 2.75, 4.5), in_bed(0, 1.5) + in_bed(2.75, 4.5, skip_h=2))
    path = write_recording(tmp_path / "night.jsonl", samples)
    assert cli("analyze", path, *ANALYZE).code == 0
    return path


def test_bounds_set_by_hand_are_scored_survive_a_new_scoring_and_can_be_undone(
    cli, tmp_path, two_parts
):
    columns = ("start", "time_in_bed_min", "parts", "set_by_hand")
    assert rows(cli, *columns) == (before := [("2025-12-21T23:00:00+00:00", "195.0", "2", "0")])
    assert "(2 parts)" in cli("nights", *IN_OUT).out
    folder = folders(tmp_path)[0]
    events, live = folder.events, [row["live"] for row in folder.table("hypnogram")]

    assert "23:20 to 03:00" in cli("correct", *IN_OUT, "--from", "23:20", "--to", "3:00").out
    assert rows(cli, *columns) == (after := [("2025-12-21T23:20:00+00:00", "220.0", "1", "1")])
    table = folder.table("hypnogram")
    assert (folder.events, [row["live"] for row in table[: len(live)]]) == (events, live)
    assert [row["in_bed"] for row in table] == ["0"] * 40 + ["1"] * 440
    assert "set by hand" in (folder.path / "report.html").read_text()

    assert cli("analyze", two_parts, *ANALYZE, "--method", "trend").code == 0
    assert (rows(cli, *columns), folder.summary["sleep"]["method"]) == (after, "trend")
    assert cli("correct", *IN_OUT, "--undo").code == 0
    assert rows(cli, *columns) == before


def test_a_night_that_is_left_out_stays_so_under_another_name(cli, two_parts):
    assert "left out" in cli("correct", *IN_OUT, "--night", "2025-12-21", "--leave-out").out
    cli("analyze", two_parts, *ANALYZE, "--timezone", "Europe/Berlin")
    assert rows(cli, "night", "left_out") == [("2025-12-22_000000", "1")]
    cli("correct", "anna", *IN_OUT, "--count")
    assert rows(cli, "left_out") == [("0",)]


def test_a_night_that_had_only_the_pad_counts_once_it_is_set_by_hand(cli, tmp_path):
    samples = merged(pad(0, 2.5, 24, 31), in_bed(0, 2.5))
    cli("analyze", write_recording(tmp_path / "nights.jsonl", samples), *ANALYZE, "--no-report")
    assert rows(cli, "kind", "time_in_bed_min")[1] == ("no_vitals", "")
    assert cli("correct", *IN_OUT, "--night", "2025-12-22", "--to", "5:30").code == 0
    assert rows(cli, "kind", "time_in_bed_min", "total_sleep_min")[1] == ("night", "390.0", "")


def test_a_mistake_is_one_message(cli, two_parts):
    mistakes = {
        (): "Say what to correct",
        ("--from", "late"): "such as 23:30",
        ("--night", "2024-01-01", "--leave-out"): "no such night",
        ("--from", "12:00", "--to", "13:00"): "lies outside",
        ("--from", "2025-12-22T01:00", "--to", "2025-12-21T23:30"): "is no night",
        ("--from", "23:30"): "has changed or is gone",
    }
    for args, message in mistakes.items():
        if "gone" in message:
            two_parts.unlink()
        result = cli("correct", *IN_OUT, *args)
        assert (result.code, len(result.err.splitlines()), message in result.err) == (2, 1, True)


def test_a_running_monitor_shows_the_correction_and_a_missed_night_can_be_made(cli, monitor):
    running = monitor()
    where = ("--data-dir", running.data_dir)
    with Client(running.port, "bedside/anna/state") as client:
        for samples in (in_bed(0, 2.5), up(24, 27)):
            publish(client, "anna", [*samples, Sample(samples[-1].time_s, {"night": "end"})])
        wait_for(lambda: "no_sleep" in running.out_path.read_text())

        def in_bed_min():
            return (client.on("state")[-1]["last_night"] or {}).get("time_in_bed_min")

        wait_for(lambda: client.on("state") and in_bed_min() == 150)
        assert cli("correct", *where, "--to", "01:10").code == 0
        wait_for(lambda: in_bed_min() == 130)
        missed = ("--from", "2025-12-22T23:30", "--to", "2025-12-23T01:50")
        assert "2 h 20 min in bed" in cli("correct", *where, *missed).out
        wait_for(lambda: in_bed_min() == 140)
        assert cli("correct", *where, "--undo").out.endswith("is removed.\n")
        wait_for(lambda: in_bed_min() == 130)


def test_another_recordings_night_is_never_replaced_in_silence(cli, tmp_path):
    def analyze(name, length_s, start_s):
        path = write_recording(tmp_path / name, night(length_s, start_s, legs=False))
        return cli("analyze", path, *ANALYZE, "--no-report").err

    assert analyze("a.jsonl", 600, 0) == analyze("copy.jsonl", 600, 0) == ""
    assert "filed as 1970-01-01_000000-2" in analyze("a.jsonl", 900, 0)
    assert analyze("a.jsonl", 600, START) == ""
    assert "replaces the night" in analyze("a.jsonl", 1200, START)
    assert "filed as 2025-12-21_230000-2" in analyze("b.jsonl", 300, START)
    lengths = [folder.summary["sleep"]["time_in_bed_min"] for folder in folders(tmp_path)]
    assert lengths == [10, 15, 20, 5]


def test_a_day_is_no_mistake_and_no_night(cli, tmp_path):
    result = cli("analyze", write_recording(tmp_path / "day.jsonl", up(0, 3)), *ANALYZE)
    assert (result.code, "no sleep was seen" in result.out, folders(tmp_path)) == (0, True, [])


@pytest.mark.parametrize(
    ("start", "zone", "machine", "heading"),
    [
        ("2026-03-04T23:{:02}:00-05:00", None, "UTC", "23:00 to 23:29 (UTC-05:00)"),
        ("2026-03-04T23:{:02}:00-05:00", "Europe/Berlin", "UTC", "05:00 to 05:29 (Europe/Berlin)"),
        ("2026-03-04T23:{:02}:00+01:00", None, "Europe/Berlin", "23:00 to 23:29 (Europe/Berlin)"),
        ("2026-03-04T22:{:02}:00Z", None, "Europe/Berlin", "23:00 to 23:29 (Europe/Berlin)"),
        ("1918-01-23 13:{:02}:00", "America/New_York", "UTC", "13:00 to 13:29 by the device"),
    ],
)
def test_the_report_has_the_sleepers_own_hours_and_names_their_zone(
    cli, tmp_path, monkeypatch, start, zone, machine, heading
):
    monkeypatch.setenv("TZ", machine)
    lines = [f"{start.format(minute)},{58 + minute % 5}" for minute in range(30)]
    Path(tmp_path / "a.csv").write_text("\n".join(["time,heart_rate", *lines]))
    assert cli("analyze", "a.csv", *ANALYZE, *(("--timezone", zone) if zone else ())).code == 0
    assert heading in (folders(tmp_path)[0].path / "report.html").read_text()
