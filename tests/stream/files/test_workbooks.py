"""Spreadsheets, as workbooks and as the CSV that they save."""

import io
import struct
import zipfile
from datetime import datetime, time

import pytest

from detectors.errors import BedsideError
from stream.files.table import read_columns
from tests.exported_files import START_S, at, workbook
from tests.stream.files.test_files import CLEAN, EXPECTED, read, series, zipped  # noqa: F401

# ruff: noqa: F811


def test_a_workbook_is_read_as_its_csv_is(read):
    rows = [["Night of 24 March"], [], [None, "time", "heart_rate", "movement", "in_bed"]]
    rows += [
        [None, datetime.fromisoformat("2026-03-24T23:59:58"), 58.5, 1200.5, True],
        [None, datetime.fromisoformat("2026-03-24T23:59:59"), 59, 0, "#N/A"],
        [None, datetime.fromisoformat("2026-03-25T00:00:00"), "#DIV/0!", 3, False],
        [None, "Total", 117.5, 1203.5],
    ]
    recording = read(workbook(Night=rows, Blank=[]), "night.xlsx")
    assert list(recording) == EXPECTED
    assert ["line 7: passed over the 'total' row" in each for each in recording.warnings] == [True]


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            kind, content = '"string"', f"<text:p>{value}</text:p>"
        else:
            kind, content = f'"float" office:value="{value}"', ""
        return f"<table:table-cell office:value-type={kind}>{content}</table:table-cell>"

    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="Night">{table}</table:table>')
    return content.getvalue()


def xls(rows):
    """The records of Excel 97, as the one stream of a compound file."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def cell(row, column, value):
        if isinstance(value, str):
            return record(0x204, struct.pack("<4Hx", row, column, 0, len(value)) + value.encode())
        return record(0x203, struct.pack("<3Hd", row, column, 0, value))

    def part(kind, records):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + records + record(0x0A)

    def entry(name, kind, child, sector, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBx3i36xiQ", name, len(name), kind, -1, -1, child, sector, size)

    cells = (cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row))
    sheet_at, end = 512, -2
    names = part(0x05, record(0x85, struct.pack("<I2xBx5s", sheet_at, 5, b"Night")))
    stream = (names.ljust(sheet_at, b"\0") + part(0x10, b"".join(cells))).ljust(4096, b"\0")
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<9i", 1, 1, 0, 4096, end, 0, end, 0, 0)
    next_sectors = struct.pack("<10i", -3, end, *range(3, 10), end)
    folder = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, -1, 2, len(stream))
    sectors = (
        header.ljust(512, b"\xff"),
        next_sectors.ljust(512, b"\xff"),
        folder.ljust(512, b"\0"),
    )
    return b"".join(sectors) + stream


@pytest.mark.parametrize(("name", "saved"), [("night.ods", ods), ("night.xls", xls)])
def test_libreoffices_and_old_excels_workbooks_are_found_in_a_folder(read, name, saved):
    recording = read({name: saved([["time", "heart_rate"], [0, 58.5], [1, 59]])})
    assert series(recording, "heart_rate") == [(0, 58.5), (1, 59)]


def test_sheets_are_merged_and_a_date_may_stand_apart(read):
    beats = [["Date", "Time", "RR (s)"], [at(0).date(), time(22, 56, 53, 500_000), 1.025]]
    content = workbook(Notes=[["slept well"]], Beats=beats, Pulse=[["time", "HR"], [at(1), 58]])
    recording = read(content, "night.xlsx")
    assert list(recording) == [
        (START_S + 0.5, {"rr_interval": (1025,)}),
        (START_S + 1, {"heart_rate": 58}),
    ]
    assert ["sheet 'Notes'" in each for each in recording.warnings] == [True]


def test_sheets_can_be_named_and_a_faulty_one_costs_no_other(read):
    left, right = ([["time", "counts"], [0, count]] for count in (3, 4))
    faulty = [["time", "movement"], *([n, 1] for n in range(9000)), [9000, "much"]]
    content = workbook(Left=left, Right=right, Summary=[["heart_rate", "n"], [58, 1]], Diary=faulty)
    recording = read(
        content, "a.xlsx", columns={"Left:counts": "leg_left", "Right:counts": "leg_right"}
    )
    assert list(recording) == [(0, {"leg_left": 3, "leg_right": 4})]
    assert sum(each.startswith("passed over") for each in recording.warnings) == 2
    with pytest.raises(BedsideError, match="line 9002: 'movement' is 'much'"):
        read(workbook(Diary=faulty), "a.xlsx")


def test_a_workbook_beside_its_own_csv_doubles_no_beat(read):
    rows = [["time", "rr_interval"], *([second, 1000] for second in range(600))]
    text = "".join(f"{a},{b}\n" for a, b in rows)
    recording = read({"a.csv": text, "a.xlsx": workbook(a=rows)})
    assert series(recording, "rr_interval") == [(second, (1000,)) for second in range(600)]


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#VALUE!", "#WERT!", "#REF!"])
def test_a_formulas_error_is_a_missing_value(read, error):
    assert list(read(f"heart_rate,time,movement\n{error},0,1\n58,1,{error}\n")) == [
        (0, {"movement": 1}),
        (1, {"heart_rate": 58}),
    ]
    recording = read(f"{CLEAN}{error},60,1,\n")
    assert list(recording) == EXPECTED and error in recording.warnings[0]


@pytest.mark.parametrize(
    "row",
    [
        "Total,117.5,1203.5,\n",
        "TOTAL:,117,,",
        "Average,58.7\n",
        "Summe,,1,\n",
        "Total (8 h),1,,\n",
        "Max,59,,\n",
    ],
)
def test_a_closing_total_is_passed_over_with_a_note(read, row):
    recording = read(CLEAN + row)
    assert list(recording) == EXPECTED
    assert ["line 5: passed over" in each for each in recording.warnings] == [True]


def test_a_total_is_no_patient(tmp_path):
    (path := tmp_path / "a.csv").write_text("patient,emg\nA,10\nMax,20\nTotal,30\n")
    notes = []
    assert read_columns(path, ["emg"], notes.append) == {"emg": [10, 20]} and len(notes) == 1


def test_a_workbook_that_is_cut_off_or_vast_is_refused(read, tmp_path):
    content = workbook(a=[["time", "heart_rate"], [0, 58]])
    with pytest.raises(BedsideError, match="cut off"):
        read(content[:-99], "a.xlsx")
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    parts = {name: part.replace(b"</sheetData>", corner) for name, part in parts.items()}
    with pytest.raises(BedsideError, match="takes over 1 GB"):
        read(zipped(tmp_path / "b.xlsx", parts).read_bytes(), "a.xlsx")
