from dataclasses import replace
from datetime import datetime

import edfio
import pytest

from sinks.edf import annotations
from stream.simulation.night import simulated_night
from tests.scored_nights import night, scored

TEXTS = {"wake": "W", "light": "N1/N2", "deep": "N3", "rem": "R", "unknown": "?"}


def read(record):
    return edfio.read_edf(annotations(record))


def having(edf, text):
    return [each for each in edf.annotations if text in each.text]


def test_the_stages_read_back_epoch_for_epoch():
    record = night("holes")
    edf = read(record)
    assert edf.startdatetime == datetime.fromisoformat("2026-03-03T22:50")
    assert "simulated" in edf.local_recording_identification
    stages = []
    for onset_s, duration_s, text in having(edf, "Sleep stage"):
        assert onset_s == 30 * len(stages)
        stages += [text.removeprefix("Sleep stage ")] * round(duration_s / 30)
    assert stages == [TEXTS[row.final] for row in record.rows]
    assert set(stages) == set(TEXTS.values())


def test_the_leg_events_agree_with_the_summary():
    record = night("full")
    edf, plm = read(record), record.summary["plm"]
    assert [
        (record.start_s + each.onset, each.duration) for each in having(edf, "eg movement")
    ] == [(each.onset_s, each.duration_s) for each in record.legs.movements]
    assert len(having(edf, "Periodic leg movement")) == plm["periodic_movements"] > 0
    assert len(having(edf, "PLM series")) == plm["series"]
    assert len(having(edf, "with activity")) == plm["ended_with_activity"] > 0


def test_a_relative_recording_has_no_date_and_keeps_its_own_times():
    record = scored(simulated_night(1, 600, hours=0.5))
    edf = read(record)
    assert edf.local_recording_identification.startswith("Startdate X ")
    assert having(edf, "Sleep stage")[0].onset == 600
    assert having(edf, "eg movement")[0].onset == record.legs.movements[0].onset_s


def test_nrem_of_unknown_depth_does_not_pass_for_light_sleep():
    edf = read(night("breathing", 2.0, "autonomic"))
    assert having(edf, "NREM")
    assert not having(edf, "N2")


@pytest.mark.parametrize(("bed", "code"), [("Zoë B", "Zoe_B"), ("寝室", "X"), ("x" * 99, "x" * 60)])
def test_any_bed_name_gives_an_ascii_header(bed, code):
    content = annotations(replace(night("full", 1.0), bed=bed, rows=(), legs=None))
    assert content[:256].isascii()
    assert edfio.read_edf(content).patient.code == code
