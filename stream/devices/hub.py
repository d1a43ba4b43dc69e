"""All configured devices: which beds a topic feeds, and which device a signal is taken from."""

import asyncio
import time
from collections.abc import Callable, Sequence
from datetime import tzinfo
from functools import lru_cache, partial

from detectors.errors import BedsideError
from detectors.samples import Sample
from detectors.signals import SIGNALS
from stream.devices.device import Device
from stream.devices.mapping import disjoint
from stream.devices.network import Pace, keep_reading, poll_emfit, read_murata
from stream.devices.settings import DeviceSettings
from stream.messages import Decoded, Message

# These mean the same from any device, so one can stand in for another. Movement has each device's
# own scale, and a pad that says nothing has not failed.
INTERCHANGEABLE = tuple(name for name, signal in SIGNALS.items() if signal.is_absolute)
STAND_IN_AFTER_S = 90.0  # longer than the slowest pace of a sensor, a reading a minute
MAX_TOPICS_CACHED = 4096

Deliver = Callable[[str, bytes], None]
Fault = Callable[[str, str | None], None]


class Devices:
    """Where two devices give a bed the same signal, the one that is listed first gives it."""

    def __init__(
        self, devices: Sequence[DeviceSettings], zone: tzinfo, pace: Pace | None = None
    ) -> None:
        self._settings = devices
        self._pace = pace or Pace()
        self._beds: dict[str, list[Device]] = {}
        for number, settings in enumerate(devices, 1):
            if settings in devices[: number - 1]:
                raise BedsideError(f"[[devices]] table {number} repeats an earlier one; remove it")
            self._beds.setdefault(settings.bed, []).append(Device(settings.mapping(), zone))
        self.beds_for = lru_cache(MAX_TOPICS_CACHED)(self._beds_for)
        self.filters = disjoint(
            topic for each in devices if not each.host for topic in each.mapping().topics
        )

    def _beds_for(self, topic: str) -> tuple[str, ...]:
        return tuple(bed for bed, own in self._beds.items() if any(d.takes(topic) for d in own))

    def of_bed(self, bed: str) -> list[Device]:
        return self._beds.get(bed, [])

    def choices(self) -> list[str]:
        """A sentence for each signal that more than one device can give a bed."""
        sentences = []
        for bed, devices in self._beds.items():
            for signal in dict.fromkeys(s for device in devices for s in device.mapping.signals):
                first, *others = (d.mapping.name for d in devices if signal in d.mapping.signals)
                if others:
                    when = "never from"
                    if signal in INTERCHANGEABLE:
                        when = f"after {STAND_IN_AFTER_S:g} s without it, from"
                    elif signal == "in_bed":
                        when = "while that is offline, from"
                    sentences.append(
                        f"{bed}: {signal} comes from {first}; {when} {', '.join(others)}"
                    )
        return sentences

    def decode(self, bed: str, message: Message) -> Decoded:
        """The samples that a message gives this bed. Never raises."""
        result = Decoded()
        devices = self.of_bed(bed)
        for rank, device in enumerate(devices):
            if not device.takes(message.topic):
                continue
            decoded = device.decode(message)
            for problem in decoded.problems:
                result.refuse(f"{device.mapping.name}: {problem}")
            for time_s, values in decoded.samples:
                device.given_s.update((s, time_s) for s in values if s in INTERCHANGEABLE)
                kept = {
                    signal: value
                    for signal, value in values.items()
                    if not any(self._gives(other, signal, time_s) for other in devices[:rank])
                }
                if kept:
                    result.samples.append(Sample(time_s, kept))
        return result

    def _gives(self, device: Device, signal: str, time_s: float) -> bool:
        if signal in INTERCHANGEABLE:
            given_s = device.given_s.get(signal)
            return given_s is not None and abs(time_s - given_s) <= STAND_IN_AFTER_S
        return signal in device.mapping.signals and not (signal == "in_bed" and device.offline)

    async def run(self, deliver: Deliver, fault: Fault, *, connect: bool = True) -> None:
        """Connect to devices that do not publish, and repeat on-change values, until cancelled."""
        direct = {each.mapping().topic: each for each in self._settings if each.host and connect}
        async with asyncio.TaskGroup() as tasks:
            for topic, each in direct.items():
                read = poll_emfit if each.known().link == "http" else read_murata
                give, show = partial(deliver, topic), partial(fault, each.mapping().name)
                tasks.create_task(keep_reading(read, each.address(), give, show, self._pace))
            await self._pulse(deliver, fault)

    async def _pulse(self, deliver: Deliver, fault: Fault) -> None:
        shown: set[str] = set()
        while True:
            await asyncio.sleep(self._pace.pulse_s)
            devices = [device for own in self._beds.values() for device in own]
            # The pulse is a message, so that the journal holds the passing of time as well.
            wanted = (device.pulse_topic for device in devices if device.wants_pulse(time.time()))
            for topic in dict.fromkeys(wanted):
                deliver(topic, b"")
            offline = {device.mapping.name for device in devices if device.offline}
            for name in offline ^ shown:
                fault(name, "it is offline" if name in offline else None)
            shown = offline
