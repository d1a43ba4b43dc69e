"""Keeping sensors connected: unchanged bleak, against a stand-in for BlueZ."""

import asyncio
import time
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC

import pytest

from stream.devices.bluetooth import radio
from stream.devices.hub import Devices
from stream.devices.network import Pace
from stream.devices.settings import DeviceSettings
from stream.messages import Message
from tests import packets
from tests.bluez import BATTERY, DATA, BlueZ, Polar, Strap
from tests.processes import PATIENCE_S

QUICK = Pace(first_retry_s=0.02, longest_retry_s=0.1, scan_s=0.3)
A, B, C = (f"A0:9E:1A:00:00:0{number}" for number in (1, 2, 3))


def strap(address=A):
    return DeviceSettings(preset="bluetooth-heart-rate", address=address)


def ankle(address=A, side="left", **keys):
    return DeviceSettings(
        preset="polar-accelerometer", address=address, worn_on=f"{side}-ankle", **keys
    )


class Heard:
    def __init__(self, devices):
        self.devices, self.latest, self.faults, self.said = devices, {}, {}, []

    def deliver(self, topic, payload):
        message = Message(topic, payload, asyncio.get_running_loop().time() + 1e9)
        for _, values in self.devices.decode("bed", message).samples:
            self.latest |= values

    def fault(self, name, text):
        if text and self.faults.get(name) != text:
            self.said.append(f"{name}: {text}")
        self.faults = {n: t for n, t in (self.faults | {name: text}).items() if t}

    async def afresh(self, *signals):
        self.latest.clear()
        await until(lambda: self.latest.keys() >= set(signals))


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.02)


@asynccontextmanager
async def reading(*tables, pace=QUICK):
    heard = Heard(Devices(tables, UTC, pace))
    task = asyncio.create_task(heard.devices.run(heard.deliver, heard.fault))
    try:
        yield heard
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_two_ankles_and_a_strap_are_read_at_once_and_let_go_at_the_end(bluez):
    sensors = [bluez.add(each) for each in (Strap(A), Polar(B), Polar(C, "Polar Sense 1"))]
    sensors[1].motion, sensors[2].motion = (lambda _: 0.25), (lambda _: -0.5)
    async with reading(strap(A), ankle(B), ankle(C, "right")) as heard:
        await heard.afresh("rr_interval", "leg_left_x", "leg_right_x")
        assert [each.streams for each in sensors[1:]] == [{2}, {2, 3}]
    assert (heard.latest["heart_rate"], heard.latest["leg_left_x"]) == (60, 0.25)
    assert heard.latest["leg_right_x"] == pytest.approx(-0.5, abs=0.001)
    assert (sensors[1].commands[-1:], sensors[2].commands[-2:]) == ([b"\3\2"], [b"\3\2", b"\3\3"])
    assert not any(each.is_connected for each in sensors)
    assert (heard.said, bluez.clashes, bluez.is_scanning) == ([], 0, False)


async def test_an_optical_sensor_gives_its_pulse_unless_that_is_ignored(bluez):
    left, right = bluez.add(Polar(A, "Polar Sense 1")), bluez.add(Polar(B, "Polar Sense 2"))
    async with reading(ankle(A, ignore=("heart_rate", "rr_interval")), ankle(B, "right")) as heard:
        await heard.afresh("rr_interval", "leg_left_x")
        assert (heard.latest["heart_rate"], left.streams, right.streams) == (66, {2}, {2, 3})


async def test_one_sensor_serves_both_presets_over_one_link(bluez):
    both = bluez.add(Polar(A))
    async with reading(strap(A), ankle(A)) as heard:
        await heard.afresh("heart_rate", "leg_left_x")
    assert both.connections == 1


async def test_its_heart_rate_goes_on_if_it_refuses_the_acceleration(bluez):
    (both := bluez.add(Polar(A))).is_charging = True
    async with reading(strap(A), ankle(A)) as heard:
        await heard.afresh("heart_rate")
        await heard.afresh("heart_rate")
    assert (both.connections, ["charger" in text for text in heard.said]) == (1, [True])


async def test_a_pulse_that_falls_silent_beside_the_acceleration_is_started_anew(bluez):
    sensor = bluez.add(Polar(A, "Polar Sense 1"))
    async with reading(ankle(), pace=replace(QUICK, silence_s=2)) as heard:
        await heard.afresh("rr_interval")
        sensor.has_pulse = False
        await until(lambda: sensor.commands.count(b"\2\3") > 1)


async def test_it_stops_when_told_even_if_bluez_fails_at_that_moment(bluez):
    async with (
        asyncio.timeout(PATIENCE_S),
        reading(strap(), pace=replace(QUICK, scan_s=1e3)) as heard,
    ):
        await until(lambda: bluez.is_scanning)
        await asyncio.sleep(0.1)
        bluez.denies = True
    assert not heard.said


async def test_a_sensor_that_is_away_is_waited_for_and_holds_up_no_other(bluez):
    away, near = bluez.add(Polar(A)), bluez.add(Strap(B))
    away.is_near = False
    async with reading(ankle(A), strap(B), pace=replace(QUICK, scan_s=10 * PATIENCE_S)) as heard:
        await heard.afresh("heart_rate")
        near.drop()
        await until(lambda: near.connections == 2)
        away.is_near = True
        await heard.afresh("heart_rate", "leg_left_x")
    assert bluez.clashes == 0


async def test_it_comes_back_after_each_kind_of_loss(bluez):
    sensor = bluez.add(Polar(A))
    async with reading(ankle(), pace=replace(QUICK, silence_s=3)) as heard:

        def fall_silent():
            sensor.beating = False

        for mishap, words in (
            (sensor.drop, "the link dropped"),
            (sensor.end_streams, "stopped sending"),
            (sensor.leave, "not found"),
            (fall_silent, "stopped sending"),
        ):
            await heard.afresh("leg_left_x")
            await until(lambda: not heard.faults)
            heard.said.clear()
            mishap()
            await until(lambda words=words: words in "".join(heard.said))
            sensor.is_near = sensor.beating = True
        await heard.afresh("leg_left_x")


async def test_a_stall_of_our_own_is_not_taken_for_the_sensors_silence(bluez):
    sensor = bluez.add(Strap(A))
    async with reading(strap(), pace=replace(QUICK, silence_s=3)) as heard:
        await heard.afresh("heart_rate")
        sensor.beating = False
        time.sleep(3.5)
        sensor.beating = True
        await heard.afresh("heart_rate")
    assert (heard.said, sensor.connections) == ([], 1)


async def test_the_pauses_between_tries_grow_to_a_limit(bluez, monkeypatch):
    bluez.add(Polar(A)).is_charging = True
    pauses_s, sleep = [], asyncio.sleep

    async def noted(seconds):
        pauses_s.extend([seconds] * (seconds in (2, 4, 8, 15, 16)))
        await sleep(0.01)

    monkeypatch.setattr(asyncio, "sleep", noted)
    async with reading(ankle(), pace=Pace()) as heard:
        await until(lambda: pauses_s.count(15) > 1)
    assert pauses_s[:5] == [2, 4, 8, 15, 15]
    assert len(heard.said) == 1
    assert "on its charger" in heard.said[0]


def no_adapter(bus):
    bluez = BlueZ(bus, adapter=False)
    return bluez, bluez.plug_in


def turned_off(bus):
    (bluez := BlueZ(bus)).power(False)
    return bluez, lambda: bluez.power(True)


def denied(bus):
    (bluez := BlueZ(bus)).denies = True
    return bluez, lambda: setattr(bluez, "denies", False)


@pytest.mark.parametrize(
    ("broken", "advice"), [(no_adapter, "Plug in"), (turned_off, "rfkill"), (denied, "usermod")]
)
async def test_a_fault_of_the_computer_is_told_once_for_all_sensors(dbus, broken, advice):
    bluez, mend = broken(dbus)
    bluez.add(Strap(A)), bluez.add(Polar(B))
    async with reading(strap(A), ankle(B)) as heard:
        await until(lambda: heard.said)
        await asyncio.sleep(0.5)
        mend()
        await heard.afresh("heart_rate", "leg_left_x")
    assert [advice in text and text.startswith("Bluetooth: ") for text in heard.said] == [True]
    assert not heard.faults


@pytest.mark.parametrize("has_bus", [True, False])
async def test_a_computer_without_bluez_is_told_so(request, has_bus):
    if has_bus:
        request.getfixturevalue("dbus")
    async with reading(strap()) as heard:
        await until(lambda: heard.said)
    assert "systemctl enable --now bluetooth" in heard.said[0]


async def test_a_sensor_that_wants_pairing_says_so_once_and_works_when_paired(bluez):
    shy, _ = bluez.add(Polar(A)), bluez.add(Strap(B))
    shy.wants_pairing = True
    async with reading(ankle(A), strap(B)) as heard:
        await until(lambda: shy.connections > 3 and heard.latest)
        assert [A in text and "wants pairing" in text for text in heard.said] == [True]
    await radio.pair(A, QUICK)
    async with reading(ankle(A)) as heard:
        await heard.afresh("leg_left_x")


async def test_the_wrong_kind_of_sensor_is_named(bluez):
    bluez.add(Strap(A))
    async with reading(ankle()) as heard:
        await until(lambda: heard.said)
    assert "offers no acceleration" in heard.said[0]


async def test_a_low_battery_is_told_once_and_the_readings_go_on(bluez):
    sensor = bluez.add(Strap(A))
    async with reading(strap()) as heard:
        await until(lambda: BATTERY in sensor.notifying)
        assert heard.devices.battery_pct(strap()) == 80
        sensor.send(BATTERY, b"\x0f", b"\x10", b"\x0e", b"", b"\xff")
        await heard.afresh("heart_rate")
        await heard.afresh("heart_rate")
    assert heard.said == [
        f"the battery of {A}: it is low. Charge or replace it before the next night"
    ]


async def test_a_strap_off_the_skin_is_told_of_and_keeps_its_link(bluez):
    sensor = bluez.add(Strap(A))
    sensor.is_worn = False
    async with reading(strap()) as heard:
        await until(lambda: heard.said)
        assert ("no skin" in heard.said[0], heard.latest) == (True, {})
        sensor.is_worn = True
        await heard.afresh("heart_rate")
    assert (heard.faults, sensor.connections) == ({}, 1)


async def test_malformed_frames_do_not_cost_the_link(bluez):
    sensor = bluez.add(Polar(A))
    async with reading(ankle()) as heard:
        await heard.afresh("leg_left_x")
        sensor.send(DATA, b"", b"\2", packets.plain(1, [[1, 2, 3]])[:-1], b"\x09" * 30)
        await heard.afresh("leg_left_x")
    assert sensor.connections == 1
