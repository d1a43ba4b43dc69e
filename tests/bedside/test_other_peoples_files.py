"""The command line, on phones', rings' and sleep labs' files."""

import csv
import json
import re
import shlex

import edfio
import numpy as np
import pytest

from bedside.offline.evaluate import score_sets
from bedside.offline.scored import sets_of
from bedside.offline.training.recordings import Source, read
from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.samples import Sample
from sinks.report.night import render_report
from tests.exported_files import (
    STAGES,
    START_S,
    at,
    channel,
    edf,
    noxturnal,
    o2ring,
    remlogic,
    resmed,
    sensor_logger,
    stage_events,
)
from tests.made_up import unwatched
from tests.scored_nights import Page
from tests.stream.files.test_files import zipped

SETTINGS = Settings(timezone="UTC")


def night_of(path, content):
    path.write_bytes(content)
    (record,) = score(open_recording(path, SETTINGS), SETTINGS)
    return record


def test_a_labs_list_gives_the_labs_sleep_and_its_movements_by_stage(cli, tmp_path):
    (tmp_path / "events.txt").write_text(remlogic(), newline="")
    done = cli("analyze", "events.txt", "--out", "out")
    assert "20 min in bed, 15 min asleep by the lab's stages, PLM index 16.0/h of sleep" in done.out
    assert "2026-03-04 22:56 to 23:16 (UTC" in done.out and done.err.count("DESAT") == 1
    (folder,) = tmp_path.glob("out/nights/*/*")
    summary = json.loads((folder / "summary.json").read_text())
    sleep, plm = summary["sleep"], summary["plm"]
    assert (sleep["method"], sleep["sleep_onset"], sleep["sleep_latency_min"]) == (
        "lab",
        at(300).isoformat(),
        5,
    )
    by_stage = {
        s: (each["minutes"], each["periodic_movements"]) for s, each in plm["by_stage"].items()
    }
    assert by_stage == {"wake": (5, 4), "light": (10, 4), "deep": (0, 0), "rem": (5, 0)}
    assert (plm["plms_index"], plm["plmw_index"]) == (16, 48)
    assert plm["with_arousal"]["periodic_movements"] == 1 and summary["warnings"] == []
    with (folder / "leg_movements.csv").open() as file:
        assert [row["stage"] for row in csv.DictReader(file)] == ["wake"] * 4 + ["light"] * 4
    written = edfio.read_edf(folder / "annotations.edf").annotations
    assert (23 + 300, 600, "Sleep stage N1/N2") in written
    page = Page((folder / "report.html").read_text())
    assert "These are the sleep lab's own stages" in page.text
    assert "hypnogram" in page.lanes and "live" not in page.lanes


def test_movements_of_no_side_are_no_leg_alone(tmp_path):
    record = night_of(tmp_path / "events.csv", noxturnal())
    plm = record.summary["plm"]
    assert (plm["periodic_movements"], plm["series"], plm["warnings"]) == (8, 1, [])
    assert {movement.leg for movement in record.legs.movements} == {"unknown"}
    page = Page(render_report(record, SETTINGS.report))
    assert page.row("The whole night") == ["No side"] and "left" not in page.lanes


@pytest.mark.parametrize(("phase", "first"), [(0, 0), (14, 0), (16, 1)])
def test_beside_our_own_stages_each_epoch_has_the_labs_that_fills_most_of_it(phase, first):
    start_s = START_S + 7
    pulse = [Sample(start_s + s, {"heart_rate": 60 + s % 7}) for s in range(0, 1260, 5)]
    given = [Sample(start_s + phase + 30 * n, {"stage": s}) for n, s in enumerate(STAGES)]
    (record,) = score(
        [Sample(start_s, {"night": "start"}), *sorted(pulse + given, key=lambda s: s[0])], SETTINGS
    )
    assert [row.reference for row in record.rows][first : first + 40] == STAGES
    assert record.summary["sleep"]["method"] == "learned"


def test_a_labs_night_is_whole_through_long_silences_and_a_whole_day(tmp_path):
    breathing = night_of(tmp_path / "EVE.edf", resmed())
    assert (breathing.start_s, breathing.end_s) == (START_S, START_S + 9000)
    assert breathing.summary["sleep"]["total_sleep_min"] is None
    events = [(0, 12 * 3600, "Sleep stage W"), (12 * 3600, 5 * 3600, "Sleep stage 2")]
    summary = night_of(tmp_path / "day.edf", edf(events=events)).summary
    assert (summary["sleep"]["total_sleep_min"], summary["sleep"]["sleep_latency_min"]) == (
        300,
        None,
    )
    assert ["through the day" in warning for warning in summary["warnings"]] == [True]


def test_two_ankles_and_a_ring_are_scored_together_by_following_the_hints(cli, tmp_path):
    zipped(tmp_path / "left ankle.zip", sensor_logger())
    zipped(tmp_path / "right.zip", sensor_logger(late_s=0.01))
    (tmp_path / "ring.csv").write_text(o2ring(152))
    command = ["analyze", "left ankle.zip", "right.zip", "ring.csv", "--together", "--no-report"]
    for side in ("left", "right"):
        hint = re.search(r"use (--column .*), or", cli(*command, "--out", "out").err)
        command += shlex.split(hint[1].replace("leg_left", f"leg_{side}"))
    assert cli(*command, "--out", "out", "--bed", "anna").code == 0
    (path,) = tmp_path.glob("out/nights/anna/*/summary.json")
    summary = json.loads(path.read_text())
    assert summary["plm"]["channels"].keys() == {"left", "right"}
    assert (summary["plm"]["movements"], summary["spo2"]["lowest_pct"]) == (6, 95)
    done = cli("correct", "anna", "--data-dir", "out", "--to", "17:58")  # in the phone's zone
    assert done.code == 0, done.err
    summary = json.loads(path.read_text())
    assert (summary["plm"]["movements"], summary["spo2"]["lowest_pct"]) == (2, 95)


def test_a_long_file_shows_its_progress(terminal, tmp_path):
    with (tmp_path / "long.csv").open("w") as file:
        file.write("time,heart_rate\n")
        file.writelines(f"{at(s / 10):%d %b %Y %H:%M:%S.%f},60\n" for s in range(100_000))
    terminal("analyze", "long.csv", "--out", "out").sees(r"Reading long\.csv")


@pytest.mark.parametrize("layout", ["flat", "by kind", "by person"])
def test_a_labs_folder_is_evaluated_and_trained_on_as_it_is(tmp_path, monkeypatch, caplog, layout):
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    stages = {"n1": STAGES, "n2": STAGES[::-1], "n3": None}  # all on one date, as when anonymised
    for name, its in stages.items():
        folders = {"flat": ("", ""), "by kind": ("edf", "scored"), "by person": (name, name)}[
            layout
        ]
        pulse = np.random.default_rng(0).integers(58, 62, 1200)
        files = {f"{name}.edf": edf([channel("Pulse", pulse)])}
        files |= {f"{name}-Hypnogram.edf": edf(events=stage_events(its))} if its else {}
        for folder, (file, content) in zip(folders, files.items(), strict=False):
            (tmp_path / folder).mkdir(exist_ok=True)
            (tmp_path / folder / file).write_bytes(content)
    (tmp_path / "subjects.csv").write_text("subject,age\n1,33\n")
    (nights,) = score_sets([tmp_path], SETTINGS, ["learned"], unwatched).values()
    assert {n.person: [*filter(None, n.reference)] for n in nights} == {
        "n1": STAGES,
        "n2": STAGES[::-1],
    }
    assert re.search(r"passed over: \S*n3.* has no `stage`", caplog.text)
    (members,) = sets_of([tmp_path], SETTINGS).values()
    assert [night.person for each in members for night in read(Source(each), SETTINGS)] == [
        "n1",
        "n2",
    ]
