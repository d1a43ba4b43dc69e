"""`bedside actogram`, through the real command."""

import csv
import io
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from matplotlib.image import imread

from bedside.offline.actogram import score_minutes
from detectors.errors import BedsideError
from detectors.samples import Sample
from detectors.staging.sleep_wake import Minute
from detectors.staging.wrist import WristSettings
from sinks.actogram import actogram_png

NOON_S = int(
    datetime(2026, 10, 24, 10, tzinfo=UTC).timestamp()
)  # in Berlin; clocks go back that night


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def counts_file(path, counts, step_s=60):
    rows = (
        f"{NOON_S + i * step_s},{count}\n" for i, count in enumerate(counts) if count is not None
    )
    path.write_text("time,activity\n" + "".join(rows))
    return path


@pytest.mark.parametrize("algorithm", ["sadeh", "cole-kripke"])
def test_the_actilife_forms_match_actilife_in_every_minute(cli, recordings, tmp_path, algorithm):
    labelled = recordings / "actigraph" / "GT3XPlus-RawData-Day01-sleep-awake.csv"
    result = cli("actogram", labelled, "--out", tmp_path, "--algorithm", f"{algorithm}-actilife")
    assert result.code == 0, result.err
    theirs = [
        (row["axis1"], {"S": "sleep", "W": "wake"}[row[algorithm]]) for row in rows_of(labelled)
    ]
    assert len(theirs) == 1500
    assert [
        (row["activity"], row["state"]) for row in rows_of(tmp_path / "sleep_wake.csv")
    ] == theirs


def test_a_day_with_a_night_a_hole_and_the_device_off(cli, tmp_path):
    minutes = [300] * 100 + [None] * 20 + [300] * 80 + [0] * 200 + [300] * 260
    minutes += ([0] * 59 + [2]) * 8 + [300] * 60
    file = counts_file(
        tmp_path / "[b]$^$ 眠.csv", [m for m in minutes for _ in range(2)], step_s=30
    )
    out = tmp_path / "new" / "out"
    result = cli("actogram", file, "--out", out, "--timezone", "Europe/Berlin", "--rescore")
    assert (result.code, result.err) == (0, "")

    lines = (out / "sleep_wake.csv").read_text().splitlines()
    assert len(lines) == 1 + len(minutes)
    assert lines[:2] == ["time,activity,state", "2026-10-24T12:00:00+02:00,600,wake"]
    assert lines[101] == "2026-10-24T13:40:00+02:00,,unknown"
    assert lines[201] == "2026-10-24T15:20:00+02:00,0,unknown"
    assert lines[901] == "2026-10-25T02:00:00+01:00,0,sleep"
    # The formula keeps 4 minutes before and 2 after awake, and the rescoring 4 more.
    assert (out / "sleep_periods.csv").read_text().splitlines()[1:] == [
        "2026-10-24T23:08:00+02:00,2026-10-25T05:58:00+01:00,470,0,0,0"
    ]
    assert "470 sleep, 510 wake, 220 unknown (200 not worn)" in result.out
    assert imread(out / "actogram.png").shape[1] == 1950


def test_the_picture_shows_each_day_twice_on_the_wall_clock():
    start_s = NOON_S - 12 * 3600
    asleep = range(25 * 60 + 24 * 60 + 360, 25 * 60 + 24 * 60 + 720)  # third day, 06:00 to 12:00
    minutes = [Minute(start_s + 60 * i, 0, "sleep" if i in asleep else "wake") for i in range(4380)]
    pixels = imread(io.BytesIO(actogram_png(minutes, [], ZoneInfo("Europe/Berlin"), "", "")))
    blue = (np.abs(pixels[:-110, :, :3] * 255 - (0xC7, 0xDC, 0xF7)) < 1).all(axis=-1)
    hours = (np.arange(1950) / 1950 - 0.105) / 0.815 * 48
    shaded = [hours[row][[0, -1]] for row in blue if row.any()]
    assert shaded[0] == pytest.approx([30, 36], abs=0.1)
    assert shaded[-1] == pytest.approx([6, 12], abs=0.1)


def test_a_pulse_in_the_file_shows_that_the_device_was_worn():
    samples = [Sample(60 * i, {"activity": 0.0, "heart_rate": 55.0}) for i in range(300)]
    assert {m.state for m in score_minutes(samples, WristSettings(), "f")[4:-2]} == {"sleep"}


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([Sample(0, {"heart_rate": 60.0})], "--column NAME=activity"),
        ([Sample(120 * i, {"activity": 5.0}) for i in range(9)], "a count every 120 s"),
        ([Sample(0, {"activity": 5.0}), Sample(NOON_S, {"activity": 5.0})], "more than 366 days"),
    ],
)
def test_what_cannot_be_scored_is_refused(samples, message):
    with pytest.raises(BedsideError, match=message):
        score_minutes(samples, WristSettings(), "f")


def test_an_unknown_algorithm_is_answered_with_the_known_ones(cli, tmp_path):
    file = counts_file(tmp_path / "wrist.csv", [1, 2, 3])
    result = cli("actogram", file, "--out", tmp_path / "out", "--algorithm", "oakley")
    assert result.code == 2
    assert "sadeh-actilife" in result.err
    assert not (tmp_path / "out").exists()
