"""Real processes for tests and benchmarks: the command line, the monitor, and both brokers."""

import csv
import getpass
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as paho

from stream.broker.server import free_port

ROOT = Path(__file__).parent.parent
BEDSIDE = (sys.executable, "-m", "bedside")
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
PATIENCE_S = 120  # never reached when things work, however busy the machine is


class Result(NamedTuple):
    code: int
    out: str
    err: str


def run_bedside(*args, cwd=None, env=None, stdin="", timeout_s=5 * PATIENCE_S):
    done = subprocess.run(
        [*BEDSIDE, *map(str, args)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        input=stdin,
        capture_output=True,
        text=True,
        timeout=timeout_s,
    )
    return Result(done.returncode, done.stdout, done.stderr)


def wait_for(condition, what="the condition", patience_s=PATIENCE_S):
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    port = None

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()


class EmbeddedBroker(Process):
    CODE = """
import asyncio, sys
from stream.broker.server import embedded
from stream.settings import BrokerSettings
async def serve():
    async with embedded(BrokerSettings(port=int(sys.argv[1]))):
        await asyncio.Event().wait()
asyncio.run(serve())
"""

    def __init__(self):
        self.port = free_port()
        command = [sys.executable, "-c", self.CODE, str(self.port)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port), "the broker")


class Mosquitto(Process):
    """With deploy/mosquitto.conf, but on loopback, and open unless `lines` say otherwise."""

    def __init__(self, folder, *lines, shipped=True, start=True):
        folder.mkdir(parents=True)
        self.port = free_port()
        replaced = ("listener", "protocol", "allow_anonymous", "password_file")
        ours = (ROOT / "deploy/mosquitto.conf").read_text().splitlines() if shipped else []
        self.config = folder / "mosquitto.conf"
        self.config.write_text(
            "\n".join(
                [
                    f"user {getpass.getuser()}",
                    f"persistence_location {folder}/",
                    *(line for line in ours if not line.startswith(replaced)),
                    f"listener {self.port} 127.0.0.1",
                    *(lines or ["allow_anonymous true"]),
                    "",
                ]
            )
        )
        self.process = None
        if start:
            self.start()

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self.config], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port), "Mosquitto")

    def kill(self):
        if self.process:
            super().kill()


class Monitor(Process):
    def __init__(
        self,
        folder,
        *args,
        config="",
        data_dir=None,
        env=None,
        wait=True,
        program=BEDSIDE,
        **options,
    ):
        args = [str(arg) for arg in args]
        self.data_dir = data_dir or folder / "data"
        self.log_path = folder / f"{self.data_dir.name}.log"
        self.out_path = folder / f"{self.data_dir.name}.out"
        self.config = settings = folder / f"{self.data_dir.name}.toml"
        settings.write_text(config)
        if "--broker" in args:
            self.port = int(args[args.index("--broker") + 1].rpartition(":")[2])
        else:
            self.port = free_port()
            args += ["--port", str(self.port)]
        self._command = [*program, "run", "--config", settings, "--data-dir", self.data_dir, *args]
        self._options = {"env": {**os.environ, **(env or {})}, **options}
        self.log_path.touch()
        self.start(wait)

    def start(self, wait=True):
        before = self.log.count("Listening on")
        with self.log_path.open("ab") as log, self.out_path.open("ab") as out:
            self.process = subprocess.Popen(self._command, stdout=out, stderr=log, **self._options)
        if wait:
            wait_for(
                lambda: self.log.count("Listening on") > before or self.process.poll() is not None,
                "the monitor",
            )
            assert self.process.poll() is None, self.log

    @property
    def log(self):
        return self.log_path.read_text()

    @property
    def page(self):
        """The web page's address."""
        return wait_for(lambda: re.findall("The web page is at (.*)", self.log))[-1]

    def night(self, bed, number=0):
        """A night's folder, once the night has ended."""
        return wait_for(lambda: ended_nights(self.data_dir, bed)[number:], f"{bed}'s night")[0]


class Folder:
    """A night's folder."""

    def __init__(self, path):
        self.path = path

    @property
    def events(self):
        return [json.loads(line) for line in (self.path / "events.jsonl").read_text().splitlines()]

    @property
    def summary(self):
        return json.loads((self.path / "summary.json").read_text())

    def table(self, name):
        return list(csv.DictReader((self.path / f"{name}.csv").read_text().splitlines()))


def ended_nights(root, bed="*"):
    files = sorted(root.glob(f"nights/{bed}/*/events.jsonl"))
    return [Folder(file.parent) for file in files if b'"night_ended"' in file.read_bytes()]


class Client:
    """An MQTT client in a thread, which keeps what it hears and reconnects by itself."""

    def __init__(self, port, *filters, name=None, login=None):
        self.heard = []  # topic, payload, retained
        self.times_s = []
        ready = threading.Event()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, name, clean_session=name is None
        )
        if login:
            client.username_pw_set(*login)
        client.reconnect_delay_set(0.1, 0.2)
        client.on_message = self._hear
        client.on_subscribe = lambda *_: ready.set()
        client.on_connect = lambda *_: (
            client.subscribe([(each, 1) for each in filters]) if filters else ready.set()
        )
        client.connect("127.0.0.1", port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        assert ready.wait(PATIENCE_S)

    def _hear(self, _client, _data, message):
        self.times_s.append(time.monotonic())
        self.heard.append((message.topic, message.payload.decode(), bool(message.retain)))

    def publish(self, topic, content, *, retain=False, wait=True):
        payload = content if isinstance(content, str | bytes) else json.dumps(content)
        info = self._client.publish(topic, payload, qos=1, retain=retain)
        if wait:
            info.wait_for_publish(PATIENCE_S)
        return info

    def on(self, ending):
        """The JSON heard on topics with this ending."""
        return [
            json.loads(text) for topic, text, _ in self.heard if topic.endswith(ending) and text
        ]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
