"""The page for the doctor, and telling a change from the usual spread."""

import re
from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu

from sinks.history import History
from sinks.notes import Note
from sinks.report.across.changes import finding
from sinks.report.across.figures import read_bed
from sinks.report.doctor.page import render_for_the_doctor
from sinks.report.doctor.time_of_night import rates_by_hour
from sinks.report.settings import ReportSettings
from stream.simulation.night import simulated_night
from tests.scored_nights import Page, moved, night, scored

FIRST = date(2026, 3, 3)
MARKUP = '<img src=x onerror="alert(1)">'


@pytest.fixture
def history(tmp_path):
    return History(tmp_path / "data" / "history.sqlite")


def store(history, indices, kind="full", first_day=0, **changes):
    for day, index in enumerate(indices, first_day):
        history.store(moved(night(kind), day, index=index, **changes))


def html_of(history, first=None, last=None, bed="anna"):
    return render_for_the_doctor(history, read_bed(history, bed), first, last, ReportSettings())


def test_the_command_gives_each_night_their_spread_and_the_change(cli, history):
    store(history, [30, 42, 25, 38, 33, 9, 14, 16, 7, 15])
    history.set_note(Note("anna", FIRST + timedelta(5), f"iron {MARKUP}"))
    history.set_rating("anna", FIRST, 8)
    done = cli("doctor", "--data-dir", str(history.path.parent))
    assert (done.code, done.err) == (0, "")
    html = Path(done.out.strip()).read_text(encoding="utf-8")
    read = Page(html)
    assert "above 15/h, the reference value for adults, on 6 of 10 nights" in read.text
    assert read.row("PLMS index, /h of sleep") == ["10", "20.5", "14.2–32.2", "7.0–42.0"]
    awake = f"{night('full').summary['plm']['plmw_index']:.1f}"
    assert read.row("Tue 3 Mar")[:3] == ["30.0", awake, "8"]
    assert "33.0/h (5) → 14.0/h (5) lower, beyond the usual spread" in read.text
    assert re.search(r"Sleep 7 h \d+ min \(5\) → 7 h \d+ min \(5\) within the usual", read.text)
    assert re.search(r"typical night the evening of 10 Mar 2026: PLM index 16.0/h", read.text)
    assert {"clock", "PLM index asleep", "Symptom rating", "hypnogram", "series"} <= {*read.lanes}
    assert "movements of 2–12 s with at least 3 counts per 2 s, 4–90 s apart" in read.text
    assert MARKUP in read.text and not re.search(r"<img|<script|https?:|\bNone\b", html)
    assert "Simulated" not in read.text


def test_too_few_nights_are_said_to_be(history):
    store(history, [50, 52, 51, 1])
    history.set_note(Note("anna", FIRST + timedelta(3), "iron"))
    text = Page(html_of(history)).text
    assert "too few nights to know their usual spread" in text
    assert "51.0/h (3) → 1.0/h (1) too few nights to tell" in text
    assert "lower" not in text


def test_nothing_outside_the_span_is_on_the_page(history):
    store(history, [99, 20, 30, 98])
    history.set_note(Note("anna", FIRST, "a private matter"))
    history.set_rating("anna", FIRST, 9)
    text = Page(html_of(history, FIRST + timedelta(1), FIRST + timedelta(2))).text
    assert "4 Mar 2026 to 5 Mar 2026" in text
    assert not re.search(r"9[89]\.0|private|Rating", text)


def test_nights_that_cannot_count_are_named_and_not_hidden(history):
    store(history, [20, 30, 99])
    history.set_corrected("anna", "night2", left_out=True)
    store(history, [40], "legs", first_day=3)
    store(history, [10], "holes", first_day=4)
    history.set_rating("anna", FIRST + timedelta(5), 4)
    read = Page(html_of(history, last=FIRST + timedelta(9)))
    assert "on 2 of 3 nights" in read.text and "On 1 night the legs were observed" in read.text
    assert "Left out: 1 night that the user took out" in read.text
    assert read.row("Fri 6 Mar")[:3] == ["–", "–", "40.0"]
    assert read.row("Sat 7 Mar *")[4:6] == ["–", "–"]  # too patchy for sleep and efficiency
    assert read.row("Sun 8 Mar")[:4] == ["–", "–", "–", "4"]
    assert "On 1 night: The left leg's sensor was missing" in read.text


def test_the_default_span_has_the_nights_before_its_note(history):
    store(history, [40] * 14 + [9] * 26)
    assert "over 28 nights" in Page(html_of(history)).text
    history.set_note(Note("anna", FIRST + timedelta(14), "iron"))
    assert "40.0/h (14) → 9.0/h (14) lower" in Page(html_of(history)).text


def test_what_differs_between_nights_is_on_the_page(history):
    records = [moved(night("full"), day) for day in range(4)]
    records[0].summary["sleep"]["unknown_min"] = 40
    records[1].summary["plm"]["by_stage"]["light"]["minutes"] -= 100
    records[2].summary["plm"]["without_respiratory"] = {"plms_index": 3.0}
    records[2].summary["settings"]["plm"]["threshold"] = 5
    del records[3].summary["sleep"]["staged_from_min"]  # as format 1 has it
    for record in records:
        history.store(record)
    read = Page(html_of(history))
    assert read.row("Tue 3 Mar")[2].startswith("≥") and read.row("Wed 4 Mar *")
    for text in (
        "On 1 night: The legs were observed for only",
        "Without them, the median PLMS index was 3.0/h, in the 1 recording",
        "different PLM rules (keil, keil with threshold = 5.0)",
        "earlier version of bedside. [1 of 4 recordings]",
    ):
        assert text in read.text


def test_a_bed_without_legs_gets_its_sleep_and_no_index(history):
    store(history, [None], "heart", simulated=True)
    text = Page(html_of(history)).text
    assert "Leg movements were not measured" in text and "Simulated nights" in text
    assert not re.search("PLM|reference", text)


def test_changed_constants_and_a_recording_without_a_date(history):
    samples = simulated_night(1, 0, hours=2, vitals_every_s=30)
    history.store(scored(samples, bed="anna", plm={"threshold": 5}))
    text = Page(html_of(history)).text
    assert "at least 5 counts" in text and "The user has set threshold" in text
    assert "without dates" in text and not re.search("1970|Jan|limits of agreement", text)


def test_an_hour_of_the_night_is_shared_between_the_hours_of_the_clock():
    summary = moved(night("full"), 0).summary  # from 22:50
    for number, hour in enumerate(summary["plm"]["by_hour"]):
        hour["periodic_movements"] = 60 * (number == 1)
    rates = rates_by_hour([summary])
    assert 22 not in rates
    assert [rates[hour] for hour in (23, 0, 1, 6)] == pytest.approx([10, 50, 0, 0])


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((), "anna, ben"),
        (("carl",), "anna, ben"),
        (("ben",), "no finished night"),
        (("anna", "--from", "4/3/26"), "such as 2026-03-04"),
        (("anna", "--from", "2026-03-05"), "Its nights are from 2026-03-03"),
        (("anna", "--to", "0001-01-01"), "Its nights are from 2026-03-03"),
        (("anna", "--from", "2026-03-05", "--to", "2026-03-01"), "is after the last"),
        (("anna", "--out", "history.sqlite"), ".html"),
    ],
)
def test_a_mistake_is_one_message(cli, history, args, message):
    store(history, [1])
    store(history, [1], bed="ben", status="paused")
    result = cli("doctor", "--data-dir", str(history.path.parent), *args)
    assert (result.code, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert message in result.err


def test_the_fullest_page_prints_on_two(history, printed_pages):
    for day in range(62):
        kind = ("full", "holes", "legs", "full")[day % 4]
        history.store(moved(night(kind), day, index=day, simulated=True))
        history.set_rating("anna", FIRST + timedelta(day), day % 11)
    for day in range(3, 62, 8):
        history.set_note(Note("anna", FIRST + timedelta(day), "a long note " * 16))
    html = html_of(history, FIRST)
    assert len(Page(html).rows) > 62 and printed_pages(html) == 2
    store(history, [5], first_day=700, simulated=True)
    assert "medians of 14 days from each date" in Page(html_of(history, FIRST)).text


NIGHTS = st.lists(st.integers(0, 12), min_size=5, max_size=14)


@given(NIGHTS, NIGHTS, st.integers(-6, 6))
def test_a_finding_is_that_of_the_mann_whitney_test(before, after, shift):
    after = [value + shift for value in after]
    test = mannwhitneyu(after, before, method="asymptotic")
    direction = "higher" if 2 * test.statistic > len(before) * len(after) else "lower"
    assert finding(before, after) == (direction if test.pvalue < 0.05 else "unclear")
