"""The running monitor on Mosquitto: `python -m benchmarks.monitor [PART...]`.

Parts: throughput, one_bed, memory. All nights are simulated.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.load import Publisher, payload_of
from benchmarks.measure import START_S, show
from benchmarks.night import standard_night
from detectors.samples import Sample
from tests.made_up import chunks, vitals
from tests.processes import Client, Monitor, Mosquitto, ended_nights, wait_for

BARE_SUBSCRIBER = """
import asyncio, sys, aiomqtt
async def main():
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1])) as client:
        await client.subscribe("bedside/+/in/#", 1)
        print(flush=True)
        async for message in client.messages:
            if message.topic.value == "bedside/last/in":
                return print(flush=True)
asyncio.run(main())
"""
CYCLE_S = 60  # of a restless bed: four kicks, then a large movement
DECIDING_S = 36


@contextmanager
def running() -> Iterator[Monitor]:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        broker = Mosquitto(Path(folder, "broker"))
        stack.callback(broker.kill)
        monitor = Monitor(Path(folder), "--broker", broker.url, config="limits.beds = 10000")
        stack.callback(monitor.kill)
        yield monitor


def caught_up(monitor: Monitor, publisher: Publisher, time_s: float) -> float:
    """When the monitor has worked through all that was sent before this call."""
    with Client(monitor.port, "bedside/last/events/night_started") as client:
        publisher.send([("last", payload_of(Sample(time_s, {"night": "start"})))])
        wait_for(lambda: client.heard, patience_s=900)
        return client.times_s[0]


def rss_mb(monitor: Monitor) -> float:
    return psutil.Process(monitor.process.pid).memory_info().rss / 2**20


def cpu_s(monitor: Monitor) -> float:
    return sum(psutil.Process(monitor.process.pid).cpu_times()[:2])


def throughput() -> None:
    messages = [("bed", payload_of(sample)) for sample in standard_night()]
    bare_s, monitor_s = [], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            broker = Mosquitto(Path(folder, "broker"))
            stack.callback(broker.kill)
            command = [sys.executable, "-c", BARE_SUBSCRIBER, str(broker.port)]
            bare = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            publisher = stack.enter_context(closing(Publisher(broker.port)))
            assert bare.stdout is not None
            bare.stdout.readline()
            began_s = time.monotonic()
            publisher.send([*messages, ("last", b"")])
            bare.stdout.readline()
            bare_s.append(time.monotonic() - began_s)
        with running() as monitor, closing(Publisher(monitor.port)) as publisher:
            began_s = time.monotonic()
            publisher.send(messages)
            monitor_s.append(caught_up(monitor, publisher, START_S) - began_s)
    show("a bare aiomqtt subscriber", len(messages) / min(bare_s), "messages/s")
    show("the monitor, journal on", len(messages) / min(monitor_s), "messages/s")
    show("  as a share of the bare subscriber", min(bare_s) / min(monitor_s), "", "at least 0.8")


def restless(second: int, phase_s: int) -> list[dict[str, float]]:
    """One bed's messages in one second: its vitals and, every 2 s, each leg's count."""
    if (second + phase_s) % 2:
        return [vitals(second + phase_s)]
    into_s = (second + phase_s) % CYCLE_S
    kick = into_s in (0, 6, 12, 18) or 24 <= into_s <= DECIDING_S
    return [vitals(second + phase_s), {"leg_left": 9.0 * kick}, {"leg_right": 0.0}]


def live(
    monitor: Monitor,
    beds: int,
    length_s: int,
    speed: float = 1,
    origin_s: int = 0,
    ending: int = 0,
    settle_s: int = 0,
    caused_s: dict[str, float] | None = None,
) -> tuple[np.ndarray, float]:
    """Each alert's delay from its deciding message in ms, and the monitor's share of a core.

    The first two minutes are sent at once and not counted. A missing alert counts as infinite.
    The nights of the first `ending` beds end meanwhile, evenly spread. Alerts in the first
    `settle_s` are not counted, as the monitor is still working off the two minutes. `caused_s`
    is filled with the time of each counted alert's deciding message, by its id.
    """
    warm_s, slices = 2 * CYCLE_S, min(beds, 100)
    origin_s = origin_s or int(time.time()) - warm_s
    deciding: dict[str, list[float]] = {f"bed{n}": [] for n in range(beds)}

    def samples(n: int, second: int) -> list[Sample]:
        if n < ending and second >= (end_s := warm_s + n * length_s // ending):
            return [Sample(origin_s + second, {"night": "end"})] * (second == end_s)
        return [Sample(origin_s + second, values) for values in restless(second, n)]

    with closing(Publisher(monitor.port)) as publisher:
        for n in range(beds):
            history = [sample for second in range(warm_s) for sample in samples(n, second)]
            publisher.send([(f"bed{n}", payload_of(history))])
        caught_up(monitor, publisher, origin_s)
        time.sleep(min(2 + beds / 200, 5))
        with Client(monitor.port, "bedside/+/events/alert") as client:
            began_s, cpu_before_s = time.monotonic(), cpu_s(monitor)
            for step in range(length_s * slices):
                second, part = warm_s + step // slices, range(step % slices, beds, slices)
                batch = [(f"bed{n}", payload_of(s)) for n in part for s in samples(n, second)]
                time.sleep(max(0, began_s + step / slices / speed - time.monotonic()))
                for n in part:
                    if (second + n) % CYCLE_S == DECIDING_S and n >= ending:
                        deciding[f"bed{n}"].append(time.monotonic())
                publisher.send(batch)
            load = (cpu_s(monitor) - cpu_before_s) / (time.monotonic() - began_s)
            time.sleep(3)
    delays_ms = []
    for (_, text, _), heard_s in zip(client.heard, client.times_s, strict=True):
        alert = json.loads(text)
        due = deciding.get(alert["bed"]) if alert["reason"].startswith("plm") else None
        if due and (sent_s := due.pop(0)) >= began_s + settle_s:
            delays_ms.append(1000 * (heard_s - sent_s))
            if caused_s is not None:
                caused_s[alert["id"]] = sent_s
    return np.array(delays_ms + [np.inf] * sum(map(len, deciding.values()))), load


def p99(delays_ms: np.ndarray) -> float:
    return float(np.percentile(delays_ms, 99, method="higher"))


def one_bed() -> None:
    with running() as monitor:
        delays_ms, _ = live(monitor, 1, 200 * CYCLE_S, speed=300)
    show(
        f"one bed: message to alert, 99th percentile of {len(delays_ms)}",
        p99(delays_ms),
        "ms",
        "under 20",
    )
    with running() as monitor:
        show("one bed in real time", 100 * live(monitor, 1, CYCLE_S)[1], "% of a core", "under 1")


def memory() -> None:
    further = 40
    with running() as monitor, closing(Publisher(monitor.port)) as publisher:
        sizes_mb = []
        for number in range(10):
            night = standard_night(number, START_S + number * 86_400)
            night.append(Sample(night[-1].time_s, {"night": "end"}))
            publisher.send(("bed", payload_of(batch)) for batch in chunks(night, 100))
            monitor.night("bed", number)
            sizes_mb.append(rss_mb(monitor))
        assert len(ended_nights(monitor.data_dir)) == 10
        show("one bed, after its second night", sizes_mb[1], "MB", "under 150")
        show("  after its tenth, as a multiple of that", sizes_mb[-1] / sizes_mb[1], "", "flat")
        for batch in chunks(standard_night(), 100):
            payload = payload_of(batch)
            publisher.send((f"bed{n}", payload) for n in range(further))
        caught_up(monitor, publisher, START_S)
        time.sleep(3)
        each_mb = (rss_mb(monitor) - sizes_mb[-1]) / further
        show("each further bed, in its eighth hour", each_mb, "MB", "under 1")


def main(parts: list[str]) -> None:
    known = {part.__name__: part for part in (throughput, one_bed, memory)}
    for name in parts or known:
        known[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
