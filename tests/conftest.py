import gc
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.bluez import BlueZ, Bus
from tests.processes import MOSQUITTO, EmbeddedBroker, Monitor, Mosquitto, run_bedside
from tests.terminal import Terminal
from tests.webhook import Webhook

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line sets it

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Training takes minutes. Begun first, it fills the time in which other tests wait."""
    items.sort(key=lambda item: "is_rebuilt" not in item.name)


def pytest_collection_finish():
    """As the command line sets it."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings, which the repository does not hold."""
    folder = os.environ.get("RECORDINGS_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public recordings: set RECORDINGS_DIR to their folder")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's settings, data, time zone, desktop and Bluetooth."""
    home = tmp_path_factory.mktemp("home")
    for name in [name for name in os.environ if name.startswith("BEDSIDE_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))
    monkeypatch.setenv("BEDSIDE_DATA_DIR", str(home / "data"))
    monkeypatch.setenv("BEDSIDE_WEB_PORT", "0")  # tests side by side would vie for the usual one
    monkeypatch.setenv("TZ", "UTC")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"):
        monkeypatch.delenv(name, raising=False)
    for name in ("DBUS_SYSTEM_BUS_ADDRESS", "DBUS_SESSION_BUS_ADDRESS"):
        monkeypatch.setenv(name, f"unix:path={home}/no-bus")


@pytest.fixture
def cli(tmp_path):
    """Runs the real command line in a folder of its own."""

    def run(*args, **options):
        return run_bedside(*args, cwd=tmp_path, **options)

    return run


@pytest.fixture
def processes():
    """Ends, after the test, the processes that it started."""
    started = []
    yield started
    for process in reversed(started):
        process.kill()


@pytest.fixture
def terminal(processes, tmp_path, monkeypatch):
    """Starts a command on a terminal of its own."""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("PYTHONUTF8", "1")

    def start(*args):
        processes.append(Terminal(*args, cwd=tmp_path))
        return processes[-1]

    return start


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Puts stand-ins for programs on the PATH, and gives a function for the calls that they get."""
    folder, calls = tmp_path / "bin", tmp_path / "calls"
    folder.mkdir()
    calls.touch()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def stand_in(*names, status=0):
        for name in names:
            (folder / name).write_text(f'#!/bin/sh\necho {name} "$@" >> {calls}\nexit {status}\n')
            (folder / name).chmod(0o700)
        return lambda: calls.read_text().splitlines()

    return stand_in


@pytest.fixture
def broker(processes):
    """The built-in broker, by itself."""
    processes.append(EmbeddedBroker())
    return processes[-1]


@pytest.fixture
def mosquitto(processes, tmp_path):
    """Starts Mosquitto, with the configuration that we ship and any further lines."""
    if not MOSQUITTO:
        pytest.skip("needs Mosquitto: install it with `apt-get install mosquitto`")

    def start(*lines, **options):
        processes.append(Mosquitto(tmp_path / f"mosquitto-{len(processes)}", *lines, **options))
        return processes[-1]

    return start


@pytest.fixture
def phone():
    with Webhook() as server:
        yield server
        server.shutdown()


@pytest.fixture
def dbus(processes, monkeypatch):
    """A private bus, in place of the system's and the desktop's."""
    if not shutil.which("dbus-daemon"):
        pytest.skip("needs D-Bus: install it with `apt-get install dbus-daemon`")
    processes.append(Bus())
    for name in ("DBUS_SYSTEM_BUS_ADDRESS", "DBUS_SESSION_BUS_ADDRESS"):
        monkeypatch.setenv(name, processes[-1].address)
    return processes[-1]


@pytest.fixture
def bluez(dbus):
    return BlueZ(dbus)


@pytest.fixture
def monitor(processes, tmp_path):
    """Starts `bedside run`, on the built-in broker unless the arguments name another."""

    def start(*args, config="", **options):
        processes.append(Monitor(tmp_path, *args, config=config, **options))
        return processes[-1]

    return start


@pytest.fixture
def cyclic_garbage():
    """Lists what a block leaves behind that only the cycle collector could free."""

    @contextmanager
    def watch():
        found = []
        gc.collect()
        gc.set_debug(gc.DEBUG_SAVEALL)
        try:
            yield found
            gc.collect()
            found.extend(gc.garbage)
        finally:
            gc.set_debug(0)
            gc.garbage.clear()

    return watch
