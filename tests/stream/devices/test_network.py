"""The Emfit and Murata readers against loopback stand-ins that misbehave."""

import asyncio
import contextlib
import time
from datetime import UTC

import pytest

from stream.broker.server import free_port
from stream.devices.hub import Devices
from stream.devices.network import Pace
from stream.devices.settings import DeviceSettings
from stream.messages import Message
from tests.stream.devices.stand_ins import emfit_page, http, murata_row, serving, until

QUICK = Pace(poll_s=0.01, timeout_s=0.5, first_retry_s=0.01, longest_retry_s=0.05, pulse_s=0.02)


class Run:
    def __init__(self, *tables):
        self.devices = Devices([DeviceSettings(**table) for table in tables], UTC, QUICK)
        self.rates, self.faults, self.topics = [], [], []

    def deliver(self, topic, payload):
        self.topics.append(topic)
        for bed in self.devices.beds_for(topic):
            samples = self.devices.decode(bed, Message(topic, payload, time.time())).samples
            self.rates += [sample.values.get("heart_rate") for sample in samples]

    async def __aenter__(self):
        run = self.devices.run(self.deliver, lambda name, text: self.faults.append(text))
        self.task = asyncio.create_task(run)
        return self

    async def __aexit__(self, *_):
        self.task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self.task


async def hang(writer):
    await asyncio.Event().wait()


async def drip(writer):
    while True:
        writer.write(b"H")
        await writer.drain()
        await asyncio.sleep(0.05)


def say(content):
    async def behave(writer):
        writer.write(content)

    return behave


@pytest.mark.parametrize(
    ("misbehave", "fault"),
    [
        (hang, "no answer"),
        (drip, "no answer"),
        (say(b""), "closed the connection"),
        (say(http(b"no", "404 Not Found")), "404"),
        (say(http(b"", "302 Found\r\nLocation: /elsewhere")), "302"),
        (say(b"\x1b[2J\r\n\r\n"), r"\x1b[2J"),
        (say(b"x" * 100_000), "not HTTP"),
        (say(http(b"x" * 100_000)), "over 16384 bytes"),
        (say(http(b"x" * 100_000, length=False)), "over 16384 bytes"),
    ],
)
async def test_emfit_shows_a_fault_and_recovers(misbehave, fault):
    async def behave(number, reader, writer):
        assert (await reader.readuntil(b"\r\n\r\n")).startswith(b"GET /dvmstatus.htm ")
        if number == 1:
            await misbehave(writer)
        else:
            writer.write(http(emfit_page(number, heart_rate=50 + number), length=number % 2))

    async with serving(behave) as host, Run({"preset": "emfit-qs", "host": host}) as run:
        await until(lambda: len(run.rates) >= 3)
    assert run.rates[:3] == [50, 52, 53]
    assert fault in run.faults[0] and run.faults[1] is None


async def test_one_empty_emfit_page_is_no_fault_but_only_empty_ones_are():
    async def behave(number, reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(http(emfit_page(number) if number in (0, 2) else b"\0\0"))

    async with serving(behave) as host, Run({"preset": "emfit-qs", "host": host}) as run:
        await until(lambda: run.faults)
    assert run.rates == [62, 62]
    assert run.faults == ["its status page stays empty; trying again"]


@pytest.mark.parametrize(
    ("misbehave", "fault"),
    [
        (hang, "no answer"),
        (drip, "no answer"),
        (say(b"3,7"), "closed the connection"),
        (say(b"9" * 100_000), "line of over"),
    ],
)
async def test_murata_joins_split_rows_and_recovers(misbehave, fault):
    async def behave(number, reader, writer):
        rows = murata_row(2 * number, 50 + number) + murata_row(2 * number + 1, 60 + number)
        for start in range(0, len(rows), 7):
            writer.write(rows[start : start + 7])
            await asyncio.sleep(0.002)
        await (hang if number else misbehave)(writer)

    async with serving(behave) as host, Run({"preset": "murata-sca11h", "host": host}) as run:
        await until(lambda: len(run.rates) >= 4)
    assert run.rates[:4] == [50, 60, 51, 61]
    assert fault in run.faults[0] and run.faults[1] is None


async def test_a_device_that_is_off_is_reported_once_and_holds_up_no_other():
    async def behave(number, reader, writer):
        for counter in range(5000):
            writer.write(murata_row(counter))
            await writer.drain()
            await asyncio.sleep(0.01)

    port = free_port()
    off = {"preset": "murata-sca11h", "host": f"127.0.0.1:{port}", "bed": "other"}
    async with serving(behave) as host, Run(off, {"preset": "murata-sca11h", "host": host}) as run:
        await until(lambda: len(run.rates) >= 20)
        assert run.faults == ["connection refused; trying again"]
        async with serving(behave, port):
            await until(lambda: len(set(run.topics)) == 2)
            assert run.faults[1:] == [None]


async def test_pulses_repeat_a_radar_until_it_is_offline():
    async with Run({"preset": "esphome-radar", "topic": "radar"}) as run:
        run.deliver("radar/sensor/real-time_heart_rate/state", b"61")
        await until(lambda: len(run.rates) >= 3)
        run.deliver("radar/status", b"offline")
        await until(lambda: run.faults)
        assert run.topics[-1] == "radar/status"
        run.deliver("radar/status", b"online")
        await until(lambda: len(run.faults) == 2)
    assert set(run.rates) == {61}
    assert run.faults == ["it is offline, so its values are not used", None]
