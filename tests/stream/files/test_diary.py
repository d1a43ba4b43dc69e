"""Reading a sleep diary, and what is taken from it."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bedside.offline.training.diaries import naps, nights, places
from detectors.errors import BedsideError
from stream.files.diary import KINDS, Entry, read_diary
from stream.files.settings import FileSettings

HOUR = 3600
NIGHT = Entry("in_bed", 1_766_358_000, 1_766_358_000 + 8 * HOUR)  # from 23:00 UTC


def read(tmp_path, text, zone=UTC):
    (path := tmp_path / "diary.csv").write_text(text)
    return read_diary(path, FileSettings(), zone).entries


@pytest.mark.parametrize(
    "text",
    [
        "person,what,start,end\nanna,in_bed,1766358000,1766386800\n",
        "End;Person;What;Start;Note\n22.12.2025 08:00;Anna ;In bed;22.12.2025 00:00;late\n",
        "person,what,start,end\nanna,in_bed,2025-12-21T23:00Z,2025-12-22T07:00Z",
    ],
)
def test_a_diary_as_people_write_it(tmp_path, text):
    assert read(tmp_path, text, ZoneInfo("Europe/Berlin")) == {"anna": [NIGHT]}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("anna,dozing,1766358000,1766386800", "line 2: what is 'dozing'"),
        ("anna,sleep,1766386800,1766358000", "line 2: the end must"),
        ("anna,sleep,1766358000,", "line 2: an entry needs"),
        (",sleep,1766358000,1766386800", "line 2: an entry needs"),
        ("", "has no entries"),
    ],
)
def test_a_mistake_is_named(tmp_path, row, cause):
    with pytest.raises(BedsideError, match=cause):
        read(tmp_path, f"person,what,start,end\n{row}\n")


spans = st.tuples(st.sampled_from(KINDS), st.integers(0, 40 * HOUR), st.integers(0, 9 * HOUR))


@given(st.lists(spans, min_size=1, max_size=6))
def test_up_is_far_from_every_entry_and_bed_is_within_one(drawn):
    entries = [Entry(what, start_s, start_s + length_s) for what, start_s, length_s in drawn]
    starts_s = range(0, 48 * HOUR, 600)
    for start_s, place in zip(starts_s, places(starts_s, entries), strict=True):
        off_s = [max(e.start_s - start_s - 15, start_s + 15 - e.end_s) for e in entries]
        if place == "up":
            assert min(off_s) > 1800
        if place == "bed":
            assert any(s <= 0 and e.what != "lying" for s, e in zip(off_s, entries, strict=True))


def test_a_night_that_was_not_noted_is_not_taken_for_a_day():
    entries = [Entry("sleep", day * 24 * HOUR, (day * 24 + 8) * HOUR) for day in (0, 1, 3)]
    hours = (4, 16, 28, 52, 76)
    assert places([h * HOUR for h in hours], entries) == ["bed", "up", "bed", None, "bed"]


def test_nights_span_a_trip_and_naps_lie_apart():
    entries = [
        Entry(what, start_h * HOUR, end_h * HOUR)
        for what, start_h, end_h in [
            ("sleep", 14, 15),
            ("sleep", 23, 31),
            ("in_bed", 24, 26),
            ("in_bed", 26.5, 31),
        ]
    ]
    assert (nights(entries), naps(entries)) == ([(24 * HOUR, 31 * HOUR)], [(14 * HOUR, 15 * HOUR)])
