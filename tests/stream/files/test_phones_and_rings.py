"""Sensor Logger, the unit of acceleration, oximeters, Fitbit, and straps that write seconds."""

import re
from datetime import UTC

import numpy as np
import pytest

from detectors.errors import BedsideError
from stream.files.recording import Files, Recording
from stream.files.settings import FileSettings
from tests.exported_files import START_S, G, fitbit, kicking_g, o2ring, sensor_csv, sensor_logger
from tests.stream.files.test_files import BERLIN, read, series, values, zipped  # noqa: F401

# ruff: noqa: F811

LEFT = {"XYZ": "leg_left"}


def told(recording):
    return "\n".join(recording.what_was_read(UTC))


def assert_is_in_g(recording, expected, signal="leg_left_x"):
    assert values(recording, signal) == pytest.approx(expected[0].tolist(), abs=2e-5)


def test_sensor_logger_as_a_folder_a_zip_and_one_file(read, tmp_path, tmp_path_factory):
    folder = read(sensor_logger(), columns=LEFT)
    packed = zipped(tmp_path_factory.mktemp("zip") / "a.zip", sensor_logger())
    others = [packed, tmp_path / "Accelerometer.csv"]
    for each in (folder, *(Recording(path, FileSettings(columns=LEFT), UTC) for path in others)):
        assert_is_in_g(each, kicking_g()[1])
        assert each.signals == {"leg_left_x", "leg_left_y", "leg_left_z"}
        assert each.warnings == [] and each.start_s == START_S and "m/s²" in told(each)
    assert "Not needed from the export: 'Activity.csv'" in told(folder)
    assert str(folder.offsets.tzname(None)) == "UTC-05:00"


@pytest.mark.parametrize("empty", [(), ("Accelerometer.csv",), ("TotalAcceleration.csv",)])
def test_of_two_files_of_acceleration_one_is_read(read, empty):
    times, axes = kicking_g(gravity=1)
    files = sensor_logger() | {"TotalAcceleration.csv": sensor_csv(times, axes * G)}
    recording = read(files | dict.fromkeys(empty, ""), columns=LEFT)
    gravity = 0 if "TotalAcceleration.csv" in empty else 1
    assert np.median(values(recording, "leg_left_z")) == pytest.approx(gravity, abs=0.001)
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("name", "content"),
    [("Gravity.csv", "Gravity.csv"), ("Gyroscope.csv", "Gyroscope.csv"), ("a.csv", "Gravity.csv")],
)
def test_gravity_and_a_gyroscope_are_not_acceleration(read, name, content):
    with pytest.raises(BedsideError, match="not acceleration"):
        read(sensor_logger()[content], name, columns=LEFT)


def test_a_file_with_a_signal_of_its_own_is_never_spare(read):
    files = sensor_logger()
    files |= dict.fromkeys(("Accelerometer (1).csv", "WristMotion.csv"), files["Accelerometer.csv"])
    files["strap.csv"] = f"time,seconds_elapsed,heart_rate\n{START_S},0,58\n"
    files["TotalAcceleration.csv"] = sensor_logger(5)["Accelerometer.csv"]  # it stopped early
    limbs = LEFT | {"*(1):XYZ": "leg_right", "WristMotion:XYZ": "wrist"}
    recording = read(files, columns=limbs, acceleration_unit="m/s2")
    assert len(recording.signals) == 10
    assert_is_in_g(recording, kicking_g()[1])


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    paths = tuple(tmp_path / side / "Accelerometer.csv" for side in ("left", "right"))
    for path in paths:
        path.parent.mkdir()
        path.write_text(sensor_logger(5)["Accelerometer.csv"])
    with pytest.raises(BedsideError, match="--column left:XYZ=leg_left"):
        Recording(Files(paths), FileSettings(), UTC)
    columns = {"left:XYZ": "leg_left", "right/Accelerometer.csv:XYZ": "leg_right"}
    assert len(Recording(Files(paths), FileSettings(columns=columns), UTC).signals) == 6


def test_a_ring_beside_a_phone_from_another_zone_and_a_subfolder_are_told_of(read, tmp_path):
    (tmp_path / "right").mkdir()
    recording = read(sensor_logger(5) | {"ring.csv": o2ring()}, columns=LEFT)
    folders, zone = recording.warnings
    assert "'right'" in folders and "ring.csv names no zone" in zone
    assert "22:56 to 22:57 (UTC, assumed" in "".join(recording.what_was_read(recording.offsets))


def test_the_hints_for_two_phones_lead_to_two_legs(tmp_path):
    paths = tuple(zipped(tmp_path / f"{n}.zip", sensor_logger(400, n / 100)) for n in (1, 2))
    with pytest.raises(BedsideError, match=r"--column 1\.zip:XYZ=leg_left"):
        Recording(Files(paths), FileSettings(), UTC)
    (warning,) = Recording(tmp_path, FileSettings(columns=LEFT), UTC).warnings[-1:]
    assert "FILE:XYZ=LIMB" in warning
    settings = FileSettings(columns={"1.zip:XYZ": "leg_left", "2:XYZ": "leg_right"})
    for where in (Files(paths), tmp_path):
        both = Recording(where, settings, UTC)
        assert len(both.signals) == 6 and both.warnings == []


@pytest.mark.parametrize(
    ("names", "factor", "gravity", "unit", "warning"),
    [
        ("z,y,x", 1, 1, "g, as gravity shows", None),
        ("z,y,x", G, 1, "m/s², as gravity shows", None),
        ("z,y,x", 1000, 1, "mg, as gravity shows", None),
        ("leg_left_z,leg_left_y,leg_left_x", G, 1, "m/s², as gravity shows", None),
        ("z [g],y [g],x [g]", G, 1, "m/s², as gravity shows", "says g, but gravity shows m/s²"),
        ("z,y,x", 1, 0, "g, with no gravity", "read as g, .* --acceleration-unit"),
        ("z,y,x", G, 0, "m/s², with no gravity", "read as m/s², .* --acceleration-unit"),
        ("z (m/s2),y (m/s2),x (m/s2)", G, 0, "m/s², with no gravity", None),
        ("leg_left_z,leg_left_y,leg_left_x", 1, 0, "g, with no gravity", None),
    ],
)
def test_the_unit_of_acceleration_is_checked(read, names, factor, gravity, unit, warning):
    times, axes = kicking_g(gravity=gravity)
    text = sensor_csv(times, axes * factor, f"time,n,{names}")
    recording = read(text, columns=LEFT | {"n": "ignore"})
    assert_is_in_g(recording, axes)
    assert f"({unit}" in told(recording)
    assert [bool(re.search(warning, each)) for each in recording.warnings] == [True] * bool(warning)


def test_our_own_names_mean_g_but_not_in_silence(read):
    times, axes = kicking_g()
    text = sensor_csv(times, axes * G, "time,n,leg_left_z,leg_left_y,leg_left_x")
    (warning,) = read(text, columns={"n": "ignore"}).warnings
    assert "more like m/s²" in warning and "--acceleration-unit" in warning
    said = read(text, columns={"n": "ignore"}, acceleration_unit="m/s2")
    assert_is_in_g(said, axes)
    assert said.warnings == []


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"spelling": "%H:%M:%S %d/%m/%Y"},
        {"spelling": '"%I:%M:%S%p %b %d, %Y"', "nothing": "255,65535"},
        {"nothing": "0.0,0.0"},
        {"header": "Time,SpO2(%),Pulse Rate(bpm),Motion,SpO2 Reminder,PR Reminder,"},
        {"header": "Zeit,Sauerstoffgehalt,Pulsfrequenz,Bewegung,O₂-Erinnerung,PR-Erinnerung"},
    ],
)
def test_a_ring_off_the_finger_is_a_hole_and_not_stillness(read, changes):
    ring = read(o2ring(16, off=[8], **changes), "O2Ring _20260304225653.csv")
    assert [(time_s - START_S, readings) for time_s, readings in ring] == [
        (s, {"spo2": 95 + s % 3, "heart_rate": 60 + s % 7, "movement": 0}) for s in (0, 4, 12)
    ]
    assert ring.warnings == [] and "Passed over" in told(ring)


def test_an_oximeter_with_the_date_apart(read):
    text = "Date,Time,SpO2(%),PR(bpm)\n3/4/2026,10:56:53 PM,97,58\n"
    assert list(read(text, "EMAY SpO2-20260304-225653.csv")) == [
        (START_S, {"spo2": 97, "heart_rate": 58})
    ]


def test_a_straps_pulse_goes_before_a_rings_and_the_ring_fills_its_holes(read):
    seconds = [s for s in range(7, 1207) if not 607 <= s < 907]
    strap = "time,heart_rate\n" + "".join(f"{START_S + s},50\n" for s in seconds)
    both = read({"ring.csv": o2ring(1200), "strap.csv": strap})
    rings = [time_s - START_S for time_s, rate in series(both, "heart_rate") if rate != 50]
    assert rings == [0, 4, *range(608, 907, 4)]
    assert len(values(both, "spo2")) == 300
    (warning,) = both.warnings
    assert re.search(r"ring\.csv: its heart rate was left out for 15 min.*strap\.csv", warning)


def test_fitbit_is_in_utc_and_its_other_files_are_spare(read):
    steps = '[{"dateTime": "03/04/26 22:56:00", "value": "0"}]'
    files = {"heart_rate-2026-03-04.json": fitbit([58, 60]), "steps-2026-03-04.json": steps}
    recording = read(files, zone=BERLIN, date_order="dmy")  # which is meant for another file
    assert series(recording, "heart_rate") == [(START_S, 58), (START_S + 10, 60)]
    assert recording.warnings == [] and "taken as UTC" in told(recording)
    with pytest.raises(BedsideError, match="cut off"):
        read(fitbit([58, 60])[:-20], "cut.json")


def test_real_exports(recordings):
    day = Recording(recordings / "formats/fitbit", FileSettings(), BERLIN)
    assert (len(day), day.start_s, values(day, "heart_rate")[-1]) == (201, 804_009_610, 80)
    polar = Recording(recordings / "formats/polar-sensor-logger", FileSettings(columns=LEFT), UTC)
    assert "mg, as gravity shows" in told(polar)
    rows = (recordings / "formats/polar-sensor-logger/Polar_Sense_PPI.txt").read_text().split()
    unblocked = [row for row in rows if row.count(";") == 6 and row.split(";")[3] == "0"]
    assert sum(map(len, values(polar, "rr_interval"))) == len(unblocked) > 0


@pytest.mark.parametrize(
    "name",
    [
        "RR Interval in seconds",
        "RR (sec)",
        "rr_s",
        "IBI [s]",
        "R-R interval (in s)",
        "RR",
        "NN (s)",
    ],
)
def test_beats_in_seconds(read, name):
    recording = read(f"Timestamp,{name}\n2026/3/4 22:56:53,0.576\n2026/3/4 22:56:53,1.1\n")
    assert series(recording, "rr_interval") == [(START_S, (576, 1100))]
    assert "beat interval (s)" in told(recording)


def test_several_beats_in_seconds_in_one_cell(read):
    assert values(read("time,RR (s)\n1,0.812 0.79\n"), "rr_interval") == [(812, 790)]


def test_rr_is_no_beat_where_it_may_be_the_breathing(read):
    assert read("time,heart_rate,RR\n0,58,14\n").signals == {"heart_rate"}
