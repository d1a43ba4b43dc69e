"""Our own CSV and JSON Lines, as people save them."""

import json
import random
import re
import tracemalloc
import zipfile
from datetime import UTC, datetime, timedelta
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from detectors.errors import BedsideError
from detectors.samples import Sample
from stream.files import listing, store
from stream.files.recording import Recording
from stream.files.settings import FileSettings
from stream.files.table import read_columns

BERLIN = ZoneInfo("Europe/Berlin")
T0 = datetime(2026, 3, 24, 23, 59, 58, tzinfo=UTC).timestamp()
CLEAN = (
    "time,heart_rate,movement,in_bed\n"
    "2026-03-24T23:59:58,58.5,1200.5,true\n"
    "2026-03-24T23:59:59,59,0,\n"
    "2026-03-25T00:00:00,,3,false\n"
)
EXPECTED = [
    Sample(T0, {"heart_rate": 58.5, "movement": 1200.5, "in_bed": True}),
    Sample(T0 + 1, {"heart_rate": 59, "movement": 0}),
    Sample(T0 + 2, {"movement": 3, "in_bed": False}),
]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    """Opens a text or bytes as a file, or a dict of them as a folder."""

    def read(content, name="night.csv", zone=UTC, **settings):
        files = content if isinstance(content, dict) else {name: content}
        for file, text in files.items():
            (tmp_path / file).write_bytes(text.encode() if isinstance(text, str) else text)
        path = tmp_path if isinstance(content, dict) else tmp_path / name
        return Recording(path, FileSettings(**settings), zone)

    return read


def series(recording, signal):
    return [(s.time_s, s.values[signal]) for s in recording if signal in s.values]


def values(recording, signal):
    return [value for _, value in series(recording, signal)]


def dated(spelling):
    moments = (datetime.fromisoformat(row[:19]) for row in ROWS)
    return HEADER + "".join(f'"{m:{spelling}}"{r[19:]}' for m, r in zip(moments, ROWS, strict=True))


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": ("Nächte im März\n\n" + GERMAN).encode("cp1252"),
    "shift-jis": ("睡眠の記録\n" + CLEAN).encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "quoted decimal comma": CLEAN.replace("58.5", '"58,5"'),
    "spaces": CLEAN.replace(",", " , "),
    "pipes": CLEAN.replace(",", "|"),
    "words": "Timestamp,Heart Rate (bpm),MOVEMENT ,In bed\n" + "".join(ROWS).upper(),
    "title": "My night, in March\nTime,22:00\n,,,\n" + CLEAN,
    "units row": HEADER + ",bpm,counts,\n" + "".join(ROWS),
    "empty rows": CLEAN.replace("\n", "\n  \n,,,\n"),
    "remarks": "```csv\n" + CLEAN.replace("true\n", "true\n# lights out\n") + "```\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "short rows": CLEAN.replace("0,\n", "0\n"),
    "joined files": HEADER + ROWS[0] + "\ufeff" + CLEAN,
    "unsorted": HEADER + ROWS[2] + ROWS[0] + ROWS[1],
    "missing words": CLEAN.replace("00,,", "00,#N/A,").replace("0,\n", "0,NaN\n"),
    "no pulse": CLEAN.replace("00,,", "00,0,"),
    "date and time apart": "date," + CLEAN.replace("T", ","),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "dots": dated("%d.%m.%y %H.%M.%S"),
    "month first": dated("%m/%d/%Y %I:%M:%S %p"),
    "month name": dated("%a, %d %b %Y %H:%M:%S GMT"),
    "year first": dated("%Y/%m/%d %H:%M:%S"),
    "year first in two digits": dated("%y-%m-%d %H:%M:%S"),
    "time first": dated("%I:%M:%S %p, %d.%m.%Y"),
    "ctime": dated("%a %b %d %H:%M:%S %Y"),
    "javascript": dated("%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)"),
    "java": dated("%Y-%m-%dT%H:%M:%S+00:00[Europe/London]"),
    "uhr": dated("%d.%m.%Y %H:%M:%S Uhr"),
    "as in a file name": dated("%Y-%m-%d_%H-%M-%S"),
    "midnight as its date": CLEAN.replace("T00:00:00", ""),
    "date with a time of its own": "date," + CLEAN.replace("T", " 00:00:00,"),
    "half of the day first": dated("%Y/%m/%d %p %I:%M:%S")
    .replace("AM", "오전")
    .replace("PM", "오후"),
    "dotted time apart": "date," + CLEAN.replace("T", ",").replace(":", "."),
    "unnamed index": CLEAN.removeprefix("time"),
    "compact": dated("%Y%m%d%H%M%S"),
    "unix ms": HEADER + "".join(f"{(T0 + i) * 1000:.0f}{r[19:]}" for i, r in enumerate(ROWS)),
    "unix ns": HEADER + "".join(f"{int(T0 + i) * 10**9}{r[19:]}" for i, r in enumerate(ROWS)),
    "json lines": "".join(json.dumps({"time": t, **v}) + "\n" for t, v in EXPECTED),
    "json array": json.dumps([{"time": t, **v} for t, v in EXPECTED]),
    "json indented": json.dumps([{"time": t, **v} for t, v in EXPECTED], indent=2),
}


@pytest.mark.parametrize("name", SAME)
def test_a_variant_gives_the_clean_result(read, name):
    recording = read(SAME[name])
    assert list(recording) == list(recording) == EXPECTED
    assert (recording.start_s, recording.end_s, len(recording)) == (T0, T0 + 2, 3)
    assert recording.signals == {"heart_rate", "movement", "in_bed"}
    assert not recording.relative
    assert recording.warnings == []


REFUSED = {
    "text": (CLEAN.replace("59,59", "59,high"), "line 3: 'heart_rate' is 'high'.* 20 to 250"),
    "underscore": (CLEAN.replace("59,59", "59,5_9"), "line 3: 'heart_rate' is '5_9'"),
    "word": (CLEAN.replace("false", "maybe"), "line 4: in_bed is 'maybe'.*true or false"),
    "time": (CLEAN.replace("03-25", "03-35"), "line 4: 'time' is '2026-03-35.*Unix time"),
    "date alone": ("time,heart_rate\n2026-03-24,58\n", "line 2: 'time' is '2026-03-24'"),
    "minutes and seconds": ("time,heart_rate\n0:30,58\n25:30,58\n", "line 3: 'time' is '25:30'"),
    "negative time": ("time,heart_rate\n-1,58\n", "line 2: 'time' is '-1'"),
    "no time in a row": (CLEAN + ",60,,\n", "line 5: .*heart_rate, but no time"),
    "no time column": ("when,heart_rate\n0,58\n", "--column NAME=time"),
    "bare decimal comma": ("time,heart_rate\n0,58\n1,58,5\n", "line 3: .*decimal comma"),
    "open quote": ('time,heart_rate,note\n0,58,"a\n1,59,\n', "line 2: a quote"),
    "stray quotes": ('time,heart_rate,note\n0,58,"a\n1,59,b"\n', "line 2: a quote"),
    "after a long note": ('time,heart_rate,note\n0,58,"a\nb"\n1,x,\n', "line 4: 'heart_rate'"),
    "twice": ("time,heart_rate,Heart rate\n0,58,59\n", "all hold heart_rate"),
    "no signal": ("time,pulse\n0,58\n", "no signal among .*'pulse'.*--column"),
    "rr alone": ("time,RR\n0,15\n", "no signal among .*'RR'"),
    "empty": ("", "is empty"),
    "header alone": (HEADER, "holds no readings"),
    "all out of range": ("time,heart_rate\n0,999\n", "no usable readings.*line 2"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    "prose": ("Slept well.\n", "no known format"),
    "mixed times": ("time,heart_rate\n1766354400,58\n0,58\n", "line 3 has a time with no date"),
    "day or month": ("time,heart_rate\n03/04/2026 23:00,58\n", "line 2: .*--date-order"),
    "two orders": (
        "time,movement\n13/04/2026 1:00,1\n14/04/2026 1:00,1\n4/15/2026 1:00,1\n",
        "line 4: .*one order",
    ),
    "thousands or not": ("time\tmovement\n0\t1,234\n", "line 2: .*decimal_mark"),
    "beat unit": ("time,rr_interval\n0,58\n1,60\n", "--rr-unit"),
    "ms from the start": (
        "time,heart_rate\n" + "".join(f"{i * 1000},58\n" for i in range(50)),
        r"time \[ms\]",
    ),
    "hours lost": ("time,heart_rate\n58:00.0,58\n", "line 2: .*no hour"),
    "rounded unix times": ("time,rr_interval\n" + "1.77353E+12,900\n" * 30, "all their digits"),
    "shares of a day": (
        "time,heart_rate\n" + "".join(f"{0.95 + i / 2880},58\n" for i in range(50)),
        "shares of a day",
    ),
    "times of day with no colons": (
        "time,heart_rate\n" + "".join(f"23{i:02}00,58\n" for i in range(50)),
        "look like times of day",
    ),
    "no known unit": (
        "time,wrist_z\n" + "".join(f"{i / 25},-64\n" for i in range(50)),
        r"about 64, which is too much for g.*--acceleration-unit",
    ),
    "seconds lost": (
        "time,leg_left\n" + "".join(f"2026-03-24 23:00,{i % 3}\n" for i in range(30)),
        "share their time.*seconds",
    ),
    "not json": ('{"time": 0, "heart_rate": 58}\n{"time": 1,\n{}\n', "line 2: .*not JSON"),
    "json truth": ('{"time": 0, "heart_rate": true}\n', "line 1: 'heart_rate' is 'True'"),
    "json scalar": ('{"time": 0, "heart_rate": 58}\n59\n', "line 2: must be an object"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_mistake_is_named(read, name):
    content, message = REFUSED[name]
    with pytest.raises(BedsideError, match=r"night\.csv.*" + message):
        read(content)


def test_a_missing_path_is_named(tmp_path):
    with pytest.raises(BedsideError, match="nowhere: there is no such file"):
        Recording(tmp_path / "nowhere", FileSettings(), UTC)


@pytest.mark.parametrize("quote", ["", '"'])
def test_the_line_is_right_far_down_a_file(read, quote):
    rows = [f"{i},{quote}58{quote}\n" for i in range(20_000)]
    rows[15_000] = "15000,x\n"
    with pytest.raises(BedsideError, match="line 15003:"):
        read("A title\ntime,heart_rate\n" + "".join(rows))


def test_artefacts_are_counted_in_one_warning(read):
    recording = read("time,heart_rate,rr_interval\n0,58,28\n1,999,1878949389\n2,inf,900\n3,0,910\n")
    assert [s.time_s for s in recording] == [0, 2, 3]
    (warning,) = recording.warnings
    assert "2 of heart_rate, 2 of rr_interval" in warning and "line 3" in warning


@pytest.mark.parametrize(
    "torn", ["2026-03-25T00:0", "2026-03-25T00:00:01,61", '2026-03-25T00:00:01,"6', "\0" * 50]
)
def test_a_torn_last_line_is_skipped(read, torn):
    recording = read(CLEAN + torn)
    assert list(recording) == EXPECTED
    assert ["line 5: skipped" in warning for warning in recording.warnings] == [True]


def test_a_torn_json_line_is_skipped(read):
    recording = read(SAME["json lines"] + '{"time": 17')
    assert list(recording) == EXPECTED
    assert "line 4: skipped" in recording.warnings[0]


def test_other_columns_get_one_warning_until_they_are_named(read):
    text = "Uhr,Puls,movement,\x1b[2Jnote\n0,58,3,fine\n"
    (warning,) = read(text, columns={"uhr": "time"}).warnings
    assert "'Puls'" in warning and "--column" in warning and "\x1b" not in warning
    recording = read(text, columns={"Uhr": "time", "puls": "heart_rate", "movement": "ignore"})
    assert list(recording) == [Sample(0, {"heart_rate": 58})]
    with pytest.raises(ValidationError, match="choose from"):
        FileSettings(columns={"Puls": "pulse"})
    with pytest.raises(ValidationError, match="name comes first"):
        FileSettings(columns={"heart_rate": "Puls"})
    assert FileSettings(columns={"Puls ": " Heart_Rate"}).columns == {"Puls": "heart_rate"}


def test_units_in_names_are_converted(read):
    recording = read("time [ms],RR (s),wrist_x [mg],arousal_ms\n1500,0.812,-250,3000\n")
    assert list(recording) == [Sample(1.5, {"rr_interval": (812,), "wrist_x": -0.25, "arousal": 3})]


@pytest.mark.parametrize(
    ("names", "hours"),
    [("Date,Time (GMT)", 0), ("Date (UTC),Time", 0), ("date,time [UTC-05:30]", 5.5)],
)
def test_a_zone_in_a_name_counts(read, names, hours):
    recording = read(f"{names},heart_rate\n2026-03-24,23:59:58,58\n", zone=BERLIN)
    assert recording.start_s == T0 + hours * 3600


@pytest.mark.parametrize(
    ("spelling", "doubt"),
    [
        ("2026-01-10 %H:%M:%S", "line 362: .* midnight"),
        ("%F %I:%M:%S", "line 542: .* AM and PM"),
        ("%I:%M:%S", "line 542: .* AM and PM"),
    ],
)
def test_times_that_lack_their_day_or_half_are_doubted(read, spelling, doubt):
    rows, _ = local_night("2026-01-10", UTC, spelling=spelling)
    (warning,) = read("time,movement\n" + "".join(rows)).warnings
    assert re.search(doubt, warning)


def test_beats_of_one_time_keep_their_order(read):
    recording = read('time,rr_interval\n2,700\n1,900\n1,"[800, 850]"\n1,810 820\n1,900\n')
    assert series(recording, "rr_interval") == [(1, (900, 800, 850, 810, 820, 900)), (2, (700,))]


def test_beats_in_seconds_are_said_to_be(read):
    text = "time,rr_interval\n1,0.812\n2,1.02\n"
    assert values(read(text), "rr_interval") == [(812,), (1020,)]
    assert "--rr-unit" in read(text).warnings[0]
    assert read(text, rr_unit="s").warnings == []


@pytest.mark.parametrize(
    ("separator", "early", "late", "expected"),
    [
        (";", "0", "0,5", [0, 0.5]),
        ("\t", "1,250", "0,5", [1.25, 0.5]),
        ("\t", "1,250", "0.5", [1250, 0.5]),
        (";", "1.250", "0,5", [1250, 0.5]),
        (",", "1.250", "950", [1.25, 950]),
    ],
)
def test_a_decimal_mark_first_seen_after_thousands_of_zeros(read, separator, early, late, expected):
    cells = [early, *["0"] * 20_000, late]
    rows = "".join(f"{i}{separator}{cell}\n" for i, cell in enumerate(cells))
    assert values(read(f"time{separator}movement\n{rows}"), "movement")[::20_001] == expected


def test_the_decimal_mark_can_be_set(read):
    text = "time\tmovement\n0\t1,234\n"
    assert values(read(text, decimal_mark="point"), "movement") == [1234]
    assert values(read(text, decimal_mark="comma"), "movement") == [1.234]


def test_times_that_may_be_minutes_and_seconds_are_doubted(read):
    def rows(spelling):
        return "time,movement\n" + "".join(spelling.format(*divmod(s, 60)) for s in range(600))

    (warning,) = read(rows("{:02}:{:02},1\n")).warnings
    assert "minutes and seconds" in warning
    assert read(rows("00:{:02}:{:02},1\n")).warnings == []
    assert read(rows("1{}:{:02},1\n")).warnings == []


def test_times_that_may_be_milliseconds_are_doubted(read):
    rows = "".join(f"{500 * row},58\n" for row in range(30))
    (warning,) = read(f"time,heart_rate\n{rows}").warnings
    assert "time [ms]" in warning
    assert read(f"time [s],heart_rate\n{rows}").warnings == []


def test_a_year_that_may_come_first_is_doubted(read):
    text = "time,heart_rate\n26-03-14 23:59,58\n"
    (warning,) = read(text).warnings
    assert "--date-order ymd" in warning
    for order, date in (("ymd", (2026, 3, 14)), ("dmy", (2014, 3, 26))):
        recording = read(text, date_order=order)
        assert recording.start_s == datetime(*date, 23, 59, tzinfo=UTC).timestamp()
        assert recording.warnings == []
    for next_day in ("27-03-14", "26-03-15"):
        assert read(f"{text}{next_day} 00:00,58\n").warnings == []
    for plain in ("26-03-2014", "26.03.14", "26-Mar-14"):
        assert read(text.replace("26-03-14", plain)).warnings == []


def test_day_or_month_first(read):
    april_3, march_4 = (
        datetime(2026, *d, 23, 59, tzinfo=UTC).timestamp() for d in ((4, 3), (3, 4))
    )
    text = "time,heart_rate\n3/4/2026 23:59,58\n"
    assert read(text, date_order="dmy").start_s == april_3
    assert read(text, date_order="mdy").start_s == march_4
    assert read(text + "4/4/2026 00:00,58\n").start_s == april_3
    assert read(text + "3/5/2026 00:00,58\n").start_s == march_4
    with pytest.raises(BedsideError, match="--date-order"):
        read(text + "4/4/2026 23:59,58\n")


def test_spreadsheet_day_numbers(read):
    rows = "".join(f"{(T0 + i) / 86400 + 25569:.6f}{row[19:]}" for i, row in enumerate(ROWS))
    recording = read(HEADER + rows)
    assert list(recording) == EXPECTED
    assert "day numbers" in recording.warnings[0]


def local_night(day, zone=BERLIN, step_s=20, spelling="%Y-%m-%d %H:%M:%S"):
    """Six hours around a change of the clocks, and their true times."""
    start = datetime.fromisoformat(f"{day}T22:00Z")
    moments = [start + timedelta(seconds=s) for s in range(0, 6 * 3600, step_s)]
    rows = [f"{m.astimezone(zone):{spelling}},{i}\n" for i, m in enumerate(moments)]
    return rows, [(m.timestamp(), i) for i, m in enumerate(moments)]


@pytest.mark.parametrize("day", ["2026-10-24", "2026-03-28"])
@pytest.mark.parametrize(
    "part", [slice(None), slice(None, None, -1), slice(600, None), slice(450), slice(450, 600)]
)
def test_the_night_the_clocks_change(read, day, part):
    rows, truth = local_night(day)
    recording = read("time,movement\n" + "".join(rows[part]), zone=BERLIN)
    assert series(recording, "movement") == sorted(truth[part])
    assert recording.warnings == []


@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M:%S", "%H:%M:%S"])
def test_the_repeated_hour_across_chunks(read, spelling):
    rows, truth = local_night("2026-10-24", step_s=2, spelling=spelling)
    recording = read("time,movement\n" + "".join(rows), "20261024_235950.csv", BERLIN)
    assert series(recording, "movement") == truth


@pytest.mark.parametrize(
    ("day", "zone"), [("2026-10-24", "Etc/GMT-2"), ("2026-03-28", "Etc/GMT-1")]
)
def test_a_clock_that_nobody_changed_runs_on(read, day, zone):
    rows, truth = local_night(day, ZoneInfo(zone))
    recording = read("time,movement\n" + "".join(rows), zone=BERLIN)
    assert series(recording, "movement") == truth
    assert "--timezone" in recording.warnings[0]


@pytest.mark.parametrize("disorder", [random.Random(0).shuffle, list.sort])
def test_a_repeated_hour_out_of_order_is_refused(read, disorder):
    rows, _ = local_night("2026-10-24")
    disorder(rows)
    with pytest.raises(BedsideError, match=r"clocks changed on 2026-10-25.*--timezone"):
        read("time,movement\n" + "".join(rows), zone=BERLIN)


@pytest.mark.parametrize("disorder", [len, list.reverse, random.Random(0).shuffle])
def test_times_of_day_cross_midnight(read, disorder):
    rows, _ = local_night("2026-01-10", UTC, spelling="%H:%M:%S")
    disorder(rows)
    recording = read("time,movement\n" + "".join(rows), zone=BERLIN)
    assert recording.relative
    assert series(recording, "movement") == [(22 * 3600 + 20 * i, i) for i in range(len(rows))]


def test_files_with_times_of_day_share_a_night(read):
    recording = read(
        {"a.csv": "time,heart_rate\n00:10,58\n", "b.csv": "time,in_bed\n9:00 pm,yes\n10:00 am,no\n"}
    )
    assert [s.time_s / 60 for s in recording] == [21 * 60, 24 * 60 + 10, 34 * 60]


FOLDER = {
    "pulse.csv": "time,heart_rate\n0,58\n30,59\n",
    "bed.jsonl": '{"time": 30, "in_bed": true, "rr_interval": [800, 810]}\n',
    "README.md": "Like this:\n\ntime,heart_rate\n5,99\n",
    "LICENSE": "MIT",
    ".pulse.csv": "time,heart_rate\n6,99\n",
    "photo.png": b"\x89PNG\0\0",
}
MERGED = [
    Sample(0, {"heart_rate": 58, "in_bed": False}),
    Sample(30, {"heart_rate": 59, "in_bed": True, "rr_interval": (800, 810)}),
]


def test_a_folder_is_merged_and_starts_out_of_bed(read):
    recording = read(FOLDER)
    assert (list(recording), recording.warnings) == (MERGED, [])


def test_a_folder_says_what_it_passes_over(read):
    recording = read(FOLDER | {"copy.jsonl": FOLDER["bed.jsonl"], "weight.csv": "time,kg\n0,70\n"})
    assert list(recording) == MERGED
    copy, weight = recording.warnings
    assert "copy.jsonl is a copy" in copy and "weight.csv has no signal" in weight


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,movement\n0,x\n", r"z\.csv, line 2"),
        (b"\1\2\3", r"z\.csv is not text"),
        ("time,movement\n1766354400,3\n", r"bed\.jsonl, line 1 has a time with no date.*z\.csv"),
    ],
)
def test_a_broken_file_in_a_folder_is_an_error(read, content, message):
    with pytest.raises(BedsideError, match=message):
        read(FOLDER | {"z.csv": content})


def test_two_values_for_one_time_are_reported(read):
    recording = read("time,heart_rate\n0,58\n0,58\n1,59\n1,60\n")
    assert series(recording, "heart_rate") == [(0, 58), (1, 60)]
    assert "1 of 4 values of heart_rate" in recording.warnings[0]


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_a_zip_is_a_folder_and_is_never_unpacked(tmp_path):
    files = {f"export/{name}": text for name, text in FOLDER.items()}
    path = zipped(tmp_path / "a.zip", files | {"__MACOSX/x.csv": b"\1"})
    assert list(Recording(path, FileSettings(), UTC)) == MERGED
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "0" * (listing.SMALL_ZIP_BYTES + 1)}, "too much to read from a zip"),
        ({"[Content_Types].xml": ""}, "save it as CSV"),
        ({"one/a.csv": CLEAN, "two/a.csv": CLEAN}, "only the folders 'one', 'two'"),
        *(
            ({"a.csv": CLEAN, name: CLEAN}, "names a path outside itself")
            for name in ("../out.csv", "/out.csv", "a\\..\\..\\out.csv", "C:\\out.csv")
        ),
    ],
    ids=["bomb", "xlsx", "several", "above", "root", "above on Windows", "drive"],
)
def test_a_zip_that_is_no_recording(tmp_path, files, message):
    with pytest.raises(BedsideError, match=message):
        Recording(zipped(tmp_path / "a.zip", files), FileSettings(), UTC)
    assert [each.name for each in tmp_path.iterdir()] == ["a.zip"]
    assert not (tmp_path.parent / "out.csv").exists()


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["movement", "rr_interval", "heart_rate"]),
            st.lists(st.tuples(st.integers(0, 40), st.integers(100, 200)), max_size=30),
        ),
        max_size=10,
    )
)
def test_the_store_sorts_as_a_dict_would(batches):
    with pytest.MonkeyPatch.context() as patch:
        sizes = {"RUN_READINGS": 16, "MARK_EVERY": 3, "WINDOW_MARKS": 2, "MAX_MEMORY_BYTES": 500}
        for name, size in sizes.items():
            patch.setattr(store, name, size)
        kept, expected = store.Store(), {}
        for signal, readings in batches:
            kept.add(signal, *np.array(readings, float).reshape(-1, 2).T)
            for time_s, value in readings:
                row = expected.setdefault(time_s, {})
                row[signal] = (*row.get(signal, ()), value) if signal == "rr_interval" else value
        once, again = (chain.from_iterable(kept.batches()) for _ in range(2))
        assert list(zip(once, again, strict=True)) == [(s, s) for s in sorted(expected.items())]
        assert kept.census().times == len(expected)


def test_columns_of_any_table(tmp_path):
    path = tmp_path / "index.csv"
    path.write_bytes("Studie\n\nPatient;EMG;Knöchel\nA;87,46;101,9\nB;;n/a\n".encode("cp1252"))
    assert read_columns(path, ["emg", "Knöchel"]) == {
        "emg": [87.46, None],
        "Knöchel": [101.9, None],
    }
    with pytest.raises(BedsideError, match="no column 'ankle', only 'Patient', 'EMG'"):
        read_columns(path, ["emg", "ankle"])
    with pytest.raises(BedsideError, match="line 4: 'Patient' is 'A'"):
        read_columns(path, ["Patient"])


def test_rows_that_count_from_0_after_a_reboot_follow_those_above(read):
    seconds = [*range(int(T0), int(T0) + 30), *range(5), *range(int(T0) + 40, int(T0) + 50)]
    recording = read("time,movement\n" + "".join(f"{second},1\n" for second in seconds))
    assert [time_s - T0 for time_s, _ in recording] == [*range(35), *range(40, 50)]
    assert "line 32: the time starts again" in recording.warnings[0]


def test_the_offsets_of_a_file_hold_each_for_its_own_times(read):
    times = ["2026-03-08T01:59:00-05:00", "2026-03-08T03:01:00-04:00"]
    recording = read("time,movement\n" + "".join(f"{each},1\n" for each in times))
    assert [datetime.fromtimestamp(t, recording.offsets).isoformat() for t, _ in recording] == times


def test_a_folders_text_is_not_held_until_all_of_it_is_read(read):
    remarks = f"# {'x' * 998}\n" * 500
    files = {f"{n}.csv": f"time,heart_rate\n{n},58\n{remarks}" for n in range(30)}
    tracemalloc.start()
    try:
        assert len(read(files)) == len(files)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < len(files) * len(remarks) / 2
