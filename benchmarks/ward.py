"""Many beds, hours into their nights: `python -m benchmarks.ward [recovery=BEDS] [alerts=BEDS]`.

Sending every bed its first hours would take longer than a night. So one simulated bed is sent
them, and the others are copies of its snapshot and files. From there on, all is real.
"""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from statistics import median

import numpy as np

from bedside.monitor.snapshots import Snapshots
from bedside.settings import Settings
from benchmarks.load import Publisher, payload_of
from benchmarks.measure import START_S, show
from benchmarks.monitor import CYCLE_S, caught_up, live, p99, restless, rss_mb, running
from benchmarks.night import standard_night
from detectors.samples import Sample
from stream.journal import FILE_NAME, Journal
from tests.made_up import chunks
from tests.processes import Client, Monitor, ended_nights, wait_for

HOURS = 6.5
NOW_S = START_S + int(HOURS * 3600)
KILLS = 3
BACK = "Went on with"  # in the log, once all beds are
FIRST = "bed0"


@contextmanager
def late_in_the_night(beds: int) -> Iterator[Monitor]:
    with running() as monitor:
        with closing(Publisher(monitor.port)) as publisher:
            night = [sample for sample in standard_night() if sample.time_s < NOW_S]
            publisher.send((FIRST, payload_of(batch)) for batch in chunks(night, 100))
            caught_up(monitor, publisher, START_S - 1)
        assert monitor.stop() == 0
        snapshots, nights = (
            Snapshots(Settings(data_dir=monitor.data_dir)),
            monitor.data_dir / "nights",
        )
        first = snapshots.load(FIRST)
        assert first
        with closing(Journal(monitor.data_dir / FILE_NAME)) as journal:
            *_, last = journal.of_bed(FIRST)
            for name in (f"bed{n}" for n in range(1, beds)):
                (nights / name / first.night).mkdir(parents=True)
                shutil.copy(
                    nights / FIRST / first.night / "events.jsonl", nights / name / first.night
                )
                journal.append(name, last.clock_s, last.message)
                state = first.state.replace(f'"{FIRST}"'.encode(), f'"{name}"'.encode())
                snapshots.save(first._replace(bed=name, after_id=journal.last_id, state=state))
        monitor.start()
        wait_for(lambda: BACK in monitor.log, patience_s=600)
        yield monitor


def minute(first_s: int) -> list[Sample]:
    """It ends with an alert."""
    return [Sample(first_s + s, values) for s in range(CYCLE_S) for values in restless(s, 0)]


def start_to_alert_s(monitor: Monitor, bed: str, waiting: list[tuple[str, bytes]]) -> float:
    """Kill the monitor, leave these messages with the broker, and start it again."""
    monitor.kill()
    with Client(monitor.port, f"bedside/{bed}/events/alert") as client:
        with closing(Publisher(monitor.port)) as publisher:
            publisher.send(waiting)
        began_s = time.monotonic()
        monitor.start()
        wait_for(lambda: any('"plm_series' in text for _, text, _ in client.heard))
        return client.times_s[-1] - began_s


def recovery(beds: int) -> None:
    fresh_s, alone_s, last_s, all_s = [], [], [], []
    for _ in range(KILLS):
        with running() as monitor:
            fresh_s.append(start_to_alert_s(monitor, FIRST, [(FIRST, payload_of(minute(NOW_S)))]))
    names, now_s = [f"bed{n}" for n in range(beds)], NOW_S
    with late_in_the_night(beds) as monitor:
        for kill in range(2 * KILLS):
            with closing(Publisher(monitor.port)) as publisher:
                payloads = [payload_of(sample) for sample in minute(now_s)]
                publisher.send((name, payload) for payload in payloads for name in names)
                caught_up(monitor, publisher, now_s)
            time.sleep(3 + beds / 25)  # until all are back, and their alerts have gone out
            bed, alerting = names[0], minute(now_s + CYCLE_S)
            others = [(name, payload_of(alerting[0])) for name in names if kill % 2 and name != bed]
            back, killed_s = monitor.log.count(BACK), time.monotonic()
            took_s = start_to_alert_s(monitor, bed, [*others, (bed, payload_of(alerting))])
            (last_s if others else alone_s).append(took_s)
            if others:
                wait_for(lambda back=back: monitor.log.count(BACK) > back)
                all_s.append(time.monotonic() - killed_s)
            with closing(Publisher(monitor.port)) as publisher:
                publisher.send((name, payload_of(alerting)) for name in names if name != bed)
            now_s += 2 * CYCLE_S
    show("a fresh monitor, from its start to its first alert", median(fresh_s), "s")
    show(
        f"after kill -9 with {beds} beds, as a multiple",
        median(alone_s) / median(fresh_s),
        "",
        "under 2",
    )
    show("  if every other bed's new message is ahead of it", median(last_s) / median(fresh_s))
    show("  until all of them are back", median(all_s), "s")


def alerts(beds: int) -> None:
    ending = max(1, beds // 20)
    with late_in_the_night(beds) as monitor:
        delays_ms, load = live(
            monitor, beds, 4 * CYCLE_S, origin_s=NOW_S, ending=ending, settle_s=CYCLE_S
        )
        ended, size_mb = len(ended_nights(monitor.data_dir)), rss_mb(monitor)
    show(f"{beds} beds in their seventh hour, {2 * beds} messages/s", 100 * load, "% of a core")
    show("  memory", size_mb, "MB")
    show(f"  nights ended and filed in these 4 min, of {ending}", ended)
    show("  message to alert, median", float(np.median(delays_ms)), "ms")
    show(f"  99th percentile of {len(delays_ms)}", p99(delays_ms), "ms", "under 250")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["recovery=8", "recovery=200", "alerts=1000"]:
        name, _, beds = part.partition("=")
        {"recovery": recovery, "alerts": alerts}[name](int(beds))
