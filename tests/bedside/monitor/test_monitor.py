"""The monitor, through real brokers and the real command line."""

import csv
import json
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from stream.broker.server import free_port
from stream.replay import as_json
from tests.made_up import PLM, START, chunks, leg_count, night, publish, seconds, write_recording
from tests.processes import Client, ended_nights, wait_for


def timeless(folder):
    """A night's events and hypnogram, but for the bed's name and the shift in time."""
    start_s = seconds(folder.summary["start"])

    def plain(value, key=None):
        if isinstance(value, dict):
            return {k: plain(v, k) for k, v in value.items() if k not in ("id", "bed", "night")}
        if isinstance(value, list):
            return [plain(each) for each in value]
        if key in ("time", "start", "end", "sleep_onset", "final_wake") and value:
            return round(seconds(value) - start_s, 3)
        return value

    return plain([folder.events, folder.table("hypnogram"), folder.table("leg_movements")])


@pytest.mark.parametrize("kind", ["built-in", "mosquitto"])
def test_a_real_night_over_mqtt_is_what_analyze_gives(
    kind, request, recordings, tmp_path, cli, monitor
):
    recording = tmp_path / "night"
    recording.mkdir()
    for file in (recordings / "psg-watch/46343").iterdir():
        shutil.copyfile(file, recording / file.name)
    with (recording / "legs.csv").open("w") as file:
        rows = ((s, leg_count(s), 0) for s in range(0, 16_000, 2))
        csv.writer(file).writerows([("time", "leg_left", "leg_right"), *rows])
    if kind == "mosquitto":
        running = monitor("--broker", request.getfixturevalue("mosquitto")(shipped=False).url)
    else:
        running = monitor()
    with Client(running.port, "bedside/anna/events/#") as client:
        replay = cli(
            "replay", recording, "--broker", running.url, "--bed", "anna", "--speed", "max"
        )
        assert replay.code == 0, replay.err
        wait_for(lambda: client.on("night_ended"))
    assert cli("analyze", recording, "--out", "out", "--no-report").code == 0
    live, (offline,) = running.night("anna"), ended_nights(tmp_path / "out")
    assert timeless(live) == timeless(offline)
    assert client.on("") == live.events
    assert sum(alert["reason"] == PLM for alert in client.on("alert")) == 14


@pytest.mark.parametrize("kind", ["built-in", "mosquitto"])
def test_mosquittos_own_clients_send_a_burst_and_see_the_alert(kind, mosquitto, monitor, tmp_path):
    if not shutil.which("mosquitto_sub"):
        pytest.skip("needs mosquitto_sub: install it with `apt-get install mosquitto-clients`")
    running = monitor("--broker", mosquitto().url) if kind == "mosquitto" else monitor()
    where = ["-h", "127.0.0.1", "-p", str(running.port), "-q", "1"]
    topics = ["-t", "bedside/status", "-t", "bedside/+/events/alert"]
    command = ["mosquitto_sub", *where, *topics, "-C", "2", "-W", "120"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
        assert listener.stdout.readline() == "online\n"
        lines = [*(json.dumps(as_json(s)) for s in night(400)), '{"night": "end"}', ""]
        send = ["mosquitto_pub", *where, "-t", "bedside/anna/in", "-l"]
        subprocess.run(send, input="\n".join(lines), text=True, check=True)
        assert json.loads(listener.stdout.readline())["reason"] == PLM
    assert running.night("anna").summary["plm"]["minutes"] == pytest.approx(400 / 60, abs=0.01)


def test_state_and_status_are_retained_and_files_are_readable_during_the_night(monitor):
    running = monitor()
    with Client(running.port, "bedside/+/state") as client:
        publish(client, "anna", night(1500))
        wait_for(lambda: client.heard)  # or the first state might reach the next client live

    def rows_so_far():
        files = list(running.data_dir.glob("nights/anna/*/hypnogram.csv"))
        return files and list(csv.DictReader(files[0].read_text().splitlines()))[48:]

    assert wait_for(rows_so_far)[0]["final"] == ""
    with Client(running.port, "bedside/status", "bedside/+/state") as client:
        wait_for(lambda: any(s["plm"] and s["plm"]["series"] == 3 for s in client.on("state")))
        assert ("bedside/status", "online", True) in client.heard
        assert next(retained for topic, _, retained in client.heard if topic.endswith("state"))
        state = client.on("state")[-1]
        assert state["stage"] in ("wake", "light", "deep", "rem")
        assert set(state["sensors"]) == {"heart_rate", "movement", "leg_left", "leg_right"}
    assert "ALERT 6 leg movements" in running.out_path.read_text()


def test_bare_values_take_their_arrival_time(monitor):
    running = monitor()
    with Client(running.port, "bedside/anna/state") as client:
        client.publish("bedside/anna/in/in_bed", "true")
        client.publish("bedside/anna/in/heart_rate", "58")
        wait_for(lambda: any(s["heart_rate"] == 58 and s["in_bed"] for s in client.on("state")))
        client.publish("bedside/anna/in/night", "end")
    assert running.night("anna").events[-1]["reason"] == "marked"


def test_an_empty_bed_has_a_state(monitor):
    with Client(monitor().port, "bedside/anna/state") as client:
        client.publish("bedside/anna/in/in_bed", "false")
        state = wait_for(lambda: client.on("state"))[0]
    assert (state["in_bed"], state["night"], state["asleep"]) == (False, None, False)


BAD = [
    b"",
    b"\xff\xfe",
    b"[" * 100_000,
    b"58",
    b'{"heart_rate": "fast"}',
    b'{"heart_rate": 1e999}',
    b'{"time": "noon", "heart_rate": 60}',
    b'{"time": -5, "heart_rate": 60}',
    b'{"\\u001b[2J": 1}',
    b"[" + b"{}," * 60_000 + b"{}]",
    b" " * 5_000_000,
]


def test_bad_messages_are_counted_and_change_nothing(monitor, cli, tmp_path):
    running = monitor()
    samples = night(1200)
    with Client(running.port) as client:
        for bad, chunk in zip(BAD * 6, chunks(samples, 12), strict=False):
            client.publish(
                "bedside/anna/in", bad if len(bad) < 10**6 or chunk[0][0] < START + 300 else b""
            )
            content = [as_json(sample) | {"breathing_rate": "?"} for sample in chunk]
            client.publish("bedside/anna/in", content)
        for name in ("..", "", "[red]x", "a\\b", "x" * 200):
            client.publish(f"bedside/{name}/in/heart_rate", "60")
        client.publish("bedside/anna/in/night", "end")
    live = running.night("anna")
    assert running.stop() == 0
    cli(
        "analyze", write_recording(tmp_path / "clean.jsonl", samples), "--out", "out", "--no-report"
    )
    assert timeless(live) == timeless(ended_nights(tmp_path / "out")[0])
    assert [path.name for path in (running.data_dir / "nights").iterdir()] == ["anna"]
    assert len(running.log.splitlines()) < 30
    assert "665 skipped in all" in running.log
    assert "Traceback" not in running.log
    assert "\x1b" not in running.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_whole_private_files(number, mosquitto, monitor):
    running = monitor("--broker", mosquitto().url)
    with Client(running.port, "bedside/status") as client:
        publish(client, "anna", night(1500))
        assert running.stop(number) == 0
        wait_for(lambda: client.heard[-1][1] == "offline")
    (folder,) = running.data_dir.glob("nights/anna/*")
    rows = list(csv.DictReader((folder / "hypnogram.csv").read_text().splitlines()))
    assert len(rows) == 50
    assert all(row["final"] for row in rows)
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["plm"]["series"]) == ("paused", 3)
    assert (folder / "report.html").read_text().rstrip().endswith("</html>")
    assert [
        p for p in (running.data_dir, *running.data_dir.rglob("*")) if p.stat().st_mode & 0o77
    ] == []


def test_a_process_follows_only_its_own_beds_up_to_its_limit(monitor):
    running = monitor(config='beds = ["a*"]\n[limits]\nbeds = 2')
    with Client(running.port) as client:
        for bed in ("a1", "b1", "a2", "a3"):
            publish(client, bed, night(60))
    assert running.stop() == 0
    assert sorted(path.name for path in (running.data_dir / "nights").iterdir()) == ["a1", "a2"]
    assert "limit of 2 beds" in running.log


def test_a_flood_from_one_bed_is_refused_and_the_next_bed_is_not(monitor):
    running = monitor(config="[limits]\nburst = 20\nmessages_per_s = 0.01")
    with Client(running.port) as client:
        publish(client, "loud", night(300), size=1)
        publish(client, "quiet", night(300))
    assert running.stop() == 0
    minutes = {
        path.parts[-3]: json.loads(path.read_text())["coverage"]["minutes"]
        for path in running.data_dir.glob("nights/*/*/summary.json")
    }
    assert minutes["quiet"] == 5
    assert minutes["loud"] < 1
    assert "limits.messages_per_s" in running.log


def test_a_second_monitor_on_the_same_folder_refuses(monitor, cli):
    running = monitor()
    second = cli("run", "--data-dir", running.data_dir, "--port", running.port)
    assert (second.code, len(second.err.splitlines())) == (2, 1)
    assert "already running" in second.err


def test_a_port_that_is_taken_is_named(broker, cli):
    result = cli("run", "--port", broker.port)
    assert (result.code, len(result.err.splitlines())) == (2, 1)
    assert f"port {broker.port}" in result.err


def test_a_night_can_be_exported_scored_again_and_deleted(monitor, cli, tmp_path):
    running = monitor()
    with Client(running.port) as client:
        for bed in ("anna", "ben"):
            publish(client, bed, night(1200) + night(1200)[-50:])
            client.publish(f"bedside/{bed}/in/night", "end")
    live, _ = running.night("anna"), running.night("ben")
    data = ("--data-dir", running.data_dir)
    assert cli("export", "anna", "--out", "anna.jsonl", *data).code == 0
    assert cli("analyze", "anna.jsonl", "--out", "out", "--no-report").code == 0
    assert ended_nights(tmp_path / "out")[0].summary == live.summary

    assert "already running" in cli("delete", "anna", "--yes", *data).err
    running.stop()
    assert cli("delete", "anna", *data, stdin="n\n").code != 0
    assert live.path.exists()
    assert cli("delete", "anna", "--yes", *data).code == 0
    files = [path for path in running.data_dir.rglob("*") if path.is_file()]
    assert not [path for path in files if b"anna" in path.read_bytes() or "anna" in path.parts]
    assert cli("export", "ben", "--out", "ben.jsonl", *data).code == 0


def test_the_demo_runs_with_port_1883_taken_and_ends_with_the_report(cli, tmp_path):
    port = free_port()
    with socket.socket() as squatter:
        try:
            squatter.bind(("127.0.0.1", 1883))
            squatter.listen()
        except OSError:
            pass  # it is taken already
        result = cli(
            "demo", "--speed", "max", "--data-dir", "demo", "--web-port", port, "--weeks", "1"
        )
    assert result.code == 0, result.err
    assert f"The web page is at http://127.0.0.1:{port}" in result.err
    assert "simulated" in Path(result.out.splitlines()[-1]).read_text().lower()
    *_, weeks, doctor, _, report = (line.split(": ")[-1] for line in result.out.splitlines())
    assert "your usual is" in Path(report).read_text()
    for page in (weeks, doctor):
        assert "Simulated nights" in (text := Path(page).read_text()) and "8 nights" in text
    summary = ended_nights(tmp_path / "demo")[-1].summary
    assert summary["simulated"]
    assert summary["plm"]["ended_with_activity"] > 0
    assert summary["plm"]["ended_without_activity"] > 0
    assert len(summary["sleep"]["cycles"]) >= 3
