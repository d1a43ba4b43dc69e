"""Starting and stopping a Polar sensor's streams, through its control point."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from enum import IntEnum
from math import isfinite
from typing import NamedTuple

from bleak import BleakClient
from bleak.exc import BleakError

from detectors.errors import BedsideError
from stream.devices.bluetooth import topics
from stream.devices.bluetooth.frames import Stream
from stream.devices.bluetooth.radio import PARTING_S
from stream.devices.bluetooth.troubles import Trouble, TroubleError

CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"

_ASK, _START, _STOP = 1, 2, 3
_REPLY, _ENDED = b"\xf0", b"\x01"  # how what the sensor pushes begins
_DONE, _ALREADY_SO = 0, 6
_TROUBLES = {2: Trouble.NO_ACCELERATION, 3: Trouble.NO_ACCELERATION, 13: Trouble.CHARGING}
_HAS_PULSE = 0x08
_MAX_EARLY = 100  # frames that may come ahead of the reply to their start


class Setting(IntEnum):
    RATE_HZ = 0
    BITS = 1
    RANGE_G = 2
    CHANNELS = 4
    FACTOR = 5


_FORMS: Mapping[int, str] = {0: "<H", 1: "<H", 2: "<H", 3: "<I", 4: "<B", 5: "<f"}
_WISHES = {Setting.RATE_HZ: 50, Setting.BITS: 16, Setting.RANGE_G: 8, Setting.CHANNELS: 3}


class Reply(NamedTuple):
    status: int
    settings: dict[int, list[float]]


def settings_in(content: bytes) -> dict[int, list[float]]:
    """As far as they can be read: nothing tells the length of an unknown one.

    >>> settings_in(bytes.fromhex("00 02 1900 3200 04 01 03"))
    {0: [25, 50], 4: [3]}
    """
    found: dict[int, list[float]] = {}
    while len(content) >= 2 and (form := _FORMS.get(content[0])):
        if len(content) < (end := 2 + content[1] * struct.calcsize(form)):
            break
        found[content[0]] = [value for (value,) in struct.iter_unpack(form, content[2:end])]
        content = content[end:]
    return found


def chosen(offered: Mapping[int, list[float]]) -> dict[int, float]:
    """Of each setting, the value that is nearest to what leg movements need."""
    return {
        setting: min(values, key=lambda value: abs(value - wish))
        for setting, wish in _WISHES.items()
        if (values := [value for value in offered.get(setting, ()) if value])
    }


class Streams:
    """One connection's streams. `on_frame` gets each frame as the journal keeps it."""

    def __init__(
        self,
        client: BleakClient,
        on_frame: Callable[[bytes], None],
        on_end: Callable[[], None],
        answer_s: float,
    ) -> None:
        self._client = client
        self._on_frame, self._on_end = on_frame, on_end
        self._answer_s = answer_s
        self._pushed: asyncio.Queue[bytes] | None = None  # while a reply is due
        self._running: list[Stream] = []
        self._head = b""
        self._early: list[bytes] = []

    @asynccontextmanager
    async def started(self, *, with_pulse: bool) -> AsyncIterator[bool]:
        """Gives whether the sensor has pulse intervals, but refused them."""
        if not self._client.services.get_characteristic(CONTROL):
            raise TroubleError(Trouble.NO_ACCELERATION)
        with_pulse = with_pulse and await self._has_pulse()
        await self._client.start_notify(CONTROL, lambda _, packet: self._hear(bytes(packet)))
        await self._client.start_notify(DATA, lambda _, packet: self._take(bytes(packet)))
        try:
            await self._start_acceleration()
            yield with_pulse and not await self._start_pulse()
        finally:
            with suppress(Exception):  # or an H10 stays on until its battery is empty
                async with asyncio.timeout(PARTING_S):
                    for stream in self._running:
                        await self._command(_STOP, stream)

    async def _has_pulse(self) -> bool:
        """Ask before subscribing: BlueZ passes what is read on as if it had been pushed."""
        with suppress(BleakError, IndexError):
            return bool((await self._client.read_gatt_char(CONTROL))[1] & _HAS_PULSE)
        return True

    async def _start_acceleration(self) -> None:
        stream = Stream.ACCELERATION
        settings = chosen(_accepted(await self._command(_ASK, stream)))
        if Setting.RATE_HZ not in settings:
            raise TroubleError(Trouble.NO_ACCELERATION)
        wanted = b"".join(bytes([s, 1]) + struct.pack(_FORMS[s], v) for s, v in settings.items())
        self._running.append(stream)
        reply = await self._command(_START, stream, wanted)
        if reply.status == _ALREADY_SO:  # after a crash; only a start tells the factor
            await self._command(_STOP, stream)
            self._early.clear()
            reply = await self._command(_START, stream, wanted)
        factors = [f for f in _accepted(reply).get(Setting.FACTOR, ()) if isfinite(f) and f > 0]
        self._head = topics.FRAME_HEAD.pack(settings[Setting.RATE_HZ], (factors or [1])[0])
        for frame in self._early:
            self._take(frame)

    async def _start_pulse(self) -> bool:
        self._running.append(Stream.PULSE)
        with suppress(TimeoutError):
            if (await self._command(_START, Stream.PULSE)).status in (_DONE, _ALREADY_SO):
                return True
        self._running.pop()
        if not self._client.is_connected:
            raise TroubleError(Trouble.DROPPED)
        return False

    async def _command(self, command: int, stream: Stream, settings: bytes = b"") -> Reply:
        self._pushed = pushed = asyncio.Queue[bytes]()
        asked = bytes([command, stream])
        try:
            async with asyncio.timeout(self._answer_s):
                await self._client.write_gatt_char(CONTROL, asked + settings, response=True)
                packet = b""
                while not (packet.startswith(_REPLY + asked) and len(packet) > 3):
                    packet = await pushed.get()
                status, part, content = packet[3], packet[4:], packet[5:]
                while status == _DONE and any(part[:1]):  # more follows, with or without the head
                    packet = await pushed.get()
                    part = packet[4:] if packet.startswith(_REPLY + asked) else packet
                    content += part[1:]
        finally:
            self._pushed = None
        return Reply(status, settings_in(content))

    def _hear(self, packet: bytes) -> None:
        if self._pushed:
            self._pushed.put_nowait(packet)
        elif packet.startswith(_ENDED) and not set(packet[1:]).isdisjoint(self._running):
            self._on_end()

    def _take(self, frame: bytes) -> None:
        if self._head:
            self._on_frame(self._head + frame)
        elif len(self._early) < _MAX_EARLY:
            self._early.append(frame)


def _accepted(reply: Reply) -> dict[int, list[float]]:
    if reply.status in _TROUBLES:
        raise TroubleError(_TROUBLES[reply.status])
    if reply.status != _DONE:
        raise BedsideError(f"it refuses to start (status {reply.status}): turn it off and on")
    return reply.settings
