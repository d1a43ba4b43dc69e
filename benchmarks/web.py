"""The live page in Chromium: `python -m benchmarks.web [one_page] [pages=20] [ward=1000]`.

All nights are simulated. The browser shares the computer with the monitor, as no phone does.
"""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import count, islice
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import requests
from playwright.sync_api import Browser, Page

from benchmarks.load import Publisher, payload_of
from benchmarks.measure import START_S, show
from benchmarks.monitor import CYCLE_S, DECIDING_S, cpu_s, live, p99, restless, rss_mb, running
from benchmarks.ward import FIRST, NOW_S, late_in_the_night
from detectors.samples import Sample
from tests.browser import PHONE, chromium
from tests.processes import CHROMIUM, Client, Monitor, wait_for

# Notes when the frame is drawn that first has each alert.
WATCH = """() => {
  window.shown = {};
  const alarms = document.getElementById("alarms");
  new MutationObserver(() => {
    const ids = [...alarms.children].map((each) => each.dataset.alarm);
    requestAnimationFrame(() => ids.forEach((id) => (shown[id] ??= Date.now() / 1000)));
  }).observe(alarms, { childList: true });
}"""
TURNS, ALERTS_A_TURN = 5, 30


class Timed(NamedTuple):
    id: str
    caused_s: float
    on_mqtt_ms: float


def alerts(monitor: Monitor, first_s: int) -> Iterator[Timed]:
    """One bed's, each at a random moment of the page's second."""
    random = Random(0)
    with (
        closing(Publisher(monitor.port)) as publisher,
        Client(monitor.port, f"bedside/{FIRST}/events/alert") as client,
    ):
        for minute_s in count(first_s, CYCLE_S):
            seconds = range(DECIDING_S + 1 - CYCLE_S, DECIDING_S + 1)
            *before, left, right = (
                Sample(minute_s + s, values) for s in seconds for values in restless(s, 0)
            )
            publisher.send([(FIRST, payload_of(before))])
            time.sleep(random.uniform(0.3, 1.4))
            client.heard.clear()
            caused_s = time.monotonic()
            publisher.send([(FIRST, payload_of([left, right]))])
            time.sleep(0.2)
            _, text, _ = wait_for(lambda: client.heard)[0]
            yield Timed(json.loads(text)["id"], caused_s, 1000 * (client.times_s[-1] - caused_s))


def opened(browser: Browser, monitor: Monitor) -> Page:
    page = browser.new_page(viewport=PHONE)
    page.goto(monitor.page)
    page.locator("#live").wait_for()
    page.evaluate(WATCH)
    return page


def on_the_page_ms(page: Page, caused_s: dict[str, float]) -> np.ndarray:
    """One that it never showed counts as infinite."""
    time.sleep(1)
    shown_s, ahead_s = page.evaluate("shown"), time.time() - time.monotonic()
    return 1000 * np.array([shown_s.get(id_, np.inf) - ahead_s - s for id_, s in caused_s.items()])


def one_page() -> None:
    with running() as monitor, chromium() as browser, closing(alerts(monitor, START_S)) as each:
        page = opened(browser, monitor)
        delays_ms = on_the_page_ms(page, {a.id: a.caused_s for a in islice(each, 100)})
    show("message to alert on the page, median", float(np.median(delays_ms)), "ms")
    show(f"  the slowest of {len(delays_ms)}", delays_ms.max(), "ms", "under 250")


def in_idle_time(folder: Path) -> Path:
    """A Chromium that leaves the cores to the monitor, as browsers on other devices do."""
    (program := folder / "chromium").write_text(f'#!/bin/sh\nexec chrt --idle 0 {CHROMIUM} "$@"\n')
    program.chmod(0o700)
    return program


def pages(many: int) -> None:
    """With and without them, in turns, on a bed in its seventh hour."""
    delays_ms: dict[int, list[float]] = {0: [], many: []}
    load = dict.fromkeys(delays_ms, 0.0)
    with (
        late_in_the_night(1) as monitor,
        chromium(in_idle_time(monitor.data_dir)) as browser,
        closing(alerts(monitor, NOW_S + CYCLE_S)) as each,
    ):
        for number in [0, many] * TURNS:
            open_pages = [opened(browser, monitor) for _ in range(number)]
            list(islice(each, 3))  # until the browser has settled
            began_s, cpu_before_s = time.monotonic(), cpu_s(monitor)
            delays_ms[number] += (alert.on_mqtt_ms for alert in islice(each, ALERTS_A_TURN))
            load[number] += (cpu_s(monitor) - cpu_before_s) / (time.monotonic() - began_s) / TURNS
            for page in open_pages:
                assert len(page.evaluate("shown")) >= ALERTS_A_TURN
                page.close()
    for name, share, target in (("median", 50, "under 1.1"), ("95th percentile", 95, "")):
        alone_ms, watched_ms = (float(np.percentile(ms, share)) for ms in delays_ms.values())
        show(f"message to alert on MQTT, {name} of {len(delays_ms[0])}", alone_ms, "ms")
        show(f"  with {many} pages open, as a multiple", watched_ms / alone_ms, "", target)
    show(f"what {many} pages take of the monitor", 100 * (load[many] - load[0]), "% of a core")


def ward(beds: int) -> None:
    caused_s: dict[str, float] = {}
    with late_in_the_night(beds) as monitor, chromium() as browser:
        while len(requests.get(f"{monitor.page}/api/beds").json()) < beds:
            time.sleep(1)
        began_s, page = time.monotonic(), opened(browser, monitor)
        page.locator("#beds a").nth(beds - 1).wait_for(state="attached")
        show(f"from opening the page to {beds} rows", time.monotonic() - began_s, "s")
        on_mqtt_ms, load = live(
            monitor, beds, 3 * CYCLE_S, origin_s=NOW_S, settle_s=CYCLE_S, caused_s=caused_s
        )
        delays_ms, size_mb = on_the_page_ms(page, caused_s), rss_mb(monitor)
    show("  the monitor, with an alert a minute for each", 100 * load, "% of a core")
    show("  its memory", size_mb, "MB")
    show("  message to alert on MQTT, 99th percentile", p99(on_mqtt_ms), "ms", "under 250")
    show("  message to alert on the page, median", float(np.median(delays_ms)), "ms")
    show(f"  99th percentile of {len(delays_ms)}", p99(delays_ms), "ms")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["one_page", "pages=20", "ward=1000"]:
        name, *number = part.split("=")
        {"one_page": one_page, "pages": pages, "ward": ward}[name](*map(int, number))
