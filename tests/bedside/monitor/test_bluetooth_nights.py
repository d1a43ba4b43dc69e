"""`bedside run` and `bedside check` with Bluetooth sensors, through a stand-in for BlueZ."""

import csv
import math
import shutil
import signal
import sqlite3
import sys
import time
from collections import defaultdict
from contextlib import closing
from datetime import UTC

import pytest

from stream.broker.server import free_port
from stream.devices.hub import Devices
from stream.devices.settings import DeviceSettings
from stream.messages import Message
from tests import packets
from tests.bluez import HEART_RATE, Polar, Strap
from tests.made_up import Run, seconds
from tests.processes import ROOT, Client, ended_nights, wait_for

A, B, C = (f"A0:9E:1A:00:00:0{number}" for number in (1, 2, 3))
STRAP = f'[[devices]]\npreset = "bluetooth-heart-rate"\naddress = "{A}"\nbed = "anna"\n'
ANKLES = "".join(
    f'[[devices]]\npreset = "polar-accelerometer"\naddress = "{address}"\nbed = "anna"\n'
    f'worn_on = "{side}-ankle"\n'
    for address, side in ((B, "left"), (C, "right"))
)
DAY_S = 86_400


def journaled(monitor, ending):
    with closing(sqlite3.connect(monitor.data_dir / "journal.sqlite")) as journal:
        query = "SELECT count(*) FROM messages WHERE topic LIKE ?"
        return journal.execute(query, [f"%{ending}"]).fetchone()[0]


def as_a_strap_sends(folder):
    """The start, and a packet for each second that has a reading."""
    ticks, rates = defaultdict(list), {}
    for row in csv.DictReader((folder / "rr_interval.csv").read_text().splitlines()):
        ticks[seconds(row["time"])].append(min(65535, round(float(row["rr_interval"]) * 1.024)))
    for row in csv.DictReader((folder / "vitals.csv").read_text().splitlines()):
        rates[seconds(row["time"])] = round(float(row["heart_rate"] or 0))
    start_s, *_ = times_s = sorted({*ticks, *rates})
    return start_s, {
        t - start_s: packets.heart_rate(rates.get(t, 0), ticks[t], energy=int(t - start_s))
        for t in times_s
    }


@pytest.fixture
def strap_night(recordings, tmp_path):
    """A real night, without the wrist's movement that was recorded beside the strap."""
    folder = shutil.copytree(
        recordings / "strap/user03", tmp_path / "night", copy_function=shutil.copyfile
    )
    folder.chmod(0o700)
    lines = (folder / "vitals.csv").read_text().splitlines()
    (folder / "vitals.csv").write_text("".join(line.rpartition(",")[0] + "\n" for line in lines))
    return folder


def test_a_real_night_as_packets_gives_the_stages_of_its_file(bluez, monitor, cli, strap_night):
    start_s, night = as_a_strap_sends(strap_night)
    start_s += math.ceil((time.time() - start_s) / DAY_S) * DAY_S  # tonight, at the same hour
    strap = bluez.add(Strap(A, beating=False))
    program, env = (sys.executable, "-m", "tests.packet_clock"), {"PACKETS_FROM": str(start_s)}
    running = monitor(config=STRAP, program=program, env=env, cwd=ROOT)

    def kill():
        running.kill()
        strap.notifying.clear()  # BlueZ keeps the link, but not a dead client's subscription
        running.start()

    sent, from_s = {}, 0
    for until_s, mishap in ((5000, strap.drop), (11_000, kill), (17_000, strap.drop), (1e9, None)):
        wait_for(lambda: HEART_RATE in strap.notifying)
        part = {second: each for second, each in night.items() if from_s <= second < until_s}
        strap.send(HEART_RATE, *part.values())
        sent |= part
        wait_for(lambda sent=sent: journaled(running, "/heart_rate") == len(sent))
        from_s = until_s + 20  # the beats meanwhile are lost
        if mishap:
            mishap()
    assert cli("end", "--port", running.port).code == 0
    live = running.night("anna")

    table = DeviceSettings(preset="bluetooth-heart-rate", address=A)
    devices, unbroken = Devices([table], UTC), Run()
    for second, packet in sent.items():
        message = Message(table.mapping().topics[0], packet, start_s + second)
        unbroken.feed(devices.decode("bed", message).samples, message.arrived_s)
    rows = live.table("hypnogram")
    assert [row["final"] for row in rows] == [row.final for row in unbroken.finish().only.rows]

    assert cli("analyze", strap_night, "--out", "from-file", "--no-report").code == 0
    (filed,) = ended_nights(strap_night.parent / "from-file")
    theirs = {row["time"][11:]: row for row in filed.table("hypnogram")}
    for column in ("live", "final"):
        alike = sum(row[column] == theirs.get(row["time"][11:], {}).get(column) for row in rows)
        assert alike / len(theirs) > 0.95
    asleep_min = [each.summary["sleep"]["total_sleep_min"] for each in (live, filed)]
    assert asleep_min[0] == pytest.approx(asleep_min[1], abs=5)


def test_three_sensors_go_on_after_a_kill_and_are_let_go_at_a_stop(bluez, monitor, cli):
    sensors = [bluez.add(each) for each in (Strap(A), Polar(B), Polar(C, "Polar Sense 1"))]
    sensors[0].battery = 9
    sensors[2].motion = lambda time_s: 0.4 * math.sin(12 * time_s) * (time_s % 6 < 1.5)
    running = monitor(config=STRAP + ANKLES)
    wait_for(lambda: journaled(running, f"{C}/frames") >= 5)
    running.kill()
    before = journaled(running, f"{C}/frames")
    running.start()
    wait_for(lambda: running.log.count("Connected to") == 6)
    wait_for(lambda: journaled(running, f"{C}/frames") >= before + 14)
    assert [each.connections for each in sensors] == [1, 1, 1]

    assert "Ended anna's night" in cli("end", "--port", running.port).out
    night = running.night("anna")
    kicks = night.table("leg_movements")
    assert kicks
    assert {(kick["leg"], float(kick["duration"]) < 2.5) for kick in kicks} == {("right", True)}
    assert any(f"{A} was low" in text for text in night.summary["warnings"])
    assert (
        cli(
            "export",
            "--out",
            "raw.jsonl",
            "--config",
            running.config,
            "--data-dir",
            running.data_dir,
        ).code
        == 0
    )
    assert '"leg_left_z": 0.99' in (running.config.parent / "raw.jsonl").read_text()

    assert running.stop(signal.SIGINT) == 0
    assert [each.commands[-1] for each in sensors[1:]] == [b"\3\2", b"\3\3"]
    assert not any(each.is_connected for each in sensors)


def test_without_bluetooth_the_other_sensors_go_on(monitor):
    running = monitor(config=STRAP + ANKLES)
    wait_for(lambda: "Bluetooth: its service is not running" in running.log)
    with Client(running.port, "bedside/ben/events/night_started") as client:
        client.publish("bedside/ben/in/in_bed", "true")
        wait_for(lambda: client.heard)
    assert (running.stop(), running.log.count("Bluetooth:")) == (0, 1)


def test_check_reads_a_sensor_and_ends_its_stream(bluez, cli, tmp_path):
    left, right = bluez.add(Polar(B)), bluez.add(Polar(C))
    right.wants_pairing = True
    (tmp_path / "config.toml").write_text(ANKLES)
    out = cli("check", "--port", free_port(), "--seconds", 8).out
    assert f"{B}: heard; battery 80%" in out
    assert f"{C}: it wants pairing" in out
    assert "yes  leg movements" in out
    assert (left.commands[-1], left.is_connected) == (b"\3\2", False)
