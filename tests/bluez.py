"""A stand-in for BlueZ on a D-Bus of its own, with sensors that follow the published protocols.

It runs in a thread of the test. bleak, unchanged, reaches it through DBUS_SYSTEM_BUS_ADDRESS.
"""

import asyncio
import struct
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests import packets
from tests.processes import PATIENCE_S

# Unlike the desktop's own configuration, this starts none of the machine's services.
CONFIG = """<busconfig><listen>unix:dir={folder}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
ADAPTER = "/org/bluez/hci0"
HEART_RATE, BATTERY = (f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("2a37", "2a19"))
CONTROL, DATA = (f"fb005c{n}-02e7-f387-1cad-8acd2d8df0c8" for n in (81, 82))
SERVICES = {
    HEART_RATE: HEART_RATE.replace("2a37", "180d"),
    BATTERY: BATTERY.replace("2a19", "180f"),
    CONTROL: CONTROL.replace("5c81", "5c80"),
    DATA: CONTROL.replace("5c81", "5c80"),
}
SIGNATURES = {bool: "b", str: "s", int: "n", list: "as", bytes: "ay"}


class RefusedError(Exception):
    """With D-Bus's name for the error, and a text."""


class Bus:
    """A private dbus-daemon, and a thread in which services answer on it."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()  # a socket's path must be short
        config = Path(self._folder.name, "bus.conf")
        config.write_text(CONFIG.format(folder=self._folder.name))
        self._daemon = subprocess.Popen(
            ["dbus-daemon", f"--config-file={config}", "--nofork", "--print-address"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.address = self._daemon.stdout.readline().strip()
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self._connections = []

    def run(self, job):
        return asyncio.run_coroutine_threadsafe(job, self.loop).result(PATIENCE_S)

    def do(self, function, *args):
        async def job():
            return function(*args)

        return self.run(job())

    def serve(self, name, answer):
        """`answer` takes a call, and gives the signature and body of its reply, or nothing."""

        def handle(call):
            if call.message_type != MessageType.METHOD_CALL:
                return None
            try:
                return Message.new_method_return(call, *(answer(call) or ()))
            except RefusedError as error:
                return Message.new_error(call, *error.args)

        async def connect():
            connection = await MessageBus(self.address).connect()
            connection.add_message_handler(handle)
            await connection.request_name(name)
            return connection

        self._connections.append(self.run(connect()))
        return self._connections[-1]

    def kill(self):
        async def end():
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            for connection in self._connections:
                connection.disconnect()
            await asyncio.sleep(0.01)

        self.run(end())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()
        self._daemon.kill()
        self._daemon.communicate()
        self._folder.cleanup()


def _variants(properties):
    return {
        name: Variant("o" if str(value).startswith("/org/") else SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }


class BlueZ:
    def __init__(self, bus, *, adapter=True):
        self.bus = bus
        self.sensors = {}
        self.denies = False
        self.is_scanning = False
        self.clashes = 0  # scans and connections that were begun during a scan
        self._objects = {}
        self._connection = bus.serve("org.bluez", self._answer)
        if adapter:
            self.plug_in()
        asyncio.run_coroutine_threadsafe(self._advertise(), bus.loop)

    def plug_in(self):
        adapter = {"Address": "00:00:00:00:00:01", "Powered": True, "Roles": ["central"]}
        self.bus.do(self.export, ADAPTER, "Adapter1", adapter)

    def power(self, is_on):
        self.bus.do(self.change, ADAPTER, {"Powered": is_on})

    def add(self, sensor):
        sensor.bluez = self
        self.bus.do(self.sensors.__setitem__, sensor.path, sensor)
        return sensor

    def export(self, path, interface, properties):
        self._objects[path] = f"org.bluez.{interface}", properties
        body = [path, {f"org.bluez.{interface}": _variants(properties)}]
        self._signal("/", "ObjectManager", "InterfacesAdded", "oa{sa{sv}}", body)

    def change(self, path, changed):
        interface, properties = self._objects[path]
        properties.update(changed)
        body = [interface, _variants(changed), []]
        self._signal(path, "Properties", "PropertiesChanged", "sa{sv}as", body)

    async def passed_on(self):
        """Wait for the bus, since dbus-fast gives a connection up when its socket is full."""
        await self._connection.call(Message("org.freedesktop.DBus", "/", member="GetId"))

    def _signal(self, path, interface, *rest):
        signal = Message.new_signal(path, f"org.freedesktop.DBus.{interface}", *rest)
        self._connection.send(signal)

    async def _advertise(self):
        while True:
            await asyncio.sleep(0.05)
            for path, sensor in self.sensors.items():
                if self.is_scanning and sensor.is_near and not sensor.is_connected:
                    if path not in self._objects:
                        self.export(path, "Device1", sensor.properties())
                    self.change(path, {"RSSI": sensor.strength})

    def _answer(self, call):
        if self.denies:
            raise RefusedError("org.freedesktop.DBus.Error.AccessDenied", "Rejected send message")
        if call.member == "GetManagedObjects":
            objects = {path: {name: _variants(p)} for path, (name, p) in self._objects.items()}
            return "a{oa{sa{sv}}}", [objects]
        self.clashes += self.is_scanning and call.member in ("StartDiscovery", "Connect")
        if call.member.endswith("Discovery"):
            self.is_scanning = call.member == "StartDiscovery"
        sensor = self.sensors.get("/".join(call.path.split("/")[:5]))
        return sensor.answer(call) if sensor else None


class Strap:
    """With `beating`, it sends a packet each second by itself."""

    characteristics = (HEART_RATE, BATTERY)

    def __init__(self, address, name="Strap", *, beating=True, strength=-60):
        self.address, self.name, self.strength = address, name, strength
        self.path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
        self.bluez = None
        self.is_near, self.is_worn, self.beating = True, True, beating
        self.is_connected = self.is_paired = self.wants_pairing = False
        self.battery = 80
        self.connections = 0
        self.notifying = set()
        self._paths = {}
        self._tasks = {}

    def properties(self):
        return {
            "Address": self.address,
            "Alias": self.name,
            "Name": self.name,
            "Adapter": ADAPTER,
            "UUIDs": [SERVICES[self.characteristics[0]]],
            "Connected": False,
            "Paired": False,
            "ServicesResolved": False,
        }

    def send(self, uuid, *sent):
        """From the test's thread."""

        async def one_by_one():
            for packet in sent:
                self.bluez.change(self._paths[uuid], {"Value": packet})
                await self.bluez.passed_on()

        self.bluez.bus.run(one_by_one())

    def leave(self):
        self.is_near = False
        self.drop()

    def drop(self):
        self.bluez.bus.do(self._disconnect)

    def answer(self, call):
        uuid = next((uuid for uuid, path in self._paths.items() if path == call.path), None)
        if uuid and not self.is_connected:
            raise RefusedError("org.bluez.Error.Failed", "Not connected")
        if uuid and self.wants_pairing and not self.is_paired:
            raise RefusedError("org.bluez.Error.NotPermitted", "Not paired")
        match call.member:
            case "Connect":
                self._connect()
            case "Disconnect":
                self._disconnect()
            case "Pair":
                self.is_paired = True
                self.bluez.change(self.path, {"Paired": True})
            case "StartNotify":
                self.notifying.add(uuid)
            case "ReadValue":
                self.bluez.change(call.path, {"Value": self._read(uuid)})  # as BlueZ does
                return "ay", [self._read(uuid)]
            case "WriteValue":
                self._written(bytes(call.body[0]))
        return None

    def _read(self, uuid):
        return bytes([self.battery])

    def _connect(self):
        if not self.is_near:
            raise RefusedError("org.bluez.Error.Failed", "le-connection-abort-by-remote")
        self.is_connected, self.connections = True, self.connections + 1
        services = list(dict.fromkeys(SERVICES[uuid] for uuid in self.characteristics))
        for number, uuid in enumerate(self.characteristics if not self._paths else ()):
            service = f"{self.path}/service00{services.index(SERVICES[uuid]) + 1}0"
            about = {"UUID": SERVICES[uuid], "Device": self.path, "Primary": True}
            self.bluez.export(service, "GattService1", about)
            self._paths[uuid] = path = f"{service}/char01{number:02}"
            about = {"UUID": uuid, "Service": service, "Flags": ["read", "write", "notify"]}
            self.bluez.export(path, "GattCharacteristic1", about | {"Value": b""})
        self.bluez.change(self.path, {"Connected": True, "UUIDs": services})
        self.bluez.change(self.path, {"ServicesResolved": True})
        self._tasks["beats"] = asyncio.create_task(self._beat())

    def _disconnect(self):
        if self.is_connected:
            self.is_connected = False
            self.notifying.clear()
            while self._tasks:
                self._tasks.popitem()[1].cancel()
            self.bluez.change(self.path, {"ServicesResolved": False, "Connected": False})

    def _notify(self, uuid, packet):
        if uuid in self.notifying:
            self.bluez.change(self._paths[uuid], {"Value": packet})

    async def _beat(self):
        for number in range(10**9):
            await asyncio.sleep(1 if number else 0.2)
            if self.beating:
                ticks = 1014 + number * 7 % 21
                self._notify(HEART_RATE, packets.heart_rate(60, [ticks], contact=self.is_worn))


class Polar(Strap):
    """An H10 sends plain frames. A Verity Sense compresses them, and has pulse intervals."""

    characteristics = (HEART_RATE, BATTERY, CONTROL, DATA)
    FACTOR = struct.unpack("<f", struct.pack("<f", 0.000244))[0]

    def __init__(self, address, name="Polar H10 1234ABCD", **options):
        super().__init__(address, name, **options)
        self.is_optical = "Sense" in name
        self.rate_hz = 52 if self.is_optical else 50
        self.is_charging = False
        self.has_pulse = True
        self.motion = lambda time_s: 0.0  # in g, on the first axis
        self.commands = []

    @property
    def streams(self):
        return self._tasks.keys() - {"beats"}

    def end_streams(self):
        def end():
            ended = bytes([1, *self.streams])
            for stream in self.streams:
                self._tasks.pop(stream).cancel()
            self._notify(CONTROL, ended)

        self.bluez.bus.do(end)

    def _read(self, uuid):
        features = bytes([0x0F, 0x0E if self.is_optical else 0x05, 0])
        return features if uuid == CONTROL else super()._read(uuid)

    def _written(self, command):
        self.commands.append(command)
        status, *parts = self._obey(*command[:2], command[2:])
        for number, part in enumerate(parts or [b""], 1):
            reply = b"\xf0" + command[:2] + bytes([status, number < len(parts)]) + part
            asyncio.get_running_loop().call_soon(self._notify, CONTROL, reply)

    def _obey(self, command, stream, settings):
        offers, start = (
            ("00 01 3400 01 01 1000|02 01 0800 04 01 03", "00 01 3400 01 01 1000 02 01 0800 040103")
            if self.is_optical
            else (
                "00 04 1900 3200 6400 c800 01 01 1000 02 03 0200 0400 0800",
                "00 01 3200 01 01 1000 02 01 0800",
            )
        )
        if stream != 2 and not self.is_optical:
            return (3,)
        if command == 1:
            return 0, *map(bytes.fromhex, offers.split("|"))
        if (command == 2) == (stream in self.streams):
            return (6,)
        if command == 3:
            self._tasks.pop(stream).cancel()
            return (0,)
        if self.is_charging or settings != bytes.fromhex(start if stream == 2 else ""):
            return (13 if self.is_charging else 5,)
        self._tasks[stream] = asyncio.create_task(self._shake() if stream == 2 else self._pulse())
        has_factor = self.is_optical and stream == 2
        return 0, b"\x05\x01" + struct.pack("<f", self.FACTOR) if has_factor else b""

    async def _shake(self):
        began_s, sent, size = time.time(), 0, 52 if self.is_optical else 36
        while True:
            since_s = [(sent := sent + 1) / self.rate_hz for _ in range(size)]
            await asyncio.sleep(began_s + since_s[-1] - time.time())
            g = [(self.motion(began_s + each_s), 0.01, 0.99) for each_s in since_s]
            sensor_s = packets.NEW_YEAR_2019_S + since_s[-1]
            if self.is_optical:
                rows = [[round(axis / self.FACTOR) for axis in row] for row in g]
                frame = packets.compressed(sensor_s, rows, kind=0)
            else:
                frame = packets.plain(sensor_s, [[round(axis * 1000) for axis in row] for row in g])
            if self.beating:
                self._notify(DATA, frame)

    async def _pulse(self):
        while True:
            await asyncio.sleep(3)
            if self.has_pulse:
                self._notify(DATA, packets.pulses([(66, ms, 6) for ms in (990, 1000, 1010)]))
