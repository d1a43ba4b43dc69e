"""Keeping the computer awake in a night, and what a night says after a suspend."""

import time

import pytest

from detectors.samples import Sample
from tests.bedside.monitor.test_snapshots import Life
from tests.made_up import HOUR, START, night, publish
from tests.processes import Client, ended_nights, wait_for


def test_the_desktop_is_asked_not_to_suspend_while_a_night_is_open(dbus, monitor):
    calls = []

    def as_gnome(call):
        calls.append((call.member, call.body[-1]))
        return ("u", [7]) if call.member == "Inhibit" else None

    dbus.serve("org.gnome.SessionManager", as_gnome)
    running = monitor(env={"XDG_SESSION_DESKTOP": "gnome"})
    with Client(running.port) as client:
        time.sleep(1.5)
        assert calls == []
        publish(client, "anna", night(600))
        wait_for(lambda: calls)
        client.publish("bedside/anna/in/night", "end")
        wait_for(lambda: len(calls) > 1)
    assert calls == [("Inhibit", 4), ("Uninhibit", 7)]  # 4 stands for suspending
    assert "could not keep" not in running.log


def test_where_that_fails_the_monitor_says_so_and_goes_on(monitor):
    running = monitor()
    with Client(running.port) as client:
        publish(client, "anna", night(600))
        wait_for(lambda: "could not keep this computer awake" in running.log)
        client.publish("bedside/anna/in/night", "end")
    assert running.night("anna").summary["coverage"]["minutes"] == 10


@pytest.mark.parametrize(
    ("suspended_min", "words"), [(35, "00:35 (35 min)"), (150, "02:30 (2 h 30 min)")]
)
async def test_after_a_suspend_the_night_says_what_is_missing(
    tmp_path, monkeypatch, suspended_min, words
):
    now_s = START + HOUR
    monkeypatch.setattr(time, "time", lambda: now_s)
    async with Life(tmp_path) as life:
        life.send(night(HOUR))
        now_s += 60 * suspended_min
        life.send(night(HOUR, now_s))
    async with Life(tmp_path) as life:  # after a crash, so it must be in the journal
        await life.ward.recover()
        life.send([Sample(now_s + HOUR, {"night": "end"})])
        await life.save()
    first = ended_nights(tmp_path)[0].summary
    assert sum(f"suspended from 00:00 to {words}" in text for text in first["warnings"]) == 1
    if suspended_min < 60:
        assert first["sleep"]["unknown_min"] == pytest.approx(suspended_min, abs=2)
