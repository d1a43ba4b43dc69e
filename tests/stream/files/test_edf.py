"""EDF and EDF+: channels, beats from the ECG, annotations, and headers that cannot be true."""

import tracemalloc
from datetime import UTC

import numpy as np
import pytest
from sleepecg import detect_heartbeats, get_toy_ecg

from detectors.errors import BedsideError
from stream.files import edf_file
from stream.files.recording import Files, Recording
from stream.files.settings import FileSettings
from stream.files.studies import recordings_in
from tests.exported_files import (
    STAGES,
    G,
    at,
    channel,
    ecg_mv,
    edf,
    edf_by_hand,
    kicking_g,
    remlogic,
    resmed,
    stage_events,
)
from tests.stream.files.test_event_lists import since_start
from tests.stream.files.test_files import read, values, zipped  # noqa: F401
from tests.stream.files.test_phones_and_rings import told

# ruff: noqa: F811

BEATS_S = 0.5 + np.cumsum(np.random.default_rng(1).uniform(0.85, 1.1, 420))
PULSE = edf([channel("Pulse", [60] * 10)])


def ecg(values, label="ECG II", rate=128):
    return channel(label, values, rate, "mV", (-10, 10))


def beats(recording):
    return [(time_s, ms) for time_s, some in since_start(recording, "rr_interval") for ms in some]


def test_the_channels_that_are_needed_and_no_others(read):
    wave = 128 + 60 * np.sin(np.arange(4 * 64) / 8)
    channels = [
        channel("EEG C3-A2", np.zeros(400), 100),
        ecg(np.zeros(400), "ECG Imp.dance", 100),
        channel("Pulse", wave, 64),
        channel("Heart Rate", [0] * 4),
        channel("PR", np.repeat([58, 0, 60, 255], 8), 8),
        channel("Resp Rate", [14] * 4),
        channel("Saturation", [97, 100, 127, 0], unit="mV"),
        channel("Activity", [3] * 4),
        channel("X Axis", [1] * 4),
    ]
    recording = read(edf(channels).replace(b"Imp.dance", b"Imp\xe9dance"), "a.edf")
    assert since_start(recording, "heart_rate") == [(0, 58), (2, 60)]
    assert (
        values(recording, "spo2") == [97, 100] and values(recording, "breathing_rate") == [14] * 4
    )
    assert len(recording.signals) == 3 and recording.warnings == []
    assert "from 'PR'" in told(recording) and "'ECG Impédance'" in told(recording)


def test_other_channels_are_read_on_request(read):
    _, axes = kicking_g(60, gravity=1)
    channels = [
        channel(f"{n} Axis", a * G, 25, "", (-20, 20)) for n, a in zip("XYZ", axes, strict=True)
    ]
    content = edf([*channels, channel("Pulse", [60] * 60), channel("Oxi", [70] * 60)])
    recording = read(content, "a.edf", columns={"XYZ": "leg_left", "Oxi": "heart_rate"})
    assert values(recording, "leg_left_x") == pytest.approx(axes[0].tolist(), abs=1e-4)
    assert set(values(recording, "heart_rate")) == {70}


@pytest.mark.parametrize(("label", "sign"), [("ECG", 1), ("EKG", -1), ("ECG1-ECG2", 1)])
def test_every_beat_is_found_once_whatever_the_batches(read, monkeypatch, label, sign):
    monkeypatch.setattr(edf_file, "BATCH_BYTES", 10_000)
    found = np.array(beats(read(edf([ecg(sign * ecg_mv(BEATS_S, 400), label)]), "a.edf")))
    expected_s = BEATS_S[BEATS_S < 399.8]
    assert found[:, 0] == pytest.approx(expected_s[1:], abs=0.004)
    assert found[:, 1] == pytest.approx(np.diff(expected_s) * 1000, abs=3)


@pytest.mark.parametrize(("noise", "hum"), [(0, 0), (0.3, 0), (0.01, 3)])
def test_a_lead_that_comes_off_leaves_a_hole(read, noise, hum):
    signal = ecg_mv(BEATS_S, 400)
    signal[100 * 128 : 300 * 128] = np.random.default_rng(0).normal(0, noise, 200 * 128)
    signal[100 * 128 : 300 * 128] += hum * np.sin(2 * np.pi * 50 / 128 * np.arange(200 * 128))
    times_s = np.array(beats(read(edf([ecg(signal)]), "a.edf")))[:, 0]
    assert not ((times_s > 101) & (times_s < 300)).any()
    outside = (BEATS_S < 99) | ((BEATS_S > 310) & (BEATS_S < 399))  # it hears again by then
    assert abs(BEATS_S[outside][1:, None] - times_s).min(axis=1).max() < 0.004


def test_of_two_leads_the_one_that_works_is_read(read):
    recording = read(edf([ecg(np.zeros(60 * 128)), ecg(ecg_mv(BEATS_S, 60), "ECG I")]), "a.edf")
    assert "from 'ECG I'" in told(recording) and len(beats(recording)) > 55


def test_a_real_ecg_gives_the_detectors_own_beats(read):
    signal, rate = get_toy_ecg()
    found_s = np.array(beats(read(edf([ecg(signal, rate=rate)]), "a.edf")))[:, 0]
    whole_s = detect_heartbeats(signal, rate) / rate
    assert abs(found_s[:, None] - whole_s).min(axis=1).max() < 0.02
    assert len(found_s) > 250  # of 478: many of its beats are ventricular, and unlike the others


def test_annotations(read):
    events = [(0, 60, "Sleep stage W"), (60, 30, "Sleep stage ?"), (90, None, "Sleep stage 4")]
    events += [(150, 30, "Sleep stage N"), (40, 2, "Limb movement@@EMG RAT"), (40, 99, "PLMS")]
    events += [(70, None, "Limb movement"), (80, 0, "EEG arousal"), (5, 0, "Lights off@@EEG")]
    recording = read(edf(events=events), "a.edf")
    assert since_start(recording, "stage") == [
        (0, "W"),
        (30, "W"),
        (90, "N4"),
        (120, "N4"),
        (150, "N2"),
    ]
    assert since_start(recording, "leg_movement_right") == [(40, 2)]
    assert (
        since_start(recording, "arousal") == [(80, 3)] and "leg_movement" not in recording.signals
    )
    for part in (
        "'Sleep stage N' does not say",
        "'Limb movement' with no duration",
        "'Lights off'",
    ):
        assert "".join(recording.warnings).count(part) == 1


@pytest.mark.parametrize("start", [at(0), None], ids=["dated", "with no start"])
def test_annotations_from_a_second_file_in_a_zip(tmp_path, start):
    files = {"psg.edf": PULSE, "stages.edf": edf(events=stage_events(), start=start)}
    recording = Recording(zipped(tmp_path / "a.zip", files), FileSettings(), UTC)
    assert since_start(recording, "stage") == [(30 * n, stage) for n, stage in enumerate(STAGES)]


def test_a_study_that_lost_its_date_keeps_its_scoring(read):
    study = patched(168, "01.01.85", patched(88, "Startdate X X X X".ljust(80)))
    recording = read({"psg.edf": study, "stages.edf": edf(events=stage_events())})
    assert next(iter(recording)).values == {"heart_rate": 60, "stage": "W"}


def test_the_last_change_of_stage_lasts_to_the_files_end(read):
    content = edf([channel("EEG", [0] * 120)], [(0, None, "Stage - W"), (30, None, "Stage - N2")])
    assert values(read(content, "a.edf"), "stage") == ["W", "N2", "N2", "N2"]


def test_a_cpap_night_with_no_event_costs_no_other_file(tmp_path):
    quiet = edf_by_hand([(b"+0\x14\x14\0+0\x150\x14Recording starts\x14\0", 0)])
    for name, content in (("EVE.edf", quiet), ("a.edf", PULSE)):
        (tmp_path / name).write_bytes(content)
    assert Recording(Files(tuple(tmp_path.iterdir())), FileSettings(), UTC).warnings == []


def test_our_own_stages_do_not_pass_for_a_labs(read):
    events = [*stage_events(), (9, 2, "Periodic leg movement left")]
    assert "stage" not in read(edf(events=events, equipment="bedside"), "annotations.edf").signals


def test_a_file_with_gaps_and_latin_1_annotations(read):
    records = [(b"+0\x14\x14\0", 58), (b"+1\x14\x14\0+1\x1530\x14\xc9veil\x14\0", 59)]
    records += [(b"+600.5\x14\x14\0", 60)]
    recording = read(edf_by_hand(records, ("EDF Annotations", "Pulse.1s"), 1), "a.edf")
    assert since_start(recording, "heart_rate") == [(0, 58), (1, 59), (600.5, 60)]
    assert since_start(recording, "stage") == [(1, "W")]


def test_resmed_writes_each_event_at_its_end(read):
    recording = read(resmed(), "20260304_225653_EVE.edf")
    assert since_start(recording, "respiratory_event") == [(586, 14), (890, 10), (8988, 12)]
    assert "arousal" not in recording.signals and "ResMed" in told(recording)


def patched(at, text, content=PULSE):
    return content[:at] + text.encode() + content[at + len(text) :]


LIES = {
    "cut in the header": (PULSE[:300], "cut off within its header"),
    "cut in the first part": (PULSE[:100], "cut off within its header"),
    "cut in the data": (PULSE[:-3], "cut off.* 8 of 10 records"),
    "too many records": (patched(236, "99999999"), "10 of 99,999,999 records"),
    "too few records": (patched(236, "2 "), "says 2 records, and there are 10"),
    "no channels": (patched(252, "0"), "number of channels is '0'"),
    "many channels": (patched(252, "999"), "does not fit its 999 channels"),
    "negative records": (patched(244, "-1"), "length of a record"),
    "instant records": (patched(244, "1e-9"), "samples a second"),
    "years": (patched(244, "86400", edf([channel("Pulse", [60] * 99)])), "within 31 days"),
    "huge records": (patched(472, "99999999"), "a record has 199,999,998 bytes"),
    "negative samples": (patched(472, "-1"), "'-1' samples a record"),
    "no time": (patched(176, "25.61.00"), "time of day"),
    "no range": (patched(368, "0  "), "has no heart rate"),
}


@pytest.mark.parametrize("name", LIES)
def test_a_header_that_cannot_be_true(read, name):
    content, message = LIES[name]
    with pytest.raises(BedsideError, match=rf"a\.edf.*{message}"):
        read(content, "a.edf")


def test_a_recording_that_was_never_closed_is_read_as_far_as_it_goes(read):
    assert len(read(patched(236, "-1")[:-3], "a.edf")) == 8


def test_memory_does_not_grow_with_the_channels_that_are_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(edf_file, "BATCH_BYTES", 1 << 18)
    others = [channel(f"EEG {n}", np.zeros(600 * 100), 100) for n in range(89)]
    (path := tmp_path / "a.edf").write_bytes(edf([*others, channel("Pulse", [60] * 600)]))
    tracemalloc.start()
    try:
        assert len(Recording(path, FileSettings(), UTC)) == 600
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 4
    finally:
        tracemalloc.stop()


def test_a_real_hypnogram(recordings):
    recording = Recording(recordings / "formats/sleep-edf", FileSettings(), UTC)
    stages = values(recording, "stage")
    assert (len(stages), len(stages) - stages.count("W"), stages.count("R")) == (2650, 653, 125)


@pytest.mark.parametrize(
    "names",
    [
        [
            ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"),
            ("SC4002E0-PSG.edf", "SC4002EC-Hypnogram.edf"),
        ],
        [("n1.edf", "n1.txt"), ("n10.edf", "n10.txt"), ("n2.edf",)],
        [("SN1.edf", "SN1_scoring.edf", "SN1_scoring2.txt"), ("SN10.edf", "SN10_scoring.edf")],
        [("psg_01.edf", "events_1.txt"), ("psg_02.edf", "events_2.txt")],
        [("ann.edf", "ann-events.txt"), ("anna.edf", "anna-events.txt")],
        [("ann-psg.edf", "ann-stages.edf"), ("bob-psg.edf", "bob-stages.edf")],
    ],
    ids=lambda names: names[0][0],
)
def test_a_labs_folder_is_taken_apart_by_name(tmp_path, names):
    for signals, *scorings in names:
        (tmp_path / signals).write_bytes(PULSE)
        for name in scorings:
            is_edf = name.endswith("edf")
            (tmp_path / name).write_bytes(
                edf(events=stage_events()) if is_edf else remlogic().encode()
            )
    (tmp_path / "SN7_scoring.edf").write_bytes(edf(events=stage_events()))
    found = [tuple(path.name for path in files.paths) for files in recordings_in(tmp_path)]
    assert found == [*names, ("SN7_scoring.edf",)]


def test_nobody_gets_anothers_scoring(tmp_path):
    files = {"n1.edf": edf([channel("Pulse", [60])], patient="A"), "n1.txt": remlogic().encode()}
    files |= {
        "n2.edf": edf([channel("HR", [60])], start=at(-9999), patient="A"),
        "plm2.edf": PULSE[:-3],
    }
    files |= {"p3_night1.edf": edf([channel("Pulse", [60])], start=at(9999), patient="B")}
    files |= dict.fromkeys(("plm1.txt", "p3_night2.txt"), files["n1.txt"])
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    found = {"+".join(p.name for p in each.paths): each.person for each in recordings_in(tmp_path)}
    people = {"n1.edf+n1.txt": "A", "n2.edf": "A", "p3_night1.edf": "B"}
    assert found == people | dict.fromkeys(("p3_night2.txt", "plm1.txt", "plm2.edf"), "")


def test_one_nights_files_stay_together(tmp_path):
    files = {"part1.edf": PULSE, "part2.edf": edf([channel("Pulse", [60] * 10)], start=at(70))}
    for name, content in (files | {"ring.edf": edf([channel("SpO2", [97] * 9)])}).items():
        (tmp_path / name).write_bytes(content)
    assert [files.paths for files in recordings_in(tmp_path)] == [(tmp_path,)]
