"""What a device mapping costs beside our own format, and what Home Assistant discovery costs."""

import json
import time
from collections.abc import Callable
from datetime import UTC

from sinks.home_assistant import HomeAssistantSettings, discovery
from stream.devices.hub import Devices
from stream.devices.settings import DeviceSettings
from stream.messages import Decoded, Message, decode

START_S = 1_766_354_400
RATE_HZ = 50
SECONDS = 600
BEDS = 1000


def cpu_s(read: Callable[[Message], Decoded], messages: list[Message]) -> float:
    began_s = time.process_time()
    samples = sum(len(read(message).samples) for message in messages)
    assert samples == RATE_HZ * SECONDS
    return time.process_time() - began_s


def main() -> None:
    own, phone = [], []
    for second in range(START_S, START_S + SECONDS):
        times_ns = [second * 10**9 + i * 10**9 // RATE_HZ for i in range(RATE_HZ)]
        rows = [{"time": t, **{f"wrist_{axis}": 0.1 for axis in "xyz"}} for t in times_ns]
        own.append(Message("bedside/bed/in", json.dumps(rows).encode(), second))
        values = dict.fromkeys("xyz", 0.98)
        batch = {
            "payload": [{"name": "accelerometer", "time": t, "values": values} for t in times_ns]
        }
        phone.append(Message("sensor-logger", json.dumps(batch).encode(), second))
    devices = Devices([DeviceSettings(preset="sensor-logger", worn_on="wrist")], UTC)
    own_s = cpu_s(lambda message: decode(message, UTC), own)
    phone_s = cpu_s(lambda message: devices.decode("bed", message), phone)
    print(
        f"Decoding a phone at {RATE_HZ} Hz: {100 * phone_s / SECONDS:.2f}% of a core, "
        f"{phone_s / own_s:.1f} times our own format"
    )

    began_s, settings = time.process_time(), HomeAssistantSettings()
    size = sum(len(discovery(settings, f"bed-{number}", "1")[1]) for number in range(BEDS))
    print(f"Discovery of {BEDS} beds: {time.process_time() - began_s:.2f} s, {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
