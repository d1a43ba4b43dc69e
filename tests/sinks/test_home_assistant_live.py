"""The monitor, Mosquitto and a running Home Assistant, all on loopback."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import pytest

from sinks.home_assistant import HomeAssistantSettings, removal
from stream.simulation.night import simulated_night
from tests.processes import ROOT, Client, wait_for

PYTHON = os.environ.get("HOME_ASSISTANT_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="needs Home Assistant: see docs/development.md")


class Home:
    """Home Assistant, with the two automations of the manual."""

    def __init__(self, folder, port):
        folder.mkdir()
        (folder / "configuration.yaml").touch()
        manual = (ROOT / "docs/home-assistant.md").read_text(encoding="utf-8")
        files = []
        for number, text in enumerate(re.findall(r"```yaml\n(.*?)```", manual, re.S)):
            files.append(folder / f"{number}.yaml")
            files[-1].write_text(text)
        host = Path(__file__).with_name("home_assistant_host.py")
        self.process = subprocess.Popen(
            [PYTHON, "-I", host, folder, str(port), *files],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, automation=""):
        print(automation, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def anna(self):
        states = self.ask()["states"].items()
        return {k.partition("_anna_")[2]: v["state"] for k, v in states if "_anna_" in k}

    def shows(self, **wanted):
        wait_for(lambda: self.anna().items() >= wanted.items(), wanted, 60)

    def kill(self):
        self.process.kill()
        self.process.wait()


def test_beds_appear_and_drive_the_automations(mosquitto, monitor, processes, tmp_path):
    broker = mosquitto()
    running = monitor("--broker", broker.url)
    processes.append(home := Home(tmp_path / "home", broker.port))
    assert not home.anna()
    lying_down = [{"time": int(time.time()) - 300 + i, "in_bed": True} for i in range(3)]
    with Client(broker.port, "bedside/anna/#") as client:
        for bed in ("a b", "a_b", "Zoë", "anna"):
            client.publish(f"bedside/{bed}/in", lying_down)
        wait_for(lambda: len(home.anna()) == 18, "the entities")
        home.shows(**{**dict.fromkeys(home.anna(), "unknown"), "in_bed": "on"})
        wait_for(lambda: sum(".bedside_" in k for k in home.ask()["states"]) == 4 * 18, "4 beds")

        # A whole night, for the totals.
        start = int(time.time()) // 30 * 30 - 4 * 3600
        night = [{"time": t, **v} for t, v in simulated_night(0, start, 3, vitals_every_s=10)]
        client.publish("bedside/ben/in", night)
        client.publish("bedside/ben/in", {"time": start + 3 * 3600, "night": "end"})
        summary = running.night("ben").summary

        def ben(key):
            return home.ask()["states"].get(f"sensor.bedside_ben_last_night_{key}", {}).get("state")

        wait_for(lambda: ben("sleep") not in (None, "unknown", "unavailable"), "last night")
        assert float(ben("sleep")) == summary["sleep"]["total_sleep_min"]
        assert float(ben("in_bed")) == summary["sleep"]["time_in_bed_min"]
        assert float(ben("efficiency")) == summary["sleep"]["efficiency_pct"]
        assert float(ben("plm_index")) == summary["plm"]["index"]
        assert ben("end") == summary["end"]

        # Five kicks and a long movement, which ended a minute ago.
        counts = [0] * 20 + [9, *[0] * 9] * 5 + [9] * 10 + [0] * 30
        start = int(time.time()) // 2 * 2 - 2 * len(counts)
        rows = [
            {"time": start + 2 * i, "leg_left": n, "heart_rate": 58, "breathing_rate": 14}
            for i, n in enumerate(counts)
        ]
        client.publish("bedside/anna/in", rows)
        wait_for(lambda: home.ask()["lights"] == ["light.night_light"], "the night light")
        home.shows(in_bed="on", heart_rate="58.0", breathing_rate="14.0", sensor_problem="off")
        assert float(home.anna()["plm_index"]) > 0
        [alert] = client.on("/events/alert")
        assert home.ask()["states"]["event.bedside_anna_alert"]["message"] == alert["message"]

        running.stop()
        home.shows(**dict.fromkeys(home.anna(), "unavailable"))

        # The rest is published by hand, to choose the stage and the alert.
        state = {
            **client.on("/state")[-1],
            "stage": "unknown",
            "asleep": True,
            "sensors": {"leg_left": "silent"},
            "alerts": {"out_of_bed": True, "heart_rate_out_of_range": False},
        }
        client.publish("bedside/status", "online", retain=True)
        client.publish("bedside/anna/state", {**state, "stage": "deep"})
        home.shows(stage="deep", asleep="on", sensor_problem="on")
        home.shows(out_of_bed="on", heart_rate_out_of_range="off")
        assert (
            home.ask()["states"]["binary_sensor.bedside_anna_sensor_problem"]["leg_left"]
            == "silent"
        )
        home.ask("automation.wake_in_light_sleep")
        old = {**alert, "time": "2020-01-01T00:00:00+00:00"}
        for other in (old, {**alert, "reason": "sensor_lost"}):
            client.publish("bedside/anna/events/alert", other)
        client.publish("bedside/anna/state", {**state, "asleep": None, "in_bed": False})
        home.shows(stage="unknown", asleep="unknown", in_bed="off")
        assert home.ask()["states"]["event.bedside_anna_alert"]["event_type"] == "sensor_lost"
        assert home.ask()["lights"] == ["light.night_light"]
        client.publish("bedside/anna/state", {**state, "stage": "light"})
        wait_for(lambda: home.ask()["lights"] == ["light.night_light", "light.bedroom"], "waking")

        client.publish(*removal(HomeAssistantSettings(), "anna"), retain=True)
        wait_for(lambda: not home.anna(), "the removal")
    # 2025.4 rebukes its own MQTT integration for how that loads several platforms at once.
    assert [w for w in home.ask()["warnings"] if "async_forward_entry_setups" not in w] == []

    home.kill()  # one that starts later finds the other beds in the retained messages
    processes.append(home := Home(tmp_path / "later", broker.port))
    wait_for(lambda: ben("end") == summary["end"], "the retained state")
    assert not home.anna()
