"""One suite for Mosquitto and the built-in broker; then what only the built-in one promises."""

import asyncio
import random
import socket
import subprocess
import time
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import aiomqtt
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from detectors.errors import BedsideError
from stream.broker import session
from stream.broker.exchange import Exchange
from stream.broker.server import embedded, free_port
from stream.broker.wire import Post, Subscription
from stream.settings import BrokerSettings
from tests.processes import PATIENCE_S, is_listening, wait_for

V5 = aiomqtt.ProtocolVersion.V5
WELCOME, WELCOME_BACK, PONG = (0x20, b"\0\0"), (0x20, b"\1\0"), (0xD0, b"")


def string(text):
    return len(text).to_bytes(2) + text.encode()


class Device:
    """A client that does only what it is told, in packets of under 128 bytes."""

    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    def send(self, kind, body=b""):
        self.writer.write(bytes([kind, len(body)]) + body)

    def hello(self, name, *, clean=True, keepalive_s=60, will=None, version=4):
        flags = clean << 1 | (0x2C if will else 0)  # a will is retained, at QoS 1
        body = string("MQTT") + bytes([version, flags]) + keepalive_s.to_bytes(2) + string(name)
        self.send(0x10, body + (string(will) + string("offline") if will else b""))

    def publish(self, topic, text, number=0, flags=0):
        head = string(topic) + (number.to_bytes(2) if number else b"")
        self.send(0x30 | (flags or bool(number) << 1), head + text.encode())

    async def subscribe(self, topic, qos=1):
        self.send(0x82, b"\0\1" + string(topic) + bytes([qos]))
        assert await self.next() == (0x90, b"\0\1" + bytes([qos]))

    async def next(self):
        """None once the broker has hung up."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            async with asyncio.timeout(PATIENCE_S):
                kind, size = await self.reader.readexactly(2)
                return kind, await self.reader.readexactly(size)

    async def has_nothing_more(self):
        self.send(0xC0)
        return await self.next() == PONG


class Broker(NamedTuple):
    port: int
    websocket_port: int
    devices: list
    host: str = "127.0.0.1"

    def client(self, *, websocket=False, **options):
        if websocket:
            return aiomqtt.Client(self.host, self.websocket_port, transport="websockets", **options)
        return aiomqtt.Client(self.host, self.port, **options)

    async def open(self):
        self.devices.append(Device(*await asyncio.open_connection(self.host, self.port)))
        return self.devices[-1]

    async def device(self, name, answer=WELCOME, **options):
        device = await self.open()
        device.hello(name, **options)
        assert await device.next() == answer
        return device

    async def retained(self, topic="#"):
        async with self.client() as client:
            await client.subscribe([(topic, 1), ("end", 1)])
            return {m.topic.value: m.payload for m in await all_so_far(client) if m.retain}


async def heard(client, count):
    async with asyncio.timeout(PATIENCE_S):
        return [await anext(client.messages) for _ in range(count)]


async def all_so_far(client):
    """It has to be subscribed to `end`."""
    await client.publish("end", qos=1)
    found = []
    while (message := (await heard(client, 1))[0]).topic.value != "end":
        found.append(message)
    return found


@asynccontextmanager
async def built_in(*args, host="127.0.0.1", password=""):
    broker = Broker(free_port(), free_port(), [], host)
    ports = {"port": broker.port, "websocket_port": broker.websocket_port}
    async with embedded(BrokerSettings(listen=host, password=password, **ports), *args):
        yield broker
    for device in broker.devices:
        device.writer.close()


@pytest.fixture(params=["built-in", "mosquitto"])
def start(request, tmp_path):
    @asynccontextmanager
    async def outside(host="127.0.0.1", password=""):
        broker, login = Broker(free_port(), free_port(), [], host), "allow_anonymous true"
        if password:
            users = tmp_path / "users"
            subprocess.run(["mosquitto_passwd", "-b", "-c", users, "bedside", password], check=True)
            login = f"password_file {users}"
        lines = f"listener {broker.port} {host}", f"listener {broker.websocket_port} 127.0.0.1"
        mosquitto(*lines, "protocol websockets", "socket_domain ipv4", login)
        wait_for(lambda: is_listening(broker.websocket_port))
        yield broker
        for device in broker.devices:
            device.writer.close()

    if request.param == "built-in":
        return built_in
    mosquitto = request.getfixturevalue("mosquitto")
    return outside


@pytest.fixture
async def either(start):
    async with start() as broker:
        yield broker


async def test_a_missed_keep_alive_fires_the_will(either):
    async with either.client() as watcher:
        await watcher.subscribe("+/status")
        polite = await either.device("polite", will="polite/status")
        polite.send(0xE0)
        silent = await either.device("radar", keepalive_s=1, will="radar/status")
        [will] = await heard(watcher, 1)
    assert (will.topic.value, will.retain, await silent.next()) == ("radar/status", False, None)
    assert await either.retained() == {"radar/status": b"offline"}


@pytest.mark.parametrize("clean", [True, False])
async def test_a_reconnect_ends_the_old_connection_and_leaves_the_device_online(either, clean):
    options = {"clean": clean, "will": "radar/status"}
    async with either.client() as watcher:
        await watcher.subscribe("radar/rate", 1)
        old = await either.device("radar", **options)
        new = await either.device("radar", WELCOME if clean else WELCOME_BACK, **options)
        new.publish("radar/status", "online", 1, flags=3)
        assert (await new.next(), await old.next()) == ((0x40, b"\0\1"), None)
        old.writer.close()
        new.publish("radar/rate", "58", 2)
        assert await new.next() == (0x40, b"\0\2")
        assert (await heard(watcher, 1))[0].payload == b"58"
    assert await either.retained() == {"radar/status": b"online"}
    assert await new.has_nothing_more()


async def test_a_kept_session_gets_what_it_missed_and_what_it_did_not_answer(either):
    first, sender = await either.device("screen", clean=False), await either.device("sender")
    await first.subscribe("a")
    sender.publish("a", "1", 1)
    kind, unanswered = await first.next()
    first.send(0xE0)
    assert (kind, await first.next()) == (0x32, None)
    sender.publish("a", "2", 2)
    assert [await sender.next(), await sender.next()] == [(0x40, b"\0\1"), (0x40, b"\0\2")]
    second = await either.device("screen", WELCOME_BACK, clean=False)
    assert await second.next() == (0x3A, unanswered)
    assert (await second.next())[1].endswith(b"2")
    assert await (await either.device("screen")).has_nothing_more()  # a clean start


async def test_qos_2_comes_once_however_often_it_is_sent(either):
    sender = await either.device("sender")
    async with either.client() as watcher:
        await watcher.subscribe([("a", 2), ("end", 2)])
        for flags in (4, 12):
            sender.publish("a", "x", 7, flags)
            assert await sender.next() == (0x50, b"\0\7")
        sender.send(0x62, b"\0\7")
        assert await sender.next() == (0x70, b"\0\7")
        assert [(m.payload, m.qos) for m in await heard(watcher, 1)] == [(b"x", 2)]
        assert not await all_so_far(watcher)


async def test_filters_retained_messages_and_unsubscribing(either):
    async with either.client() as client:
        for topic, text in [("a", "1"), ("a/b", "2"), ("a/b/c", "3"), ("z", "4"), ("z", "")]:
            await client.publish(topic, text, qos=1, retain=True)
        await client.subscribe([("x/+", 0), ("x/#", 0), ("y", 1), ("end", 1)])
        await client.unsubscribe("y")
        for topic in ("x/1", "y", "x"):
            await client.publish(topic, "live", qos=1, retain=topic == "x")
        found = [(m.topic.value, m.qos, m.retain) for m in await all_so_far(client)]
    assert found == [("x/1", 0, False), ("x", 0, False)]
    assert await either.retained("+") == {"a": b"1", "x": b"live"}
    assert (await either.retained("a/#")).keys() == {"a", "a/b", "a/b/c"}


@pytest.mark.parametrize("websocket", [False, True])
async def test_a_burst_just_before_a_disconnect_comes_whole_and_in_order(either, websocket):
    async with either.client() as watcher:
        await watcher.subscribe("a")
        async with either.client(websocket=websocket) as sender:
            sender.pending_calls_threshold = 1000
            await asyncio.gather(*(sender.publish("a", n) for n in range(500)))
        assert [int(m.payload) for m in await heard(watcher, 500)] == list(range(500))


async def test_mqtt_5_with_its_options_and_beside_older_clients(either):
    labelled, typed = Properties(PacketTypes.SUBSCRIBE), Properties(PacketTypes.PUBLISH)
    labelled.SubscriptionIdentifier, typed.UserProperty = 300, ("unit", "bpm")
    will = aiomqtt.Will("gone", properties=Properties(PacketTypes.WILLMESSAGE))
    async with (
        either.client(protocol=V5, will=will) as new,
        either.client(protocol=aiomqtt.ProtocolVersion.V31, identifier="old") as old,
    ):
        await old.publish("own", "kept", qos=1, retain=True)
        await old.subscribe("a")
        await new.subscribe(
            [("a", SubscribeOptions(1)), ("end", SubscribeOptions(1))], 0, None, labelled
        )
        await new.subscribe("own", options=SubscribeOptions(1, noLocal=True, retainHandling=2))
        await new.publish("own", "x", qos=1)
        await new.publish("a", "58", qos=1, properties=typed)
        [message] = await all_so_far(new)
        assert (message.payload, (await heard(old, 1))[0].payload) == (b"58", b"58")
        assert message.properties.UserProperty == [("unit", "bpm")]
        assert message.properties.SubscriptionIdentifier == [300]
        await new.unsubscribe("a")


async def test_a_version_that_nobody_knows_is_refused_at_once(either):
    device = await either.device("future", (0x20, b"\0\1"), version=6)
    assert await device.next() is None


@pytest.mark.parametrize("protocol", [aiomqtt.ProtocolVersion.V311, V5])
async def test_a_wrong_password(start, protocol):
    async with start(password="sesame") as broker:
        for name, password in [(None, None), ("bedside", "no"), ("other", "sesame")]:
            with pytest.raises(aiomqtt.MqttCodeError, match=r"(?i)not authorized"):
                await broker.client(
                    username=name, password=password, protocol=protocol
                ).__aenter__()
        async with broker.client(
            username="bedside", password="sesame", protocol=protocol
        ) as client:
            await client.publish("a", qos=1)


async def test_a_large_message_by_websocket(either):
    async with either.client() as watcher, either.client(websocket=True) as phone:
        await watcher.subscribe("a")
        await phone.publish("a", b"x" * 1_200_000, qos=1, timeout=PATIENCE_S)
        assert len((await heard(watcher, 1))[0].payload) == 1_200_000


async def test_a_message_over_the_limit_ends_only_its_own_connection(either):
    other, device = await either.device("other"), await either.device("large")
    device.writer.write(b"\x30\x80\x80\x80\x40")  # 134 MB are to follow
    assert await device.next() is None and await other.has_nothing_more()


async def test_it_listens_on_ipv6(start):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("needs IPv6 on loopback")
    async with start(host="::1") as broker:
        assert await (await broker.device("a")).has_nothing_more()


async def test_a_sensor_is_answered_only_once_the_monitor_has_its_message():
    async with built_in("monitor", ["in"]) as broker:
        sensor = await broker.device("sensor")
        sensor.publish("in", "early", 1)
        answer = asyncio.create_task(sensor.next())
        for kind in (0x32, 0x3A):  # it comes late, and its first connection drops
            monitor = await broker.device("monitor", WELCOME_BACK, clean=False)
            assert await monitor.next() == (kind, string("in") + b"\0\1early")
            assert await monitor.has_nothing_more() and not answer.done()
        monitor.send(0x40, b"\0\1")
        assert await answer == (0x40, b"\0\1")


async def test_a_client_that_takes_nothing_holds_up_nobody_and_its_queue_is_bounded(monkeypatch):
    monkeypatch.setattr(session, "MAX_WAITING_BYTES", 2000)
    async with built_in() as broker:
        stuck, sender = await broker.device("stuck"), await broker.device("sender")
        await stuck.subscribe("a")
        for number in range(1, 101):
            sender.publish("a", "x", number)
            assert await sender.next() == (0x40, number.to_bytes(2))
        assert {(await stuck.next())[0] for _ in range(10)} == {0x32}
        assert await stuck.has_nothing_more()


async def test_a_burst_is_whole_though_its_sender_is_back_before_it_was_read():
    async with built_in("monitor", ["a"]) as broker, broker.client(identifier="monitor") as monitor:
        for _ in range(2):
            sender = await broker.device("same")
            for _ in range(1500):
                sender.publish("a", "x" * 100)
            sender.send(0xE0)
        assert len(await heard(monitor, 3000)) == 3000


async def test_a_stall_of_its_own_cuts_off_no_client_that_kept_talking():
    async with built_in() as broker:
        radar = await broker.device("radar", keepalive_s=1, will="radar/status")
        await asyncio.sleep(0.05)
        radar.send(0xC0)
        time.sleep(1.6)
        assert await radar.next() == PONG and await broker.retained() == {}


def test_an_expired_session_collects_nothing_more():
    exchange = Exchange()
    gone, _ = asyncio.run(exchange.join("app", is_clean=True))
    exchange.subscribe(gone, "#", Subscription(1))
    exchange.leave(gone, 0.01)
    time.sleep(0.02)
    exchange.publish(Post("a", b"x", 1, False), None)
    assert gone.given == 0


async def test_a_refusal_is_logged_with_its_cause_and_no_password():
    warnings = []
    async with built_in("", (), warnings.append, password="sesame") as broker:
        with pytest.raises(aiomqtt.MqttError):
            await broker.client(identifier="pad", username="x", password="sesame").__aenter__()
        browser = await broker.open()
        browser.writer.write(b"GET /mqtt HTTP/1.1\r\n")
        assert await browser.next() is None
    assert "pad" in warnings[0] and "password is wrong" in warnings[0]
    assert "WebSocket" in warnings[1] and "sesame" not in str(warnings)


async def test_damaged_packets_raise_nothing_and_harm_no_other_client():
    errors, chance = [], random.Random(1)
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    hello = string("MQTT") + b"\5\6\0\0\5\x11\0\0\0\1" + string("a") + b"\0" + string("w") * 2
    packets = [
        (0x10, hello),
        (0x82, b"\0\1\2\x0b\1" + string("t/#") + b"\2"),
        (0x34, string("t") + b"\0\1\7\x26" + string("k") * 2 + b"x"),
        *((kind, b"\0\1") for kind in (0x50, 0x62, 0x70, 0x40)),
        (0xA2, b"\0\2\0" + string("t/#")),
    ]
    sound = b"".join(bytes([kind, len(body)]) + body for kind, body in packets)
    async with built_in() as broker:
        other, sizes = await broker.device("other"), set()
        for _ in range(300):
            damaged = bytearray(sound)
            damaged[chance.randrange(len(sound))] = chance.randrange(256)
            device = await broker.open()
            device.writer.write(damaged)
            device.writer.write_eof()
            with suppress(ConnectionError):
                sizes.add(len(await device.reader.read()))
        assert await other.has_nothing_more()
    assert not errors and len(sizes) > 3


async def test_a_port_or_an_address_that_cannot_be_had_is_named():
    async with built_in() as broker:
        with pytest.raises(BedsideError, match=rf"{broker.port} .*broker\.websocket_port"):
            await embedded(
                BrokerSettings(port=free_port(), websocket_port=broker.port)
            ).__aenter__()
