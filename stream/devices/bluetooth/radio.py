"""Finding sensors and connecting to them, one at a time, as an adapter can do no more."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.uuids import normalize_uuid_str

from stream.devices.bluetooth.troubles import Trouble, TroubleError
from stream.devices.network import Pace

HEART_RATE_SERVICE = normalize_uuid_str("180d")
POLAR_SERVICE = "fb005c80-02e7-f387-1cad-8acd2d8df0c8"
PARTING_S = 1.2  # for each step of a goodbye. The monitor waits 3 s for all of them


class Nearby(NamedTuple):
    address: str
    name: str  # as the sensor gives it, so anybody's text
    strength_dbm: int  # 0 if it is connected already
    is_polar: bool


class Radio:
    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._turn = asyncio.Lock()
        self._wanted: set[str] = set()
        self._seen: dict[str, BLEDevice] = {}  # wanted, and not yet connected

    @asynccontextmanager
    async def connected(
        self, address: str, on_drop: Callable[[], None], *, may_be_kept: bool = True
    ) -> AsyncIterator[BleakClient]:
        """BlueZ keeps the link of a process that dies, and no scan finds a connected sensor."""
        self._wanted.add(address)
        try:
            kept = await _connected_already(self._pace) if may_be_kept else []
            self._seen.update((address, each) for each in kept if each.address.upper() == address)
            client = await self._connect(address, on_drop)
        finally:
            self._wanted.discard(address)
            self._seen.pop(address, None)
        try:
            yield client
        finally:
            with suppress(Exception):  # a failed goodbye must not hide why we are leaving
                async with asyncio.timeout(PARTING_S):
                    await client.disconnect()

    async def _connect(self, address: str, on_drop: Callable[[], None]) -> BleakClient:
        """One scan looks for all that are wanted, so a sensor that is away holds up no other."""
        while True:
            async with self._turn, asyncio.timeout(self._pace.connect_s + 2 * self._pace.timeout_s):
                if device := self._seen.get(address):
                    client = BleakClient(device, lambda _: on_drop(), timeout=self._pace.connect_s)
                    await client.connect()
                    return client
                if not self._seen and not await self._scan():
                    raise TroubleError(Trouble.AWAY)
            await asyncio.sleep(0.01)  # for the one that was seen to take its turn

    async def _scan(self) -> bool:
        found = asyncio.Event()

        def see(device: BLEDevice, _: AdvertisementData) -> None:
            if (address := device.address.upper()) in self._wanted:
                self._seen[address] = device
                found.set()

        async with BleakScanner(see):
            with suppress(TimeoutError):
                async with asyncio.timeout(self._pace.scan_s):
                    await found.wait()
        return found.is_set()


async def nearby(pace: Pace) -> list[Nearby]:
    """The sensors that bedside can read, the nearest first."""
    async with asyncio.timeout(pace.scan_s + pace.timeout_s):
        heard = await BleakScanner.discover(pace.scan_s, return_adv=True)
    found = {}
    for device, advert in heard.values():
        name = advert.local_name or device.name or ""
        is_polar = _is_polar(name) or POLAR_SERVICE in advert.service_uuids
        if is_polar or HEART_RATE_SERVICE in advert.service_uuids:
            found[device.address] = Nearby(device.address.upper(), name, advert.rssi, is_polar)
    for device in await _connected_already(pace):
        name = device.name or ""
        found[device.address] = Nearby(device.address.upper(), name, 0, _is_polar(name))
    return sorted(found.values(), key=lambda each: (-each.strength_dbm, each.address))


async def pair(address: str, pace: Pace) -> None:
    async with Radio(pace).connected(address, lambda: None) as client:
        await asyncio.wait_for(client.pair(), 3 * pace.connect_s)  # a person may have to agree


async def _connected_already(pace: Pace) -> list[BLEDevice]:
    with suppress(NotImplementedError):  # on a system of which bleak cannot ask it
        async with asyncio.timeout(3 * pace.timeout_s):  # D-Bus waits 25 s for a service to start
            adapter = await BleakAdapter.get()
            return await adapter.get_connected_devices([HEART_RATE_SERVICE, POLAR_SERVICE])
    return []


def _is_polar(name: str) -> bool:
    return name.lower().startswith("polar")
