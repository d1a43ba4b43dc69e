"""What a strap and two ankles cost in real time: `python -m benchmarks.bluetooth`.

The sensors are simulated, behind a stand-in for BlueZ on a private D-Bus. The figures are the
monitor's own, without what BlueZ and the radio would take. Takes about four minutes.
"""

import math
import os
import random
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import show
from benchmarks.monitor import cpu_s
from tests.bluez import BlueZ, Bus, Polar, Strap
from tests.processes import Monitor, wait_for

WARM_UP_S = 30
LIVE_S = 90


def kicking(time_s: float) -> float:
    return random.gauss(0, 0.004) + 0.4 * math.sin(12 * time_s) * (time_s % 25 < 1.5)


def share_of_a_core(monitor: Monitor, sensors: int) -> float:
    try:
        wait_for(lambda: monitor.log.count("Connected to") == sensors)
        time.sleep(WARM_UP_S)
        began_s, before_s = time.monotonic(), cpu_s(monitor)
        time.sleep(LIVE_S)
        assert monitor.log.count("Connected to") == sensors, monitor.log
        show(
            f"memory with {sensors} sensors",
            psutil.Process(monitor.process.pid).memory_info().rss / 1e6,
            "MB",
        )
        return 100 * (cpu_s(monitor) - before_s) / (time.monotonic() - began_s)
    finally:
        monitor.stop()


def main() -> None:
    bus = Bus()
    os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = os.environ["DBUS_SESSION_BUS_ADDRESS"] = bus.address
    try:
        bluez = BlueZ(bus)
        strap = bluez.add(Strap("A0:9E:1A:00:00:01"))
        config = f'[[devices]]\npreset = "bluetooth-heart-rate"\naddress = "{strap.address}"\n'
        for number, side, name in ((2, "left", "Polar H10"), (3, "right", "Polar Sense")):
            ankle = bluez.add(Polar(f"A0:9E:1A:00:00:0{number}", name))
            ankle.motion = kicking
            config += '[[devices]]\npreset = "polar-accelerometer"\n'
            config += f'address = "{ankle.address}"\nworn_on = "{side}-ankle"\n'
        with tempfile.TemporaryDirectory() as idle, tempfile.TemporaryDirectory() as busy:
            idle_pct = share_of_a_core(Monitor(Path(idle)), 0)
            busy_pct = share_of_a_core(Monitor(Path(busy), config=config), 3)
    finally:
        bus.kill()
    show("a strap, an H10 and a Verity Sense", busy_pct, "% of a core", "under 3")
    show("  over a monitor with no sensor", busy_pct / idle_pct, "times")


if __name__ == "__main__":
    main()
