import csv
import io
import re
from datetime import UTC, date, datetime

import pytest

from sinks.history import History
from sinks.notes import Note
from sinks.report.across.figures import read_bed
from sinks.report.across.measures import PLM_ASLEEP, PLM_IN_BED, SLEEP
from sinks.report.across.report import render_nights
from stream.simulation.night import simulated_night
from tests.scored_nights import Page, moved, night, scored


@pytest.fixture
def history(tmp_path):
    return History(tmp_path / "data" / "history.sqlite")


@pytest.fixture
def nights(cli, history):
    return lambda *args: cli("nights", "--data-dir", str(history.path.parent), *args)


def store(history, indices, **changes):
    for day, index in enumerate(indices):
        history.store(moved(night("full"), day, index=index, **changes))


def test_a_note_shows_before_and_after_without_claiming_a_cause(history, nights, tmp_path):
    store(history, [30, 40, 50, 5, 10, 30])
    result = nights("--note", "started iron", "--on", "2026-03-06")
    assert result.code == 0
    assert re.search(r"2026-03-06 +22:50 +8:00 .* 5\.0 .* started iron", result.out)
    assert "before  40.0/h (3 nights, 30.0/h to 50.0/h)" in result.out
    assert "after   10.0/h (3 nights, 5.0/h to 30.0/h)" in result.out
    assert "does not show what caused it" in " ".join(result.out.split())

    file = tmp_path / "new" / "nights.html"
    assert nights("--html", str(file)).out.strip() == str(file)
    page = Page(file.read_text(encoding="utf-8"))
    assert list(page.lanes) == ["notes", "raster", "Sleep", "Efficiency", "PLM index asleep"]
    assert page.row("PLM index asleep")[1::2] == ["40.0/h", "10.0/h"]
    assert "Middle half: 15.0/h to 37.5/h" in page.text
    assert "Too few nights to tell a change from the usual spread" in page.text

    assert nights("--note", "", "--on", "2026-03-06").code == 0
    assert history.notes("anna") == []


def test_a_rating_stands_beside_its_nights_index(history, nights):
    store(history, [30, 40])
    assert (
        "Rated 7 on the evening of 2026-03-03." in nights("--rating", "7", "--on", "2026-03-03").err
    )
    assert "which was 7" in nights("--rating", "0", "--on", "2026-03-03").err
    assert re.search(r"2026-03-03 .* 30\.0 .* 0 *\n2026-03-04 .* 40\.0 .* –", nights().out)
    assert [row["rating"] for row in csv.DictReader(io.StringIO(nights("--csv").out))] == ["0", ""]
    assert nights("--rating", "", "--on", "2026-03-03").code == 0
    assert history.ratings("anna") == {}
    nights("--rating", "4", "--on", "2026-03-09")
    assert "Rated with no night: 4 on 2026-03-09" in nights().out


def test_the_first_evening_can_be_rated_before_its_night(history, nights, monkeypatch):
    assert "--bed" in nights("--rating", "6").err
    assert nights("--rating", "2", "--bed", "anna").code == 0
    monkeypatch.setenv("BEDSIDE_BEDS", '["anna"]')
    assert nights("--rating", "6").code == 0
    ((evening, rating),) = history.ratings("anna").items()
    assert rating == 6 and abs((datetime.now(UTC).date() - evening).days) <= 2


def test_an_index_of_sleep_is_never_averaged_with_one_in_bed(history, nights):
    store(history, [10, 20])
    history.store(moved(night("legs"), 2, index=90))
    assert read_bed(history, "anna").spreads()[PLM_ASLEEP][:4] == (2, 15, 10, 20)
    assert re.search(r"2026-03-05 .* – +90\.0", nights().out)
    for day in (3, 4):
        history.store(moved(night("legs"), day, index=90))
    spreads = read_bed(history, "anna").spreads()
    assert PLM_ASLEEP not in spreads and spreads[PLM_IN_BED].nights == 5


def test_a_users_text_stays_text_everywhere(history, nights):
    text = "=1+1 [red]<b>x</b>\x1b[2J"
    store(history, [1, 2], bed="-anna")
    shown = nights("--note", text).out
    assert "2026-03-04: =1+1 [red]<b>x</b>\\x1b[2J" in shown
    assert "Too few nights" in shown
    assert "\x1b" not in shown
    last = list(csv.DictReader(io.StringIO(nights("--csv").out)))[-1]
    assert (last["bed"], last["note"]) == ("'-anna", "'=1+1 [red]<b>x</b>\\x1b[2J")
    assert "<b>x" not in render_nights([read_bed(history, "-anna")])


def test_csv_leaves_empty_what_was_not_measured(history, nights):
    for day, kind in enumerate(("heart", "legs")):
        history.store(moved(night(kind), day))
    heart, legs = csv.DictReader(io.StringIO(nights("--csv").out))
    assert float(heart["total_sleep_min"]) == night("heart").summary["sleep"]["total_sleep_min"]
    assert float(legs["plm_index"]) == night("legs").summary["plm"]["index"]
    assert heart["plm_index"] == heart["plm_series"] == ""
    assert legs["total_sleep_min"] == legs["deep_min"] == legs["efficiency_pct"] == ""
    assert (legs["date"], legs["start"]) == ("2026-03-04", "2026-03-04T22:50:00+01:00")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("--bed", "carl"), "anna, ben"),
        (("--note", "iron"), "--bed"),
        (("--on", "2026-03-04"), "--note"),
        (("--bed", "ben", "--note", "iron", "--on", "4/3/26"), "such as 2026-03-04"),
        (("--bed", "ben", "--note", ""), "no note"),
        (("--bed", "ben", "--note", "x" * 201), "200"),
        (("--rating", "3"), "--bed"),
        (("--bed", "carl", "--rating", "3"), "anna, ben"),
        (("--bed", "ben", "--rating", "11"), "from 0"),
        (("--bed", "ben", "--rating", "3.5"), "whole number"),
        (("--bed", "ben", "--rating", ""), "no rating"),
        (("--bed", "ben", "--rating", "3", "--on", "2962-03-04"), "still to come"),
        (("--html", "history.sqlite"), ".html"),
    ],
)
def test_a_mistake_is_one_message(history, nights, args, message):
    store(history, [1])
    store(history, [1], bed="ben")
    result = nights(*args)
    assert (result.code, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert message in result.err


def test_a_folder_without_nights_is_named_and_not_made(history, nights):
    result = nights()
    assert result.code == 2
    assert f"no nights in {history.path.parent}" in result.err
    assert not history.path.parent.exists()


def test_medians_leave_out_what_would_mislead(history):
    full = night("full")
    history.store(moved(full, 0, index=10))
    history.store(moved(night("left leg", 2.0), 0.65, index=99))  # before that date's real night
    history.store(moved(night("full", 1.0), 5, index=99))  # a nap
    history.store(moved(full, 1, index=20))
    history.store(moved(full, 2, index=99, status="paused"))
    history.store(moved(full, 3, index=99, simulated=True))
    history.store(moved(night("holes"), 4, index=30))
    spreads = read_bed(history, "anna").spreads()
    assert spreads[PLM_ASLEEP][:4] == (3, 20, 10, 30)
    assert spreads[SLEEP].nights == 2


def test_nights_scored_in_different_ways_are_pointed_out(history):
    history.store(moved(night("full"), 0))
    history.store(moved(night("breathing", 2.0, "autonomic"), 1))
    assert "methods (autonomic, learned)" in render_nights([read_bed(history, "anna")])


def test_the_raster_is_by_clock_time_and_keeps_a_missed_night_empty(history):
    history.store(moved(night("legs"), 0))  # 22:50 to 06:50
    history.store(moved(night("legs"), 2 + 3 / 24))  # 01:50 to 09:50, still the evening of the 5th
    page = Page(render_nights([read_bed(history, "anna")]))
    (shape,) = page.drawn("raster", "unknown")
    boxes = [list(map(float, re.findall(r"[\d.]+", box))) for box in shape["d"].split("z")[:-1]]
    hours = [[22 + 12 * box[n] / 100 for n in (1, 3)] for box in boxes]
    assert hours == [pytest.approx([h + 5 / 6, h + 8 + 5 / 6], abs=0.01) for h in (22, 25)]
    assert [int(3 * box[0] / 100) for box in boxes] == [0, 2]
    assert "Sleep" not in page.lanes


def test_recordings_without_a_date_are_listed_and_not_averaged(history, nights):
    for name in ("one", "two"):
        history.store(scored(simulated_night(1, 0, hours=0.5), bed=name))
    shown = nights().out
    assert "Without a date: 2 nights" in shown
    assert not re.search("median|1970|1969", shown)
    page = Page(render_nights([read_bed(history, name) for name in history.beds()]))
    assert "hours from the start" in page.text
    assert "needs a date" in nights("--bed", "one", "--note", "iron").err


def test_a_year_stays_a_small_page(history):
    store(history, [day % 30 for day in range(365)], simulated=True)
    history.set_note(Note("anna", date(2026, 9, 1), "started iron"))
    html = render_nights([read_bed(history, "anna")])
    page = Page(html)
    assert len(html.encode()) < 1_500_000
    assert page.drawn("PLM index asleep", "dots")[0]["d"].count("M") == 365
    assert page.row("PLM index asleep")[2].startswith("14 nights")
    assert "Simulated nights" in page.text


def test_the_withings_week(cli, history, nights, recordings):
    folder = str(history.path.parent)
    assert cli("analyze", str(recordings / "withings"), "--out", folder, "--no-report").code == 0
    rows = list(csv.DictReader(io.StringIO(nights("--csv").out)))
    assert len({row["date"] for row in rows}) >= 7
    assert all(row["plm_index"] == "" and row["total_sleep_min"] for row in rows)
