import json
import re
from dataclasses import replace
from datetime import datetime
from html import escape, unescape
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bedside.settings import load_settings
from detectors.events import Alert, Reestimated
from detectors.samples import Sample
from sinks.report.chart import value_axis
from sinks.report.night import render_report
from sinks.report.settings import ReportSettings
from sinks.report.stages import typical_shares
from sinks.report.timeline import timeline
from sinks.report.trust import verdicts
from sinks.report.words import length
from stream.simulation.night import simulated_night
from tests.scored_nights import HOLES_H, START_S, ZONE, Page, keeping, night, scored

KINDS = ("full", "heart", "legs", "holes")
AGED = ReportSettings(age_years={"simulated": 45})
NO_NUMBER = re.compile(r"\b(nan|None|inf|null|Undefined)\b")
MARKUP = '<img src=x onerror="alert(1)"></title>{{7*7}}'


def page(record, settings=AGED):
    return Page(render_report(record, settings))


def extent_h(mark, hours=8):
    left, width = (
        float(re.search(f"{key}:([\\d.]+)", mark["style"])[1]) for key in ("left", "width")
    )
    return left * hours / 100, (left + width) * hours / 100


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_is_one_small_file_that_loads_nothing(kind):
    html = render_report(night(kind), AGED)
    read = Page(html)
    assert len(html.encode()) < 1_500_000
    assert not NO_NUMBER.search(html)
    assert not re.search(r"url\(|@import|https?:|<script", html)
    assert [a.get("href") or a["src"] for _, a in read.tags if {"href", "src"} & set(a)] == [
        "data:,"
    ]
    assert read.text.count("not a medical device") == 1
    assert "Simulated night" in read.text
    assert list(read.answers) == ["sleep", "legs", "usual"]
    assert not re.search("SNS|VRFRE|estimat|RMSSD|LF/HF", " ".join(read.answers.values()))


def test_a_full_night_shows_the_figures_of_its_summary():
    record = night("full")
    read, sleep, plm = page(record), record.summary["sleep"], record.summary["plm"]
    assert f"You slept {length(sleep['total_sleep_min'])} of the 8 h 00 min in bed" in read.text
    assert "Tuesday 3 to Wednesday 4 March 2026" in read.text
    channels = (plm, plm["channels"]["left"], plm["channels"]["right"])
    assert read.row("Periodic, per hour in bed") == [f"{each['index']:.1f}" for each in channels]
    assert read.row("Series") == [str(each["series"]) for each in channels]
    assert read.row("23:50")[1] == str(plm["by_hour"][1]["movements"])
    deep = sleep["stages"]["deep"]
    assert read.row("Deep") == [length(deep["minutes"]), f"{deep['share_pct']:.0f}%", "13%"]
    assert len(re.findall(r"\d+×", read.text)) == plm["series"] > 0


def test_a_full_night_has_every_lane_on_one_axis():
    record = night("full")
    read, plm = page(record), record.summary["plm"]
    assert " ".join(read.lanes) == (
        "hypnogram live cycles hours left right series woke heart alerts heart_rate breathing_rate"
        " sns movement intervals"
    )
    assert len(read.drawn("cycles", "cycle")) == len(record.summary["sleep"]["cycles"])
    assert len(read.drawn("series", "activity")) == plm["ended_with_activity"]
    assert len(read.drawn("alerts", "alert")) == plm["ended_with_activity"] > 0
    refits = [mark for mark in record.marks if isinstance(mark, Reestimated)]
    assert len(read.drawn("heart_rate", "refit")) == len(refits) > 0
    assert read.drawn("heart_rate", "trend")
    start_h, _ = extent_h(read.drawn("series", "series")[-1])
    assert start_h == pytest.approx((record.legs.series[-1].start_s - START_S) / 3600, abs=0.01)


def test_the_live_strip_marks_only_where_live_differed():
    record = night("full")
    rows = [row._replace(live=row.final) for row in record.rows]
    assert not page(replace(record, rows=rows)).drawn("live", "fill")
    rows[480:600] = [row._replace(live="rem", final="deep") for row in rows[480:600]]
    (shape,) = page(replace(record, rows=rows)).drawn("live", "fill")
    assert shape["class"] == "fill rem"
    assert shape["d"].startswith("M50 22H62.5")


def test_heart_rate_alone_says_nothing_of_legs():
    read = page(night("heart"))
    assert list(read.lanes) == ["hypnogram", "live", "cycles", "heart_rate"]
    assert "Leg movements were not measured" in read.text
    assert "PLM" not in read.text


def test_legs_alone_say_nothing_of_sleep():
    read = page(night("legs"))
    assert "Sleep was not measured" in read.text
    assert not re.search("Efficiency|Asleep|REM|You slept", read.text)
    assert "hypnogram" not in read.lanes


def test_a_leg_without_a_sensor_is_not_shown_lying_still():
    read = page(night("left leg", 2.0))
    assert [extent_h(hole) for hole in read.drawn("right", "hole")] == [(0, 8)]
    assert read.row("The whole night") == ["Left"]
    assert "Only the left leg" in read.text


def test_holes_are_shaded_where_they_were_and_never_counted_as_zero():
    read = page(night("holes"))
    for lane, signal in (("heart_rate",) * 2, ("breathing_rate",) * 2, ("left", "leg_left")):
        shaded = [extent_h(hole) for hole in read.drawn(lane, "hole")]
        assert shaded == [pytest.approx((a, min(b, 8)), abs=0.02) for a, b in HOLES_H[signal]]
    assert read.drawn("heart_rate", "heart_rate")[0]["d"].count("M") == 5
    assert read.row("23:50") == ["not measured"]
    assert "You slept at least" in read.text


def test_a_method_that_cannot_see_wake_claims_no_efficiency():
    read = page(night("heart", 2.0, "trend"))
    assert "cannot see you wake" in read.text
    assert not re.search("Efficiency|You slept|fall asleep", read.text)


def test_a_method_that_cannot_see_depth_claims_none():
    read = page(night("breathing", 2.0, "autonomic"))
    assert "deep sleep was not measured" in read.text
    assert [row[0] for row in read.rows[1:4]] == ["Awake", "REM", "NREM"]
    assert read.row("NREM")[-1] == "69%"


def test_trust_follows_the_method_and_the_signals():
    def levels(record):
        return {verdict.figure: verdict.level for verdict in verdicts(record.summary)}

    assert levels(night("full"))["The recording"] == "good"
    assert levels(night("holes"))["The recording"] == "rough"
    assert levels(night("heart"))["Stages"] != levels(night("heart", 2.0, "trend"))["Stages"]
    assert list(levels(night("legs"))) == ["PLM index", "The recording"]


def test_names_and_messages_stay_text():
    record = night("full", 1.0)
    alert = Alert(time_s=record.start_s, reason="monitor_fault", message=MARKUP)
    summary = record.summary | {"warnings": [MARKUP], "simulated": False}
    read = page(replace(record, bed=MARKUP, marks=[alert], summary=summary))
    assert read.text.count(MARKUP) == 4
    assert not any(tag == "img" or "onerror" in attrs for tag, attrs in read.tags)
    assert "Simulated" not in read.text


def test_without_an_age_the_report_gives_a_line_that_sets_one(tmp_path):
    record = replace(night("full", 1.0), bed="zoë.1")
    line = re.search(r"age_years = {.*?}", page(record, ReportSettings()).text)[0]
    (tmp_path / "config.toml").write_text(f"[report]\n{line}\n", encoding="utf-8")
    assert "Typical at age 45" in page(record, load_settings(tmp_path / "config.toml").report).text
    assert "only from age 18" in page(record, ReportSettings(age_years={"zoë.1": 9})).text


@given(st.integers(18, 120))
def test_typical_shares_are_shares(age):
    shares = typical_shares(age).values()
    assert min(shares) > 0
    assert sum(shares) == pytest.approx(100)


def test_a_paused_night_says_so():
    assert "paused at 23:50" in page(replace(night("full", 1.0), status="paused")).text


def test_a_relative_recording_shows_hours_and_no_date():
    read = page(scored(simulated_night(1, 0, hours=5, vitals_every_s=30)))
    assert "hours from the start" in read.text
    assert "0 h 1 h 2 h 3 h 4 h" in read.text
    assert read.row("+1:00")
    assert not re.search("1970|January|Thursday", read.text)


def test_the_axis_follows_the_clocks_when_they_change():
    start_s = datetime(2026, 10, 25, 0, 10, tzinfo=ZoneInfo(ZONE)).timestamp()
    record = scored(simulated_night(1, start_s, hours=5, legs=None, vitals_every_s=30))
    assert [tick.text for tick in timeline(record).ticks] == [
        f"{hour:02}:00" for hour in (1, 2, 2, 3, 4)
    ]


@settings(max_examples=20)
@given(
    st.sets(st.sampled_from(["heart_rate", "breathing_rate", "movement", "leg_left"]), min_size=1),
    st.sampled_from([0.001, 0.02, 0.2]),
    st.sampled_from(["learned", "trend", "autonomic"]),
)
def test_any_scrap_of_a_night_gives_a_report(signals, hours, method):
    samples = keeping(
        simulated_night(2, START_S, hours, vitals_every_s=3), lambda signal, _: signal in signals
    )
    marked = [Sample(START_S, {"night": "start"}), *samples]
    assert not NO_NUMBER.search(render_report(scored(marked, staging={"method": method}), AGED))


@given(st.floats(0, 1e9), st.floats(0, 1e9))
def test_an_axis_holds_its_values_with_few_ticks(one, other):
    low, high = sorted((round(one, 3), round(other, 3)))
    scale, ticks = value_axis(low, high)
    assert scale.last - 1e-6 <= low <= high <= scale.first + 1e-6
    assert 2 <= len(ticks) <= 5


# The report runs no script, so a page around it measures it, at a small phone's width.
MEASURE = """<iframe style="width:340px;height:9000px;border:0" srcdoc="%s"></iframe><script>
onload = () => {
  const page = frames[0].document, size = s => page.querySelector(s).getBoundingClientRect();
  document.body.textContent = JSON.stringify({
    width: page.documentElement.scrollWidth,
    lanes: [...page.querySelectorAll("#night .lane")].map(l => l.getBoundingClientRect().width),
    answers_end: size(".answers").bottom,
    curve: size(".curve.heart_rate").width,
    deep: getComputedStyle(page.querySelector(".block.deep")).fill,
  });
}</script>"""


def test_in_a_browser_it_fits_a_phone_and_prints_on_two_pages(chromium, printed_pages):
    record = night("full")
    many = replace(record.legs, series=list(record.legs.series) * 12)
    html = render_report(replace(record, legs=many), AGED)
    body = re.search("<body>(.*)</body>", chromium(MEASURE % escape(html), "--dump-dom"))[1]
    seen = json.loads(unescape(body))
    assert seen["width"] == 340
    assert len(set(seen["lanes"])) == 1
    assert seen["curve"] == pytest.approx(seen["lanes"][0], abs=3)
    assert seen["deep"] not in ("none", "rgb(0, 0, 0)")

    assert seen["answers_end"] < 844  # of a common phone's screen
    assert printed_pages(html) == 2
