"""One sensor, kept connected for ever. Each packet is handed on as it came."""

import asyncio
import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import AsyncExitStack, suppress
from itertools import count
from typing import NoReturn

from bleak import BleakClient
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str

from detectors.errors import BedsideError
from detectors.signals import ACCELERATION
from detectors.text import printable
from stream.devices.bluetooth import topics
from stream.devices.bluetooth.frames import Stream, stream_of
from stream.devices.bluetooth.heart_rate import is_off_the_skin
from stream.devices.bluetooth.polar import Streams
from stream.devices.bluetooth.radio import Radio
from stream.devices.bluetooth.troubles import Trouble, TroubleError, in_words, trouble_of
from stream.devices.mapping import DeviceMapping
from stream.devices.network import Deliver, Fault, Pace

COMPUTER = "Bluetooth"  # the name of a fault that is no one sensor's

_HEART_RATE = normalize_uuid_str("2a37")
_BATTERY = normalize_uuid_str("2a19")
_OFF_THE_SKIN_PACKETS = 5  # in a row, before it is said: a turn in bed may lift a strap
_LOOKS = 4  # in `silence_s`
_LOOKS_FOR_OTHERS = 24  # an optical sensor gives no pulse while it is moved
_LOOKS_PER_BATTERY = 12
_NO_PULSE = "it refuses to give pulse intervals; the acceleration comes all the same"

log = logging.getLogger("bedside")


class Link:
    def __init__(
        self,
        mappings: Sequence[DeviceMapping],  # of the tables that name this sensor
        radio: Radio,
        deliver: Deliver,
        fault: Fault,
        pace: Pace,
    ) -> None:
        self._topic, self._name = mappings[0].topic, mappings[0].name
        self._address = mappings[0].address
        self._wants_heart_rate = bool(_signals(mappings, topics.HEART_RATE))
        self._from_frames = _signals(mappings, topics.FRAMES)
        self._radio, self._deliver, self._fault, self._pace = radio, deliver, fault, pace
        self._failures = 0  # tries since the last link that held
        self._greeting = ""  # for the log, once a new link brings readings
        # Looks since each was heard on this link; None is the heart rate. Counting looks, and not
        # seconds, keeps a stall of our own from passing for the sensor's silence.
        self._quiet: dict[Stream | None, int] = {}
        self._main: Stream | None = None  # the one that must never pause
        self._off_the_skin = 0
        self._battery_pct: int | None = None

    async def run(self) -> NoReturn:
        while True:
            try:
                await self._read()
            except Exception as error:  # whatever it is, the night goes on and a next try may work
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from error  # a failed clean-up has taken its place
                trouble = trouble_of(error)
                ours = not (trouble and trouble.is_the_computers)
                self._fault(self._name if ours else COMPUTER, in_words(error))
                if ours:
                    self._fault(COMPUTER, None)
            pause_s = self._pace.first_retry_s * 2 ** min(self._failures, 10)
            self._failures += 1
            await asyncio.sleep(min(pause_s, self._pace.longest_retry_s))

    async def _read(self) -> None:
        """Ends only by an error."""
        ended: asyncio.Queue[Trouble] = asyncio.Queue()
        self._greeting, self._quiet, self._main = "", {}, None

        def end(trouble: Trouble) -> Callable[[], None]:
            return lambda: ended.put_nowait(trouble)

        async with AsyncExitStack() as stack:
            # Only every other time: after a crash of BlueZ, bleak lists links that are long gone.
            may_be_kept = self._failures % 2 == 0
            client = await stack.enter_async_context(
                self._radio.connected(self._address, end(Trouble.DROPPED), may_be_kept=may_be_kept)
            )
            while not ended.empty():  # of a first try that bleak made again by itself
                ended.get_nowait()
            async with asyncio.timeout(4 * self._pace.timeout_s):
                await self._subscribe(client, stack, end(Trouble.SILENT))
            await self._watch(client, ended)

    async def _subscribe(
        self, client: BleakClient, stack: AsyncExitStack, on_end: Callable[[], None]
    ) -> None:
        if self._wants_heart_rate:
            if not client.services.get_characteristic(_HEART_RATE):
                raise TroubleError(Trouble.NO_HEART_RATE)
            await client.start_notify(_HEART_RATE, lambda _, p: self._take_heart_rate(bytes(p)))
        if self._from_frames:
            try:
                await self._start_streams(client, stack, on_end)
            except (BleakError, BedsideError) as error:
                if not (self._wants_heart_rate and client.is_connected):
                    raise
                self._fault(f"the streams of {self._address}", in_words(error))
        await self._read_battery(client)
        with suppress(BleakError):  # not every sensor tells of its battery by itself
            await client.start_notify(_BATTERY, lambda _, p: self._take_battery(bytes(p)))

    async def _start_streams(
        self, client: BleakClient, stack: AsyncExitStack, on_end: Callable[[], None]
    ) -> None:
        streams = Streams(client, self._take_frame, on_end, self._pace.timeout_s)
        with_pulse = not set(self._from_frames) <= set(ACCELERATION)
        refused = await stack.enter_async_context(streams.started(with_pulse=with_pulse))
        self._main = Stream.ACCELERATION
        self._fault(f"the streams of {self._address}", _NO_PULSE if refused else None)

    async def _watch(self, client: BleakClient, ended: asyncio.Queue[Trouble]) -> None:
        pace = self._pace
        self._quiet[self._main] = 1
        charge = "" if self._battery_pct is None else f", battery {self._battery_pct}%"
        self._greeting = f"Connected to {printable(client.name)} ({self._address}){charge}"
        for look in count(1):
            with suppress(TimeoutError):
                async with asyncio.timeout(pace.silence_s / _LOOKS):
                    trouble = await ended.get()
                raise TroubleError(trouble)
            if not self._quiet[self._main]:
                self._failures = 0
            for stream, looks in self._quiet.items():
                if looks >= (_LOOKS if stream == self._main else _LOOKS_FOR_OTHERS):
                    raise TroubleError(Trouble.SILENT)
                self._quiet[stream] += 1
            if look % _LOOKS_PER_BATTERY == 0:
                await self._read_battery(client)

    async def _read_battery(self, client: BleakClient) -> None:
        with suppress(BleakError, TimeoutError):
            async with asyncio.timeout(self._pace.timeout_s):
                self._take_battery(bytes(await client.read_gatt_char(_BATTERY)))

    def _take_heart_rate(self, packet: bytes) -> None:
        self._deliver(self._topic + topics.HEART_RATE, packet)
        self._off_the_skin = self._off_the_skin + 1 if is_off_the_skin(packet) else 0
        self._heard(None)

    def _take_frame(self, payload: bytes) -> None:
        self._deliver(self._topic + topics.FRAMES, payload)
        if stream := stream_of(payload[topics.FRAME_HEAD.size :]):
            self._heard(stream)

    def _heard(self, stream: Stream | None) -> None:
        self._quiet[stream] = 0
        if stream != self._main:
            return
        if self._greeting:
            log.info("%s", self._greeting)
            self._greeting = ""
        is_off = self._off_the_skin >= _OFF_THE_SKIN_PACKETS
        self._fault(COMPUTER, None)
        self._fault(self._name, Trouble.OFF_THE_SKIN.value if is_off else None)

    def _take_battery(self, packet: bytes) -> None:
        if not packet or (pct := packet[0]) > 100:
            return
        is_low = pct <= topics.LOW_BATTERY_PCT
        if is_low or pct != self._battery_pct:  # each night is to hear of a low one
            self._deliver(self._topic + topics.BATTERY, packet[:1])
        self._battery_pct = pct
        if is_low:
            advice = "it is low. Charge or replace it before the next night"
            self._fault(f"the battery of {self._address}", advice)
        elif pct > 2 * topics.LOW_BATTERY_PCT:  # a level that wavers is not news
            self._fault(f"the battery of {self._address}", None)


def _signals(mappings: Sequence[DeviceMapping], ending: str) -> Collection[str]:
    return [s for each in mappings for s in each.signals if each.places[s].subtopic == ending]
