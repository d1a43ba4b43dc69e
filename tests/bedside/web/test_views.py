"""What the live page says, from a real bed's outputs."""

import asyncio
import re
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bedside.monitor.status import Status
from bedside.settings import Settings
from bedside.web import board as board_module
from bedside.web import views
from bedside.web.board import Board
from bedside.web.site import Site
from bedside.web.views import View, Views
from detectors.results import Notice
from detectors.samples import Sample
from tests.browser import words_in
from tests.homes import in_bed, pad
from tests.made_up import START, Run, night, without

WARD = SimpleNamespace(recovery=SimpleNamespace(missing={}))


class Page:
    def __init__(self, **settings):
        self.read_s = time.time()
        self.status = Status("mqtt://127.0.0.1:1883", False)
        self.status.connected = True
        settings = Settings.model_validate({"timezone": "UTC", **settings})
        self.board = Board(settings, lambda _: self.read_s)
        self.views = Views(Site(settings, self.status, None, WARD, self.board, None, None, ""))

    def given(self, *outputs):
        async def hand_over():
            for output in filter(self.board.wants, outputs):
                await self.board.handle(output)

        asyncio.run(hand_over())
        return self

    def __getitem__(self, part):
        return words_in(self.views.of(None).parts[part])


@pytest.fixture(autouse=True)
def nothing_kept(monkeypatch):
    monkeypatch.setattr(views, "_KEPT_S", -1)


def page_of(samples):
    run = Run().feed(samples).wait(0)
    return Page().given(*run.outputs, run.state())


def test_values_from_before_an_outage_are_not_shown_as_the_present():
    page = page_of(night(1000))
    assert re.search(r"Heart rate \d\d /min", page["vitals"]) and "✓ ok" in page["sensors"]
    page.read_s -= 1200
    assert page["now"].startswith("No readings ! Nothing has come for 20 min")
    assert not re.search(r"\d", page["vitals"]) and "ok" not in page["sensors"]
    assert "broker" not in page["alarms"]
    page.status.connected = False
    assert "has lost its broker" in page["alarms"]


def test_an_empty_bed_is_not_missed():
    page = page_of(
        [Sample(START, {"in_bed": True}), *night(100), Sample(START + 100, {"in_bed": False})]
    )
    page.read_s -= 1200
    assert page["now"].startswith("Out of bed") and not re.search(r"\d", page["vitals"])


def test_a_backlog_is_not_passed_off_as_the_present():
    old, new = page_of(night(600)), page_of(night(600, int(time.time()) - 600))
    assert old["now"].startswith("Not now, but at 23:09 on 21 Dec 2025")
    assert "Live" not in old["title"]
    assert "Not now" not in new["now"] and "Live" in new["title"]


def test_a_beds_own_alarm_is_not_hidden_by_a_later_one_of_another():
    page = page_of(night(300))
    later = page.board.alerts[0].alert.body | {"bed": "ben", "id": "later"}
    html = page.given(Notice.from_json(later)).views.of("anna").parts["alarms"]
    assert re.findall("<bdi>(.*?)<", html) == ["anna", "ben"]


def test_movement_alone_is_not_called_light_sleep():
    page = page_of(in_bed(0, 1, signals=("movement",)))
    assert "clock: Asleep" in page["now"] and "Deep" not in page["hypnogram"]


def test_an_alarm_is_over_with_its_cause_and_its_night_and_in_time(monkeypatch):
    run = Run().feed(night(300, legs=False)).wait(300)
    lost = Page().given(*run.outputs, run.state())
    assert lost["alarms"] == "" and "No usable heart rate or body movement" in lost["now"]
    assert "No sensor has shown" in Page().given(*run.wait(700).outputs, run.state())["alarms"]
    pulse = without(night(200, START + 1300, legs=False), "movement", 0, 1e10)
    back = Page().given(*run.feed(pulse).wait(0).outputs, run.state())
    assert back["alarms"] == "" and "No usable heart rate" in back["alerts"]

    run = Run().feed(night(300)).wait(0)
    page = Page().given(*run.outputs, run.state())
    assert "ended in a large movement" in page["alarms"]
    with monkeypatch.context() as later:
        later.setattr(board_module, "FRESH_S", 0)
        assert page["alarms"] == ""
    told = len(run.outputs)
    page.given(*run.finish().outputs[told:], run.state())
    assert page["alarms"] == "" and "large movement" in page["alerts"]
    assert page.given(Run().feed(night(200, START + 86_400)).outputs[0])["alerts"] == "Alerts None."


def test_a_carers_alarm_stays_until_it_is_over_also_after_a_restart(monkeypatch):
    monkeypatch.setattr(board_module, "FRESH_S", 0)
    run = Run(alerts={"out_of_bed_min": 20}).in_real_time(pad(0, 0.5)).wait(1500)
    pages = Page().given(*run.outputs, run.state()), Page().given(run.state())
    assert all("Out of bed for 20 min" in page["alarms"] for page in pages)
    told = len(run.outputs)
    run.feed([Sample(START + 3300, {"in_bed": True})], START + 3300).wait(180)
    for page in pages:
        page.given(*run.outputs[told:], run.state())
        assert page["alarms"] == "" and "Back in bed after 25 min." in page["alerts"]
    assert Page().given(run.state())["alarms"] == ""


def test_after_a_restart_the_nights_alerts_are_back_once_and_only_a_recent_one_alarms():
    for seconds, is_alarming in ((1500, True), (2390, False)):
        run = Run().feed(night(seconds, int(time.time()) // 2 * 2 - seconds)).wait(0)
        last = Notice.from_json(run.events("alert")[-1])
        for page in (Page().given(run.state()), Page().given(last, run.state())):
            assert page["alerts"].count("large movement") == 2
        assert bool(Page().given(run.state())["alarms"]) == is_alarming


def test_text_stays_text():
    page, marked_up = page_of(night(300)), "<script>'\""
    page.status.fault(marked_up, marked_up)
    page.status.refuse(marked_up, marked_up)
    alert = page.board.alerts[0].alert
    page.given(Notice.from_json(alert.body | {"message": marked_up, "id": marked_up}))
    page.given(replace(page.board.beds["anna"].state, bed=marked_up))
    for view in map(page.views.of, (None, "anna", marked_up, "<script>")):
        html = "".join([*view.parts.values(), *view.rows.values()])
        assert "&lt;script&gt;" in html and "<script" not in html and "'\"" not in html


STATES = [Run().state(), Run().feed(night(100)).state()]


@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from(STATES), st.booleans())))
def test_a_page_that_misses_any_views_still_shows_the_latest(changes):
    page, known = Page(limits={"beds": 6}), View({}, {}, [])
    parts, rows, order = {}, {}, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(views, "_ROWS_AT_ONCE", 2)
        for number, state, is_looking in [*changes, *[(0, STATES[0], True)] * 4]:
            view = page.given(replace(state, bed=f"bed{number}")).views.of(None)
            if is_looking:
                update, known = view.since(known), view
                order = order if update["order"] is None else update["order"]
                parts, rows = parts | update["parts"], rows | update["rows"]
                rows = {bed: rows[bed] for bed in order}
    assert view.is_whole and len(page.board.beds) <= 6
    assert {k: v for k, v in parts.items() if v} == {k: v for k, v in view.parts.items() if v}
    assert rows == view.rows and (
        len(page.board.beds) == 1 or rows.keys() == page.board.beds.keys()
    )
