"""Devices' exports. The small files here are made up, after each format's description."""

import csv
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime

import pytest

from detectors.errors import BedsideError
from detectors.samples import Sample
from stream.files.recording import Recording
from stream.files.settings import FileSettings
from tests.stream.files.test_files import BERLIN, read, series, values, zipped  # noqa: F401

# ruff: noqa: F811 (the imported fixture)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


T0 = at("2026-03-04T23:59:30")

POLAR = {
    "H10_20260304_235925_RR.txt": (
        "Phone timestamp;RR-interval [ms]\n23:59:59.5;812\n00:00:00.4;900\n"
    ),
    "H10_20260304_235925_HR.txt": (
        "Phone timestamp;HR [bpm];HRV [ms];Breathing interval [rpm];\n"
        "2026-03-04T23:59:30.000;64\n2026-03-04T23:59:31.000;65;21,5;14,5\n"
    ),
    "H10_20260304_235925_ACC.txt": (
        "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]\n"
        "2026-03-04T23:59:30.000;599616065000000000;-12;1003;40\n"
        "2026-03-04T23:59:30.000;599616065020000000;-14;998;41\n"
        "2026-03-04T23:59:33.700;599616065040000000;-10;1010;38\n"
        "2026-03-05T01:59:30.000;599616000000000000;-11;1001;39\n"
    ),
    "H10_20260304_235925_MAGN.txt": "Phone timestamp;X [G];Y [G];Z [G]\n23:59:30;0.1;0.2;0.3\n",
}


def test_polar_sensor_logger(read):
    recording = read(POLAR)
    assert list(recording) == [
        Sample(T0, {"heart_rate": 64}),
        Sample(T0 + 1, {"heart_rate": 65, "breathing_rate": 14.5}),
        Sample(T0 + 29.5, {"rr_interval": (812,)}),
        Sample(T0 + 30.4, {"rr_interval": (900,)}),
    ]
    assert "ACC.txt" in recording.warnings[0] and "--column XYZ=leg_left" in recording.warnings[0]


def test_polar_acceleration_follows_the_sensors_clock_until_it_is_reset(read):
    assert series(read(POLAR, columns={"XYZ": "leg_left"}), "leg_left_x") == [
        (T0, -0.012),
        (T0 + 0.02, -0.014),
        (T0 + 0.04, -0.01),
        (T0 + 7200, -0.011),
    ]


@pytest.mark.parametrize(
    "text",
    ["800\n1020\n790\n", "0.8\r\n1.02\r\n0.79", "0,800\n1,020\n0,790\n", "RR\n800\n\n1020\n790"],
)
def test_a_list_of_beats(read, text):
    expected = [(0.8, (800,)), (1.82, (1020,)), (2.61, (790,))]
    assert series(read(text, "beats.txt"), "rr_interval") == expected
    named = read(text, "2017-06-29 14-36-38.txt", BERLIN)
    assert named.start_s == at("2017-06-29T12:36:38.8")


def test_a_hole_among_beats_takes_time_and_garbage_does_not(read):
    recording = read("800\n1878949389\n800\n120000\n800\n800\n800\n", "beats.txt")
    assert [s.time_s for s in recording] == [0.8, 1.6, 122.4, 123.2, 124]


def test_other_lists_are_not_taken_for_beats(read):
    with pytest.raises(BedsideError, match="--rr-unit"):
        read("58\n59\n61\n")
    with pytest.raises(BedsideError, match="no times for its heart_rate"):
        read("heart_rate\n58\n59\n61\n")


WITHINGS = {
    "raw_bed_hr.csv": (
        "start,duration,value\n"
        '2026-03-06T00:00:00+01:00,"[60,60]","[70,71]"\n'
        '2026-03-05T00:00:00+01:00,"[60,60,60]","[60,0,62]"\n'
        "2026-03-05T00:02:00+01:00,[60],[62]\n"
    ),
    "raw_bed_respiratory-rate.csv": "start,duration,value\n",
    "raw_bed_sleep-state.csv": "start,duration,value\n2026-03-05T00:00:00+01:00,[60],[2]\n",
    "raw_hr_hr.csv": "start,duration,value\n2026-03-05T12:00:00+01:00,[60],[99]\n",
    "bp.csv": "Date,Heart rate,Systolic\n2026-03-05 12:00:00,80,120\n",
}


def test_withings_gives_its_nights_and_no_stages(read):
    recording, night_s = read(WITHINGS), at("2026-03-04T23:00")
    assert recording.signals == {"heart_rate", "in_bed"} and recording.warnings == []
    assert [(t - night_s, v) for t, v in series(recording, "heart_rate")] == [
        (0, 60), (120, 62), (86400, 70), (86460, 71),
    ]  # fmt: skip
    assert [(t - night_s, v) for t, v in series(recording, "in_bed")] == [
        (0, True), (180, False), (86400, True), (86520, False),
    ]  # fmt: skip


@pytest.mark.parametrize("title", ["", "sep=,\n", "My nights, March\n\n"])
def test_withings_lists_the_nights_itself(read, title):
    nights = title + (
        "de,à,léger (s)\n"
        "2026-03-05T00:01:00+01:00,2026-03-05T00:03:00+01:00,0\n"
        "2026-02-01T00:00:00+01:00,2026-02-01T08:00:00+01:00,0\n"
    )
    changes = series(read(WITHINGS | {"sleep.csv": nights}), "in_bed")
    assert [(t - at("2026-03-04T23:00"), v) for t, v in changes] == [(0, 0), (60, 1), (180, 0)]


def test_withings_lists_must_match(read):
    with pytest.raises(BedsideError, match="line 2: 2 durations and 1 values"):
        read(WITHINGS["raw_bed_hr.csv"].replace("70,71", "70"), "raw_bed_hr.csv")


def watchware(counts, down=(0, 1, 1, 0)):
    rows = "".join(
        f"03/04/26 23:59:{30 + 2 * i},{count:.6f},0,900,0,0,0,30.5,0,{mark:.6f},0\r\n"
        for i, (count, mark) in enumerate(zip(counts, down, strict=True))
    )
    return (
        "WatchWare\r\nStart: 03/04/26 23:59:30\r\nEnd: 03/04/26 23:59:36\r\n"
        "Epoch Time:  00:00:02\r\n"
        f"Sample Time,ZCM,HPIM,PIM,LIFE,Event,Light,Temp,SLEEP1,DOWN,CUSTOM_T\r\n{rows}"
    )


def test_watchware_asks_for_the_limb(read):
    with pytest.raises(BedsideError, match="--column ZCM=leg_left"):
        read(watchware([0, 3, 7, 0]))


def test_watchware_with_a_file_for_each_ankle(read):
    files = {"p1_L.txt": watchware([0, 3, 7, 0]), "p1_R.txt": watchware([1, 0, 2, 0], [0] * 4)}
    assert list(read(files, columns={"*_L.txt:ZCM": "leg_left", "p1_R:zcm": "leg_right"})) == [
        Sample(T0, {"leg_left": 0, "leg_right": 1, "in_bed": False}),
        Sample(T0 + 2, {"leg_left": 3, "leg_right": 0, "in_bed": True}),
        Sample(T0 + 4, {"leg_left": 7, "leg_right": 2}),
        Sample(T0 + 6, {"leg_left": 0, "leg_right": 0, "in_bed": False}),
    ]


def awd(code=" 2 ", serial="V123456", rows="5\n120 M\nNaN\n0\n", start="04-Mar-2026\n23:59:30"):
    return f"someone\n{start}\n{code}\n00\n{serial}\nF\n{rows}"


def actiware(banner, names, rows):
    lines = [[banner], ["Identity:", "x"], [], ["Line", "Date", "Time", "Marker"]]
    lines += [["1", "01/01/2026", "21:00:00", "Marker!"], [], names, [], *rows]
    return "".join(",".join(f'"{cell}"' for cell in line) + ",\r\n" for line in lines)


def epochs(day, next_day, third, off="0", status="X"):
    return [
        ["1", day, "23:59:30", "0", "5", "X"],
        ["2", next_day, "0:00:00", "0", "120", "X"],
        ["3", next_day, "0:00:30", off, third, status],
        ["4", next_day, "0:01:00", "0", "0", "X"],
    ]


BANNER = (
    "--- Data File Created By ActiGraph GT3X+ ActiLife v6.13.3 date format d/M/yyyy at 4 Hz ---\n"
    "Serial Number: X\nStart Time 23:59:30\nStart Date 4/3/2026\nEpoch Period (hh:mm:ss) 00:00:30\n"
    "Download Time 10:00:00\nDownload Date 5/3/2026\nCurrent Memory Address: 0\n"
    "Current Battery Voltage: 4.03     Mode = 13\n--------------------\n"
)
ENGLISH = ["Line", "Date", "Time", "Off-Wrist Status", "Activity", "Interval Status"]
WRIST = {
    "awd": awd(),
    "awd with light": awd(rows="5 , 0,00\n120 , 12,50 M\nNaN , 0,00\n0 , 0,00"),
    "actiware off the wrist": actiware(
        "Actiware Export File", ENGLISH, epochs("3/4/2026", "3/5/2026", "0", off="1")
    ),
    "actiware excluded": actiware(
        "Actiware Export File", ENGLISH, epochs("4/3/2026", "5/3/2026", "0", status="EXCLUDED")
    ),
    "actiware german": actiware(
        "Actiware-Exportdatei",
        ["Zeile", "Datum", "Zeit", "Status „Nicht am Handgelenk“", "Aktivität", "Intervallstatus"],
        epochs("04.03.2026", "05.03.2026", "kZ"),
    ),
    "actiware korean": actiware(
        "Actiware",
        ["줄", "날짜", "시간", "마커", "활동", "상태"],
        epochs("2026-03-04", "2026-03-05", "NaN"),
    ),
    "actiware with dotted times": actiware(
        "Actiware", ENGLISH, epochs("04/03/2026", "05/03/2026", "NaN")
    ).replace(":", "."),
    "actiware french": actiware(
        "Fichier d'exportation Actiware",
        ["Ligne", "Date", "Heure", "Marqueur", "Activité", "Statut de l’intervalle"],
        epochs("4/03/2026", "5/03/2026", "NAN"),
    ).encode("cp1252"),
    "actiware italian, epochs alone": actiware(
        "",
        ["Linea", "Data", "Ora", "Stato fuori polso", "Attività", "Stato intervallo"],
        epochs("04/03/2026", "05/03/2026", "0", off="1"),
    ),
    "actiware dutch, saved again": actiware(
        "Actiware-exportbestand",
        ["Regel", "Datum", "Tijd", "Status Niet-om-pols", "Activiteit", "Intervalstatus"],
        epochs("04/03/2026", "05/03/2026", "NaN"),
    ).replace('"', ""),
    "actigraph bare": BANNER + "5,1,1,0\n120,1,1,0\nNaN,1,1,0\n0,1,1,0\n",
    "actigraph named": BANNER + "Steps,Axis1\n0,5\n0,120\n0,\n0,0\n",
    "actigraph timed": BANNER
    + "4/3/2026,23:59:30,5,1,1,0\n5/3/2026,00:00:00,120,1,1,0\n5/3/2026,00:01:00,0,1,1,0\n",
    "actilife scores": "date,epoch,axis1,vm\n"
    "3/4/2026,11:59:30 PM,5,9\n3/5/2026,12:00:00 AM,120,9\n3/5/2026,12:01:00 AM,0,9\n",
}
COUNTS = [(T0, 5), (T0 + 30, 120), (T0 + 90, 0)]


@pytest.mark.parametrize("name", WRIST)
def test_a_wrist_export_gives_counts_and_holes(read, name):
    recording = read(WRIST[name], "export.dat")
    assert series(recording, "activity") == COUNTS
    assert (recording.signals, recording.warnings) == ({"activity"}, [])


def test_blank_lines_do_not_make_an_awd_acticals(read):
    assert values(read(awd(rows="5 , 0.00\n" * 9 + "\n\n")), "activity") == [5] * 9


@pytest.mark.parametrize(("top", "line"), [(awd(rows=""), 10), (BANNER, 13)])
def test_an_empty_row_among_counts_with_no_times_is_named(read, top, line):
    (warning,) = read(f"{top}5\n6\n\n7\n\n8\n").warnings
    assert f"line {line}: passed over" in warning
    mended = read(f"{top}5\n6\nNaN\n7\n\n")
    assert (mended.end_s - mended.start_s, mended.warnings) == (90, [])


def test_actical_has_a_longer_header(read):
    recording = read(awd(serial="B123456", rows="170\n70\n1\n0\n0\n5\n120\nNaN\n0\n"))
    assert series(recording, "activity") == COUNTS
    assert "Actical" in recording.warnings[0]


def test_long_epochs_are_shared_among_their_minutes(read):
    recording = read(awd("8", rows="100\nNaN\n30\n"))
    assert series(recording, "activity") == [
        (T0, 50),
        (T0 + 60, 50),
        (T0 + 240, 15),
        (T0 + 300, 15),
    ]
    assert "120 s" in recording.warnings[0]


def test_an_actigraphs_clock_ignores_summer_time(read):
    recording = read(awd("4", rows="7\n" * 600, start="24-Oct-2026\n22:00"), zone=BERLIN)
    assert [s.time_s for s in recording] == [at("2026-10-24T20:00") + 60 * i for i in range(600)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (awd("9"), "line 4: the epoch's code is '9'"),
        (awd(rows="5\nlots\n7\n"), "line 9: 'activity' is 'lots'"),
        (awd(start="04/03/2026\n23:00"), "--date-order"),
        (BANNER, "no rows"),
        (BANNER.replace("Start Date", "Day") + "5,1,1\n", "Start Date"),
        (BANNER + "Vector Magnitude,Steps\n5,1\n", "--column"),
        ('"Actiware Export File"\n"Identity:","x"\n', "epoch-by-epoch"),
    ],
)
def test_a_broken_export_is_named(read, text, message):
    with pytest.raises(BedsideError, match=message):
        read(text)


def test_raw_actigraph_acceleration(read):
    rows = "Accelerometer X,Accelerometer Y,Accelerometer Z\n0.1,0,1\n0.2,0,1\n"
    recording = read(BANNER.replace("00:00:30", "00:00:00") + rows, columns={"XYZ": "wrist"})
    assert series(recording, "wrist_x") == [(T0, 0.1), (T0 + 0.25, 0.2)]


def write_agd(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA page_size = 512")
        database.execute("CREATE TABLE data (dataTimestamp INTEGER, axis1 REAL, axis2 REAL)")
        rows = [((int(t) + 62_135_596_800) * 10**7, n) for t, n in [*COUNTS, (T0 + 60, None)]]
        database.executemany("INSERT INTO data VALUES (?, ?, 1)", rows)
    return path


def test_agd_on_disk_and_in_a_zip(tmp_path):
    path = write_agd(tmp_path / "what? #1.agd")
    for each in (path, zipped(tmp_path / "a.zip", {"a.agd": path.read_bytes()})):
        assert series(Recording(each, FileSettings(), UTC), "activity") == COUNTS
    assert (
        values(Recording(path, FileSettings(columns={"axis2": "activity"}), UTC), "activity")
        == [1] * 4
    )


def public(path):
    return Recording(path, FileSettings(), UTC)


@pytest.mark.parametrize(
    ("name", "start", "epochs", "epoch_s"),
    [
        ("ActiGraph13.csv", "2013-08-26T09:00", 990, 15),
        ("ActiGraph13_timestamps_headers.csv", "2017-09-12T15:00", 1000, 1),
        ("GT3XPlus-RawData-Day01.agd", "2012-06-27T10:54", 8999, 10),
        ("example_01.AWD", "1918-01-23T13:58", 18401, 60),
        ("test_sample_aw7.AWD", "2009-11-17T19:30", 30623, 15),
        ("test_sample_rpx_eng.csv", "2015-07-04T09:45", 20160, 30),
    ],
)
def test_public_wrist_exports(recordings, name, start, epochs, epoch_s):
    times_s = [s.time_s for s in public(recordings / "actigraph" / name)]
    assert times_s == [at(start) + epoch_s * i for i in range(epochs)]


def test_three_exports_of_one_day_agree(recordings):
    agd, *tables = (
        series(public(recordings / "actigraph" / f"GT3XPlus-RawData-Day01{end}"), "activity")
        for end in (".agd", "-ColeKripke.csv", "-sleep-awake.csv")
    )
    minutes = Counter()
    for time_s, count in agd:
        minutes[time_s // 60 * 60] += count
    assert tables == [list(minutes.items())] * 2


def test_a_public_export_keeps_its_holes(recordings):
    path = recordings / "actigraph" / "test_sample_rpx_ger_no_light.csv"
    rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    counts = [int(r[4]) for r in rows if len(r) > 7 and r[0].isdigit() and r[4] != "kZ"]
    assert values(public(path), "activity") == counts and len(counts) == 19_665


def test_a_public_withings_week_as_folder_and_zip(recordings, tmp_path):
    folder = recordings / "withings"
    week = public(folder)
    path = zipped(
        tmp_path / "week.zip", {file.name: file.read_bytes() for file in folder.iterdir()}
    )
    assert list(public(path)) == list(week) and week.warnings == []
    assert values(week, "in_bed") == [True, False] * 8
    assert len(values(week, "heart_rate")) == 3957


def test_every_public_night_opens(recordings):
    sets = ("psg-watch/*", "psg-ecg/*", "strap/*", "plm-wasm/night1", "plm-wasm/edge-cases")
    nights = [night for pattern in sets for night in recordings.glob(pattern)]
    assert len(nights) == 39
    for night in nights:
        names = {n for f in night.glob("*.csv") for n in f.read_text().split("\n")[0].split(",")}
        assert public(night).signals == names - {"time"}


def test_actilifes_z_is_the_devices_clock_as_its_banner_shows(read):
    named = read(BANNER + "TimeStamp,axis1\n2026-03-04T23:59:30Z,5\n", zone=BERLIN)
    assert list(named) == list(read(BANNER + "5\n", zone=BERLIN))
    assert named.start_s == T0 - 3600
