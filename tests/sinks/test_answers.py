"""The first screen of the morning report, and what it says of the series."""

import re
from copy import deepcopy
from dataclasses import replace
from datetime import date

import pytest

from detectors.samples import Sample
from sinks.folder import NightFolders
from sinks.history import History
from sinks.report.night import render_report
from sinks.report.settings import ReportSettings
from sinks.report.usual import up_to
from stream.simulation.night import simulated_night
from tests.scored_nights import START_S, Page, keeping, moved, night, scored

ADULT = ReportSettings()


@pytest.fixture
def history(tmp_path):
    return History(tmp_path / "history.sqlite")


def page(record, history=None, settings=ADULT):
    return Page(render_report(record, settings, history and up_to(record, history)))


def with_sleep(record, minutes):
    record.summary["sleep"]["total_sleep_min"] = minutes
    return record


def test_the_index_of_sleep_comes_first_beside_its_reference():
    plm = night("full").summary["plm"]
    legs = page(night("full")).answers["legs"]
    assert f"{plm['plms_index']:.1f} per hour of sleep" in legs
    assert f"{plm['index']:.1f}" not in legs
    assert re.search("15 per hour of sleep .American Academy.*no diagnosis of restless legs", legs)


@pytest.mark.parametrize(
    ("index", "age", "said"),
    [
        (15.04, None, "not above the reference value for adults, 15"),
        (15.1, 18, "is above the reference value for adults, 15"),
        (6, 17, "is above the reference value for children, 5"),
    ],
)
def test_the_reference_goes_by_age_and_by_the_figure_as_written(index, age, said):
    settings = ReportSettings(age_years={"anna": age} if age else {})
    assert said in page(moved(night("full"), 0, index=index), None, settings).answers["legs"]


@pytest.mark.parametrize("record", [("legs",), ("no movement", 2.0, "trend")], ids=str)
def test_where_sleep_is_not_known_the_index_says_so_and_meets_no_reference(record):
    read = page(night(*record))
    assert "per hour in bed" in read.answers["legs"]
    assert "Sleep is not known, so it cannot be held against" in read.answers["legs"]
    assert not re.search("PLMS|PLMW|above the ref", read.text)
    assert "woke" not in read.lanes


def test_little_sleep_gives_an_index_but_no_verdict():
    assert "too little to hold against" in page(night("full", 1.0)).answers["legs"]


def test_a_few_minutes_give_no_rate():
    read = page(night("legs", 0.1))
    assert "too little for a rate" in read.answers["legs"]
    assert "per hour" not in " ".join(row[0] for row in read.rows)


def test_counts_at_the_wrong_pace_give_no_figure():
    counts = [Sample(START_S + s, {"leg_left": 9.0 * (s % 30 == 0)}) for s in range(0, 7200, 10)]
    read = page(scored(counts))
    assert re.search("Not measured.*came every 10 s", read.answers["legs"])
    assert not read.rows and "series" not in read.lanes


def test_each_doubt_stands_beside_its_figure():
    record = night("holes")
    doubt = "For 40 min the pad said that the bed was empty."
    answers = page(replace(record, summary=record.summary | {"warnings": [doubt]})).answers
    assert doubt in answers["sleep"] and doubt not in answers["legs"]
    assert "left leg's sensor was missing" in answers["legs"]
    assert "left leg" not in answers["sleep"]
    assert "doubts about your sleep touch it too" in answers["legs"]


def test_legs_that_were_seen_for_part_of_the_sleep_say_so():
    samples = simulated_night(1, START_S, 4, vitals_every_s=10)
    record = scored(keeping(samples, lambda signal, hour: "leg" not in signal or hour < 2))
    assert "observed for only 1 h" in page(record).answers["legs"]


def test_a_patchy_night_gives_no_totals_that_its_holes_would_falsify():
    read = page(night("holes"))
    assert re.search("trust: rough.*or more", read.answers["sleep"])
    assert not re.search("You woke|looked deep|Efficiency|Awake in the sleep", read.text)


def test_series_are_marked_where_the_sleeper_woke_and_the_heart_rose():
    record = night("full")
    summary = deepcopy(record.summary)
    listed = summary["plm"]["series_list"]
    for series, rise in zip(listed, [25, 9.4, None, 9.6, *[2] * 99], strict=False):
        series.update(stage="light", heart_rate_rise=rise)
    listed[0]["stage"] = "wake"
    stages = ["light"] * len(record.rows)
    ends = [(each.start_s + each.duration_s - START_S) / 30 for each in record.legs.series]
    stages[int(ends[0])] = stages[int(ends[1] + 3)] = stages[int(ends[-1] + 4)] = "wake"
    stages[int(ends[4])] = "unknown"
    rows = [row._replace(final=stage) for row, stage in zip(record.rows, stages, strict=True)]
    read = page(replace(record, rows=rows, summary=summary))
    assert (
        f"Of {len(listed) - 2} series that began in sleep, you woke during or just after 1."
        in read.text
    )
    assert f"Of {len(listed) - 1} series with a pulse reading, 2 ended with your heart" in read.text
    places = {
        lane: [float(re.search(r"left:([\d.]+)", m["style"])[1]) for m in read.drawn(lane, "sign")]
        for lane in ("woke", "heart")
    }
    at = [pytest.approx(100 * end / len(rows), abs=0.1) for end in ends]
    assert [len(read.drawn(lane, "unsure")) for lane in places] == [2, 1]
    assert places == {"woke": [at[1]], "heart": [at[0], at[3]]}


@pytest.mark.parametrize(
    ("sleep_min", "index", "in_short"),
    [
        (400, 23, "Much as usual"),
        (300, 20, "Less sleep You"),
        (420, 40, "Busier legs"),
        (480, 2, "More sleep, calmer legs"),
    ],
)
def test_a_night_is_set_beside_the_earlier_ones_only(history, sleep_min, index, in_short):
    for day, (its_min, its_index) in enumerate([(410, 19), (420, 20), (430, 21)]):
        history.store(with_sleep(moved(night("full"), day, index=its_index), its_min))
    history.store(moved(night("full"), -70, index=99))
    history.store(moved(night("full"), 4, index=99))
    history.store(moved(night("full"), 2, index=99, bed="ben"))
    tonight = with_sleep(moved(night("full"), 3, index=index), sleep_min)
    usual = page(tonight, history).answers["usual"]
    assert in_short in usual
    assert "your usual is 7 h 00 min (last 3 nights: 6 h 50 min to 7 h 10 min)" in usual
    assert "of sleep; your usual is 20.0/h" in usual
    history.store(tonight)
    assert page(tonight, history).answers["usual"] == usual


def test_too_few_nights_a_nap_and_a_paused_night_are_not_compared(history):
    def usual(record, day, **changes):
        return page(moved(record, day, **changes), history).answers["usual"]

    for day in (0, 1):
        history.store(moved(night("full"), day))
    assert "Not known yet" in usual(night("full"), 3)
    history.store(moved(night("full"), 2))
    assert "Much as usual" in usual(night("full"), 3)
    assert "no main sleep" in usual(night("full", 1.0), 2.6)
    assert "unfinished" in usual(night("full"), 3, status="paused")


def test_the_second_part_of_a_night_is_compared_as_the_whole(history):
    for day in range(3):
        history.store(moved(night("full"), day))
    history.store(with_sleep(moved(night("full", 2.0), 3), 100))
    read = page(with_sleep(moved(night("full", 2.0), 3.125), 110), history)
    assert re.search("came in 2 parts.*You slept 3 h 30 min", read.answers["usual"])
    assert re.search("Part 2 of this night.*In all you slept 3 h 30 min.*How did I", read.text)


def test_a_hole_is_not_less_sleep(history):
    for day in range(3):
        history.store(with_sleep(moved(night("full"), day), 430))
    tonight = with_sleep(moved(night("full"), 3), 370)
    assert "Less sleep" in page(tonight, history).answers["usual"]
    tonight.summary["sleep"]["unknown_min"] = 54
    assert "Much as usual You slept at least 6 h 10" in page(tonight, history).answers["usual"]


def test_counts_that_show_no_movement_all_night_are_doubted():
    still = [Sample(START_S + s, {"leg_left": 0.0, "leg_right": 0.0}) for s in range(0, 11_000, 2)]
    assert re.search(r"0\.0 per hour.*most likely not worn", page(scored(still)).answers["legs"])


def test_the_evenings_rating_stands_beside_the_index(history):
    history.set_rating("anna", date(2026, 3, 3), 0)
    assert "rated that evening 0 of 10" in page(moved(night("full"), 0), history).answers["legs"]
    assert "rated" not in page(moved(night("full"), 1), history).text


def test_a_damaged_history_does_not_cost_the_report(history, tmp_path):
    history.path.write_bytes(b"not a database, and long enough to be read as one" * 9)
    NightFolders(tmp_path, ADULT, history, resume=False).write(night("full", 1.0))
    (report,) = tmp_path.glob("nights/*/*/report.html")
    assert "You slept" in report.read_text()
