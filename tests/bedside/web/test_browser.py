"""The pages in a real browser, on a real monitor."""

import signal
import time

import pytest

from detectors.samples import Sample
from sinks.history import History
from tests import scored_nights
from tests.browser import PHONE, chromium
from tests.made_up import START, night
from tests.processes import CHROMIUM, PATIENCE_S, Client, wait_for

# Notes the pitch of each tone that the page plays.
LISTEN = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) {
  tones.push(this.frequency.value);
  start.call(this, at);
};
"""
ALERT, LOSS = 880, 220
NOTE = '<img src=x onerror="alert(1)"> & "iron"'


@pytest.fixture
def page():
    """A phone's. No script on it may fail, and it may ask for nothing that its policy forbids."""
    if not CHROMIUM:
        pytest.skip("needs Chromium: install it with `apt-get install chromium`")
    with chromium() as browser:
        page, faults = browser.new_page(viewport=PHONE, color_scheme="dark"), []
        page.set_default_timeout(1000 * PATIENCE_S)
        page.add_init_script(LISTEN)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("console", lambda m: "Security Policy" in m.text and faults.append(m.text))
        yield page
    assert not faults


def sees(page, selector, text):
    page.locator(selector, has_text=text).first.wait_for()


def hears(page, hertz):
    wait_for(lambda: hertz in page.evaluate("tones.splice(0)"), f"a tone of {hertz} Hz")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def press(page, name):
    """With the keyboard alone."""
    page.get_by_text(name, exact=True).first.wait_for()
    for _ in range(30):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.innerText") == name:
            return page.keyboard.press("Enter")
    raise AssertionError(f"Tab does not reach {name}")


def test_a_real_night_appears_as_it_is_replayed(page, web, cli, recordings):
    site = web()
    page.goto(site.url)
    sees(page, "#now", "Waiting for a sensor")
    recording = recordings / "psg-watch/8686948"
    sent = cli("replay", recording, "--bed", "anna", "--speed", "max", "--broker", site.monitor.url)
    assert sent.code == 0, sent.err
    asleep_min = site.monitor.night("anna").summary["sleep"]["total_sleep_min"]
    assert asleep_min == pytest.approx(453, abs=20)  # by the lab
    hours, minutes = divmod(round(asleep_min), 60)
    sees(page, "#now", f"{hours} h {minutes:02} min asleep")
    for stage in ("wake", "rem", "light", "deep"):
        assert page.locator(f"#hypnogram path.{stage}").bounding_box()["width"] > 0
    assert fits(page)
    press(page, "Open the morning report")
    sees(page, "[data-answer=sleep]", "You slept")
    assert page.locator("section").first.evaluate("e => getComputedStyle(e).borderRadius") != "0px"


def test_an_evening_is_rated_and_the_doctors_page_is_a_tap_away(page, web, tmp_path):
    history = History(tmp_path / "data/history.sqlite")
    for day, index in enumerate((12, 34)):
        history.store(scored_nights.moved(scored_nights.night("legs", 2.0), day, index=index))
    page.goto(f"{web().url}/nights/anna")
    page.fill("#rating [name=date]", "2026-03-04")
    page.select_option("#rating select", "7")
    page.get_by_text("Save the rating").click()
    sees(page, "#rating", "Saved")
    assert fits(page)
    page.fill("#doctor [name=from]", "2026-03-04")
    page.get_by_text("Show the page to print").click()
    sees(page, "h1", "over 1 night")
    assert page.inner_text("#listing tbody tr").split() == ["Wed", "4", "Mar", "34.0", "7", "22:50"]
    assert fits(page)
    page.go_back()
    page.get_by_role("link", name="For the doctor").click()
    sees(page, "h1", "over 2 nights")


def test_an_alert_shows_and_rings_and_so_does_the_loss_of_the_monitor(page, web):
    site, samples = web(), night(1500)
    site.send("anna", samples[:100])
    page.goto(site.url)
    sees(page, "#vitals", "Heart rate")
    press(page, "Sound: off")
    sees(page, "#sound", "Sound: on")
    assert ALERT not in page.evaluate("tones")
    with Client(site.monitor.port, "bedside/anna/events/alert") as client:
        site.send("anna", samples[100:600])
        message = wait_for(lambda: client.on("alert"))[0]["message"]
    sees(page, "#alarms", message)
    hears(page, ALERT)
    page.keyboard.press("Escape")
    sees(page, "#legs", "in 2 series")
    assert fits(page)

    site.monitor.kill()
    sees(page, "#lost", "Connection lost")
    assert "Heart rate" not in page.locator("main").text_content()
    page.evaluate("tones.length = 0")
    hears(page, LOSS)
    site.monitor.start()
    sees(page, "#alerts", message)
    sees(page, "#vitals", "Heart rate")
    assert page.locator("#lost").is_hidden()
    assert ALERT not in page.evaluate("tones")  # it has rung for that one

    site.monitor.process.send_signal(signal.SIGSTOP)  # as when the Wi-Fi goes: nothing is closed
    page.locator("#lost").wait_for()
    assert page.locator("#vitals").is_hidden()
    site.monitor.process.send_signal(signal.SIGCONT)
    sees(page, "#vitals", "Heart rate")

    press(page, "Nights")
    sees(page, "h1", "anna's nights")
    site.send("anna", samples[600:])
    press(page, "Now")
    sees(page, "#vitals", "Heart rate")
    hears(page, ALERT)  # it came while another page was open
    assert site.monitor.stop() == 0


def test_a_phone_logs_in_once_and_works_a_night_by_keyboard(page, web):
    config = 'web.password = "ein Paßwort #1"\nbeds = ["Zoë\'s bed"]'
    site, login = web(config=config), {"auth": ("", "ein Paßwort #1".encode())}
    page.goto(f"{site.url}/nights")
    page.keyboard.type("a guess\n")
    sees(page, ".notice", "not the password")
    page.goto(f"{site.url}/login#password=ein%20Pa%C3%9Fwort%20%231")  # as setup's code has it
    sees(page, "h1", "Zoë's bed's nights")  # where it was going
    page.goto(site.url)
    sees(page, "#title", "Zoë's bed")
    (cookie,) = page.context.cookies()
    assert cookie["httpOnly"] and cookie["expires"] > time.time() + 300 * 86_400
    press(page, "Start a night")
    sees(page, "#marks", "End the night")
    site.send("Zoë's bed", night(80, start=int(time.time())), **login)
    site.monitor.stop()
    site.monitor.start()
    page.reload()
    sees(page, "#vitals", "Heart rate")
    press(page, "End the night")
    press(page, "Yes, end it now")
    sees(page, "#now", "No night open")
    folder = site.monitor.night("Zoë's bed")
    assert folder.events[0]["reason"] == folder.events[-1]["reason"] == "marked"

    press(page, "Earlier nights")
    page.get_by_label("Note", exact=True).fill(NOTE)
    page.keyboard.press("Enter")
    sees(page, ".notes", NOTE)
    assert page.get_by_label("Note", exact=True).input_value() == NOTE
    assert fits(page)
    page.get_by_text("Downloads").click()
    with page.expect_download() as download:
        page.get_by_text("EDF+").click()
    assert download.value.suggested_filename.startswith("Zoë's bed_")
    assert download.value.path().read_bytes() == (folder.path / "annotations.edf").read_bytes()
    page.get_by_role("link", name="The weeks").click()
    sees(page, ".notes", NOTE)

    page.goto(site.url)
    sees(page, "#title", "Zoë's bed")
    site.monitor.stop()
    site.monitor.config.write_text(config.replace("#1", "#2"))
    site.monitor.start()
    sees(page, "#log-in", "Log in again")


def test_beds_that_need_attention_come_first_and_the_keyboard_keeps_its_place(page, web):
    site, long_name = web(), "W" * 60
    for bed in ("room 10", "room 9", long_name):
        site.send(bed, night(100))
    page.goto(site.url)
    sees(page, "#title", "3 beds")
    names = page.locator("#beds b")
    assert names.all_text_contents() == ["room 9", "room 10", long_name]
    page.locator("#beds a").last.focus()
    site.send(long_name, [Sample(START + s, {"leg_left": 0.0}) for s in range(100, 400, 2)])
    sees(page, "#beds .needy", "heart rate")
    assert names.all_text_contents() == [long_name, "room 9", "room 10"]
    site.send("room 10", night(300)[60:])
    site.send(long_name, night(500, start=START + 400)[:40])
    sees(page, "#beds > :last-child", long_name)
    assert names.all_text_contents() == ["room 10", "room 9", long_name]
    assert fits(page)
    page.keyboard.press("Enter")
    sees(page, "#title", "All beds")
    assert page.locator("h1:visible").text_content() == long_name
    sees(page, "#alarms", "room 10")  # another bed's alert is not hidden by a look at this one
    assert fits(page)
