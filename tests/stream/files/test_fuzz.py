"""Whatever a file holds, it gives sound samples or a BedsideError."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.errors import BedsideError
from stream.files.recording import Recording
from stream.files.settings import FileSettings
from stream.files.table import read_columns
from stream.schema import parse_value
from tests import exported_files as exported
from tests.stream.files.test_exports import POLAR, WITHINGS, WRIST, watchware, write_agd
from tests.stream.files.test_files import BERLIN, SAME, local_night, zipped

PIECES = [
    *"\n\r\t\0 ,;|\"'.:-+[]{}/#TZM²٣",
    *("1e999", "1e308", "-1", "nan", "0", "99", "9" * 30, "9999", "1969", "0001", "1,234", "24:00"),
    *("time", "date", "rr_interval", "in_bed", "activity", "stage", "[s]", "[h]", "+99:99", "\n\n"),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2000),
        st.sampled_from([0, 0, 1, 2, 4, 20, 2000]),
        st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=2),
    ),
    max_size=4,
)
TEXTS = {
    **{f"{name}.csv": text for name, text in (SAME | WRIST).items()},
    **POLAR,
    "raw_bed_hr.csv": WITHINGS["raw_bed_hr.csv"],
    "ankle.txt": watchware([0, 3, 7, 0]),
    "2017-06-29 14-36-38.txt": "800\n1020\n790\n",
    "beats.jsonl": '{"time": 1.5, "rr_interval": [800, 810]}\n{"time": 2, "stage": "W"}\n',
    "autumn.csv": "time,activity\n" + "".join(local_night("2026-10-24", step_s=1200)[0]),
    "Accelerometer.csv": exported.sensor_logger(2)["Accelerometer.csv"],
    "phone.csv": exported.sensor_logger(5)["Gyroscope.csv"],
    "ring.csv": exported.o2ring(off=[8]),
    "heart_rate-2026-03-04.json": exported.fitbit([58, 60, 61]),
    "remlogic.txt": exported.remlogic(),
    "undated remlogic.txt": exported.remlogic("%H:%M:%S"),
    "noxturnal.csv": exported.noxturnal(),
    "clock.csv": "time;activity\n23:58;1,5\n00:00;2\n00:02;3\n",
}
EDF = {
    "EVE.edf": exported.resmed(),
    "stages.edf": exported.edf(events=[*exported.stage_events()[8:12], (5, 2, "LM@@Left")]),
    "psg.edf": exported.edf(
        [
            exported.channel("ECG", exported.ecg_mv(range(12), 12, 64), 64, "mV", (-5, 5)),
            exported.channel("SpO2", [97] * 24, 2),
            exported.channel("X", [1] * 120, 10),
        ],
        exported.stage_events()[:1],
    ),
}
SETTINGS = FileSettings(columns={"ZCM": "leg_left", "XYZ": "wrist"})

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    files = {name: text.encode() if isinstance(text, str) else text for name, text in TEXTS.items()}
    files["a.agd"] = write_agd(folder / "a.agd").read_bytes()
    files["a.zip"] = zipped(folder / "a.zip", WITHINGS).read_bytes()
    return folder, files


def check(path):
    try:
        read_columns(path, ["heart_rate"])
    except BedsideError as error:
        assert path.name in str(error)
    try:
        recording = Recording(path, SETTINGS, BERLIN)
    except BedsideError as error:
        assert path.name in str(error) and str(error).isprintable()
        return
    times_s = [sample.time_s for sample in recording]
    assert times_s == sorted(set(times_s)) and all(map(math.isfinite, times_s))
    assert (times_s[0], times_s[-1], len(times_s)) == (
        recording.start_s,
        recording.end_s,
        len(recording),
    )
    for sample in recording:
        assert all(parse_value(name, value) == value for name, value in sample.values.items())


def edited(content, edits):
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    return content


@settings(max_examples=600)
@given(st.sampled_from([*TEXTS, *["a.agd", "a.zip"] * 4]), EDITS)
def test_a_damaged_file(samples, name, edits):
    folder, files = samples
    (folder / name).write_bytes(edited(files[name], edits))
    check(folder / name)


@settings(max_examples=500)
@given(
    st.sampled_from(list(EDF)),
    st.lists(
        st.tuples(st.integers(0, 4000), st.sampled_from([*PIECES, "1e-9", "\x14"])), max_size=4
    ),
    st.sampled_from([1, 8]),
)
def test_an_edf_file_with_its_fields_overwritten(samples, name, edits, step):
    """Its fields have fixed places, so nothing is shifted."""
    content = bytearray(EDF[name])
    for place, piece in edits:
        place = place * step % len(content)
        new = piece.encode().ljust(step)[: len(content) - place]
        content[place : place + len(new)] = new
    (samples[0] / name).write_bytes(content)
    check(samples[0] / name)


@given(st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode) | st.binary())
def test_anything_below_a_header(samples, content):
    path = samples[0] / "anything.csv"
    path.write_bytes(b"time,rr_interval,activity\n" + content)
    check(path)
