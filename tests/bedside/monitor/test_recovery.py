"""Kills, restarts, outages and failing disks, with real processes."""

import asyncio
import json
import random
import resource
import signal
import sqlite3
import time
from contextlib import closing
from itertools import pairwise

import pytest

from bedside.monitor.service import serve
from bedside.monitor.status import Status
from bedside.settings import Settings
from stream.broker.server import free_port
from stream.journal import Journal
from stream.messages import Message
from stream.replay import as_json
from tests.made_up import PLM, START, chunks, night, publish, scored
from tests.processes import PATIENCE_S, Client, ended_nights, wait_for

END = {"time": START + 3598, "night": "end"}


def assert_as_unbroken(folder, samples):
    unbroken = scored(samples)
    expected = json.loads(json.dumps(unbroken.events()))
    assert folder.events == expected
    assert folder.summary == expected[-1]["summary"]
    rows = [(row["live"], row["final"]) for row in folder.table("hypnogram")]
    assert rows == [(row.live, row.final) for row in unbroken.only.rows]


@pytest.mark.parametrize("seed", [1, 2])
def test_kills_at_random_moments_change_nothing(seed, mosquitto, monitor):
    broker, chance, samples = mosquitto(), random.Random(seed), night()
    running = monitor("--broker", broker.url)
    cuts = [0, *sorted(chance.sample(range(len(samples)), 3)), len(samples)]
    with Client(broker.port, "bedside/anna/events/alert", "bedside/status") as client:
        for first, last in pairwise(cuts):
            for sample in samples[first:last]:
                client.publish("bedside/anna/in", as_json(sample), wait=False)
            if last == len(samples):
                client.publish("bedside/anna/in", END)
            time.sleep(chance.uniform(0, 0.25))
            running.kill()
            wait_for(lambda: client.heard[-1][1] == "offline", "the last will")
            running.start()
        folder = running.night("anna")
        alerts = {event["id"] for event in folder.events if event["type"] == "alert"}
        wait_for(lambda: {alert["id"] for alert in client.on("alert")} == alerts)
    assert len(alerts) == 3
    assert running.stop() == 0
    assert_as_unbroken(folder, samples)


def test_a_kill_in_a_flood_loses_no_message_that_was_acknowledged(mosquitto, monitor):
    broker, samples = mosquitto(), night()
    running = monitor("--broker", broker.url)
    running.process.send_signal(signal.SIGSTOP)
    with Client(broker.port) as client:
        for sample in samples:
            client.publish("bedside/anna/in", as_json(sample), wait=False)
        client.publish("bedside/anna/in", END)
    with closing(sqlite3.connect(running.data_dir / "journal.sqlite")) as journal:
        running.process.send_signal(signal.SIGCONT)
        wait_for(lambda: journal.execute("SELECT 1 FROM messages WHERE id = 100").fetchall())
        running.kill()
        running.start()
        assert_as_unbroken(running.night("anna"), samples)
        kept = journal.execute("SELECT count(DISTINCT payload) FROM messages").fetchall()
    assert kept == [(len(samples) + 1,)]


def test_a_kill_of_the_built_in_broker_loses_no_message_that_it_acknowledged(monitor):
    running = monitor()
    with Client(running.port) as client:
        sent = [client.publish("bedside/anna/in", as_json(each), wait=False) for each in night()]
        sent[300].wait_for_publish(PATIENCE_S)
        running.kill()
    with closing(sqlite3.connect(running.data_dir / "journal.sqlite")) as journal:
        [(kept,)] = journal.execute("SELECT count(DISTINCT payload) FROM messages")
    assert kept >= sum(each.is_published() for each in sent) > 300


def test_a_restart_wakes_no_phone_again_and_a_torn_write_is_survived(mosquitto, monitor, phone):
    broker, samples = mosquitto(), night()
    running = monitor("--broker", broker.url, config=phone.config)
    with Client(broker.port) as client:
        publish(client, "anna", samples[:1000])
        wait_for(lambda: len(phone.bodies) == 2)
        assert running.stop() == 0
        running.start()
        running.kill()
        for file in (
            *running.data_dir.glob("nights/*/*/events.jsonl"),
            running.data_dir / "journal.sqlite-wal",
        ):
            with file.open("ab") as torn:
                torn.write(b'{"id": "to' + bytes(3000))
        publish(client, "anna", samples[1000:])
        client.publish("bedside/anna/in", END)
        running.start()
    folder = running.night("anna")
    wait_for(lambda: len(phone.bodies) >= 3)
    assert running.stop() == 0
    assert len(phone.bodies) == 3
    assert_as_unbroken(folder, samples)


async def test_a_stop_need_not_wait_for_the_rebuilding_and_files_no_half_night(tmp_path):
    with closing(Journal(tmp_path / "journal.sqlite")) as journal:
        for chunk in chunks(night(600), 100):
            payload = json.dumps([as_json(sample) for sample in chunk]).encode()
            journal.append("anna", 0, Message("bedside/anna/in", payload, START))
    stop, status = asyncio.Event(), Status("broker", simulated=False)
    stop.set()
    await serve(Settings(data_dir=tmp_path, broker={"port": free_port()}), status, stop, {})
    assert not list(tmp_path.glob("nights/*/*/summary.json"))


def test_a_filed_night_is_not_scored_again_nor_started_again_by_repeats(monitor):
    running = monitor()
    with Client(running.port) as client:
        publish(client, "anna", night(900))
        client.publish("bedside/anna/in/night", "end")
    folder = running.night("anna")
    assert running.stop() == 0
    written = {path: path.stat().st_mtime_ns for path in folder.path.iterdir()}
    running.start()
    with Client(running.port, "bedside/anna/state") as client:
        publish(client, "anna", night(900)[-300:])
        assert wait_for(lambda: client.on("state"))[0]["last_night"]["time_in_bed_min"] == 15
    assert running.stop() == 0
    assert {
        path: path.stat().st_mtime_ns for path in running.data_dir.glob("nights/*/*/*")
    } == written


def test_the_broker_may_be_down_at_the_start_and_restart_in_the_night(mosquitto, monitor):
    broker, samples = mosquitto(start=False), night()
    running = monitor("--broker", broker.url, wait=False)
    wait_for(lambda: "No broker answers" in running.log)
    broker.start()
    wait_for(lambda: "Listening on" in running.log)
    with Client(broker.port, "bedside/anna/events/#", name="listener") as client:
        publish(client, "anna", samples[:700])
        running.process.send_signal(signal.SIGSTOP)  # so that the broker must hold the next part
        publish(client, "anna", samples[700:1400])
        assert broker.stop() == 0
        running.process.send_signal(signal.SIGCONT)
        wait_for(lambda: "Lost the broker" in running.log)
        broker.start()
        with Client(broker.port) as sensor:
            publish(sensor, "anna", samples[1400:])
            sensor.publish("bedside/anna/in", END)
        folder = running.night("anna")
        ids = {event["id"] for event in folder.events}
        wait_for(lambda: {event["id"] for event in client.on("")} == ids)
    assert_as_unbroken(folder, samples)


def test_a_bed_whose_folder_fails_stops_nothing_else_and_catches_up(monitor):
    running = monitor()
    obstacle = running.data_dir / "nights/anna"
    obstacle.parent.mkdir()
    obstacle.touch()
    with Client(running.port, "bedside/anna/events/alert") as client:
        for bed in ("anna", "ben"):
            publish(client, bed, night())
            client.publish(f"bedside/{bed}/in", END)
        running.night("ben")
        wait_for(lambda: len(client.on("alert")) == 3)
    assert "files: " in running.log
    running.kill()  # the night is over, but not filed: the journal must still have it
    obstacle.unlink()
    running.start()
    assert_as_unbroken(running.night("anna"), night())


def test_a_full_disk_is_reported_and_alerts_go_on_and_files_catch_up(mosquitto, monitor):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux, to limit another process's file sizes")
    running = monitor("--broker", mosquitto().url)
    before = resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (5000, before[1]))
    with Client(running.port, "bedside/anna/events/alert") as client:
        publish(client, "anna", night())
        client.publish("bedside/anna/in", END)
        wait_for(lambda: [alert["reason"] for alert in client.on("alert")] == [PLM] * 3)
    wait_for(lambda: "journal: " in running.log and "files: " in running.log)
    assert not ended_nights(running.data_dir)
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, before)
    assert_as_unbroken(running.night("anna"), night())


def test_a_damaged_journal_is_set_aside_and_the_monitor_starts(monitor, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/journal.sqlite").write_bytes(b"not a database" * 500)
    running = monitor()
    assert "is damaged" in running.log
    assert len(list(running.data_dir.glob("damaged-*"))) == 1
