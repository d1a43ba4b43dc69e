"""What a real monitor tells a carer, the sleeper in the morning, and a watchdog."""

import os
import signal
import socket
import time
from datetime import UTC, datetime, timedelta

import pytest

from detectors.samples import Sample
from detectors.text import hours_and_minutes
from sinks.home_assistant import HomeAssistantSettings, discovery
from tests.homes import in_bed, pad
from tests.made_up import START, merged, night, publish
from tests.processes import PATIENCE_S, ROOT, Client, wait_for

CARER = """
[alerts]
out_of_bed_min = 20
out_of_bed_hours = ["21:00", "06:00"]
heart_rate_range = [40, 120]
"""


def test_an_absence_reaches_the_phone_and_mqtt_and_its_end_survives_a_kill(monitor, phone):
    running = monitor(config=phone.config + "morning = true\n" + CARER)
    empty = [Sample(START + s, {"in_bed": False}) for s in range(1800, 3300, 30)]
    with Client(running.port, "bedside/anna/#") as client:
        publish(client, "anna", merged(pad(0), in_bed(0, 0.5), empty))
        wait_for(lambda: any(s["alerts"]["out_of_bed"] for s in client.on("/state")), "the state")
        [alert] = wait_for(lambda: client.on("/events/alert"))
    assert f'"{alert["reason"]}"' in discovery(HomeAssistantSettings(), "anna", "1")[1]
    wait_for(lambda: phone.bodies and (running.data_dir / "snapshots/anna").exists())
    running.kill()
    running.start()
    with Client(running.port) as client:
        publish(client, "anna", merged(pad(3300 / 3600), in_bed(3300 / 3600, 1.5)))
        wait_for(lambda: len(phone.bodies) == 2)
        client.publish("bedside/anna/in", {"time": START + 5400, "night": "end"})
    wait_for(lambda: len(phone.bodies) == 3)
    assert phone.messages[:2] == ["23:50 Out of bed for 20 min.", "23:55 Back in bed after 25 min."]
    slept_min = running.night("anna").summary["sleep"]["total_sleep_min"]
    assert phone.messages[2].startswith(f"You slept {hours_and_minutes(slept_min)} of the ")
    assert [body["type"] for body in phone.bodies] == ["warning", "success", "info"]
    assert "Scoring failed" not in running.log and "snapshot" not in running.log


def test_the_morning_message_waits_out_the_quiet_hours_and_a_restart(monitor, phone):
    hours = [f"{datetime.now(UTC) + timedelta(hours=h):%H:%M}" for h in (-1, 1)]
    config = phone.config + "morning = true\n[alerts]\nseries = false\n"
    running = monitor(config=config + f"quiet_hours = {hours}")
    with Client(running.port) as client:
        for bed, length_s in (("sat", 60), ("simulated", 1200)):
            publish(client, bed, [*night(length_s), Sample(START + length_s, {"night": "end"})])
    running.night("simulated")
    assert running.stop() == 0 and not phone.bodies
    running.config.write_text(config)
    running.start()
    [text] = wait_for(lambda: phone.messages)
    assert text.startswith("Simulated night. ")
    assert "PLM index of your legs was 45.0/h of sleep" in text


def test_the_heartbeat_stops_while_the_broker_is_away_which_rings_once(mosquitto, monitor, phone):
    broker = mosquitto()
    beat = f'heartbeat_url = "http://{phone.host}/ping/s3cr3t?a=1"\nheartbeat_s = 1\n'
    blind = "[alerts]\nblind_min = 0.5\n[sensors]\nlost_after_s = 30"
    running = monitor("--broker", broker.url, config=phone.config + beat + blind)
    wait_for(lambda: phone.fetched[:2] == ["/ping/s3cr3t?a=1"] * 2)
    phone.status = 404
    wait_for(lambda: "notify.heartbeat_url answers with status 404" in running.log)
    with Client(broker.port, "bedside/+/state") as client:
        for bed in ("anna", "ben"):
            client.publish(f"bedside/{bed}/in/heart_rate", 58)
        wait_for(lambda: len({state["bed"] for state in client.on("/state")}) == 2)
    broker.kill()
    wait_for(lambda: "Trying again" in running.log)
    beats, phone.status = len(phone.fetched), 200
    wait_for(lambda: phone.messages)
    assert len(phone.fetched) <= beats + 1
    broker.start()
    wait_for(lambda: "heartbeat works again" in running.log)
    [text] = phone.messages
    assert "broker has been away" in text and "nor 1 more" in text and "s3cr3t" not in running.log


@pytest.mark.parametrize("url", ["hc-ping.example/s3cr3t", "ntfy://s3cr3t", "http://a:s3cr3t/"])
def test_a_bad_heartbeat_address_is_refused_and_not_shown(url, cli):
    result = cli("run", env={"BEDSIDE_NOTIFY__HEARTBEAT_URL": url})
    assert result.code == 2 and "http://" in result.err and "s3cr3t" not in result.err


def test_systemd_hears_from_it_only_while_it_runs(monitor):
    unit = (ROOT / "deploy/bedside.service").read_text()
    assert "\nType=notify\n" in unit and "\nWatchdogSec=" in unit
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{(name := f'bedside-test-{os.getpid()}-{time.time()}')}")
        systemd.settimeout(PATIENCE_S)
        running = monitor(env={"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "1000000"})
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        running.process.send_signal(signal.SIGTERM)
        while (news := systemd.recv(99)) == b"WATCHDOG=1":
            pass
    assert (news, running.process.wait(PATIENCE_S)) == (b"STOPPING=1", 0)
