"""The link to the broker, against a stand-in that answers when and as the test says."""

import asyncio
from contextlib import contextmanager, suppress

import aiomqtt
import paho.mqtt.client as paho
import pytest

from detectors.errors import BedsideError
from stream import connection
from stream.connection import BrokerRefusedError, connect
from stream.link import MAX_UNANSWERED, STATUS_TOPIC, Link
from stream.receiver import check_libraries
from stream.settings import BrokerSettings
from tests.processes import PATIENCE_S

CONNECT, PUBLISH, PUBACK, SUBSCRIBE, PINGREQ = 1, 3, 4, 8, 12


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.005)


class StandIn:
    """Just enough of MQTT 3.1.1. It answers no ping on the connection for samples."""

    def __init__(self):
        self.writers, self.connections = {}, 0
        self.published = []  # topic, payload
        self.diary = []  # what the link did with the messages that it was sent
        self.changes = []
        self.pings = 0
        self.answers_events = True
        self.granted = b"\x01"  # None: the subscription is not answered

    def on(self, topic):
        return [payload for each, payload in self.published if each == topic]

    def send(self, *payloads, qos=1):
        bodies = (b"\0\2in" + b"\0\1" * qos + payload for payload in payloads)
        self.writers["x"].write(b"".join(bytes([0x30 + 2 * qos, len(b)]) + b for b in bodies))

    async def serve(self, reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                kind, size = await reader.readexactly(2)
                self._answer(kind >> 4, await reader.readexactly(size), writer)
        writer.close()

    def _answer(self, kind, body, writer):
        if kind == CONNECT:
            self.writers[body[12 : 12 + body[11]].decode()] = writer
            self.connections += 1
            writer.write(b"\x20\2\0\0")
        elif kind == SUBSCRIBE and self.granted:
            writer.write(b"\x90\3" + body[:2] + self.granted)
        elif kind == PUBLISH:
            end = 2 + body[1]
            topic = body[2:end].decode()
            self.published.append((topic, body[end + 2 :].decode()))
            if self.answers_events or topic == STATUS_TOPIC:
                writer.write(b"\x40\2" + body[end : end + 2])
        elif kind == PUBACK:
            self.diary.append("acked")
        elif kind == PINGREQ and writer is self.writers["x"]:
            self.pings += 1
        elif kind == PINGREQ:
            writer.write(b"\xd0\0")

    @contextmanager
    def burst(self):
        yield
        self.diary.append("committed")

    def start(self):
        def take(message):
            self.diary.append(message.payload)

        self.link = Link(self.settings, "x", take, self.changes.append, self.burst)
        self.task = asyncio.create_task(self.link.run(["in"], has_worked=False))

    async def online(self):
        self.start()
        await until(lambda: self.on(STATUS_TOPIC))

    def publishing(self, numbers):
        return asyncio.gather(*(self.link.publish("event", str(number)) for number in numbers))

    async def stop(self):
        while not self.task.done():
            self.task.cancel()
            await asyncio.wait([self.task], timeout=5)


@pytest.fixture
async def far_end():
    far_end = StandIn()
    async with await asyncio.start_server(far_end.serve, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        far_end.settings = BrokerSettings(url=f"mqtt://127.0.0.1:{port}")
        yield far_end
        if hasattr(far_end, "task"):
            await far_end.stop()
        for writer in far_end.writers.values():
            writer.close()


async def test_no_message_is_acked_before_its_burst_is_committed(far_end):
    await far_end.online()
    far_end.send(*[b"m"] * 500)
    await until(lambda: far_end.diary.count("acked") == 500)
    taken = safe = 0
    for step in far_end.diary:
        if step == "committed":
            safe, taken = safe + taken, 0
        elif step == "acked":
            safe -= 1
            assert safe >= 0
        else:
            taken += 1


async def test_messages_leave_nothing_for_the_cycle_collector(far_end, cyclic_garbage):
    await far_end.online()
    with cyclic_garbage() as found:
        far_end.send(*[b"m"] * 500)
        await until(lambda: far_end.diary.count("acked") == 500)
    assert len(found) < 100


@pytest.mark.parametrize("name", ["x", "x-out"])
async def test_after_one_connection_drops_the_events_go_on_in_order(name, far_end, monkeypatch):
    monkeypatch.setattr("stream.link._ANSWER_S", None)  # the loss alone must bring them again
    await far_end.online()
    far_end.answers_events = False
    first = far_end.publishing(range(MAX_UNANSWERED + 50))
    await until(lambda: len(far_end.on("event")) == MAX_UNANSWERED)
    far_end.published.clear()
    far_end.answers_events = True
    far_end.writers[name].close()
    later = far_end.publishing(range(MAX_UNANSWERED + 50, 300))
    await asyncio.wait_for(asyncio.gather(first, later), PATIENCE_S)
    assert far_end.on("event") == [str(number) for number in range(300)]
    # The broker tells of the second connection's loss itself, by its will.
    assert far_end.on(STATUS_TOPIC) == (["offline", "online"] if name == "x" else ["online"])
    assert [change is None for change in far_end.changes] == [True, False, True]
    far_end.send(b"again")
    await until(lambda: b"again" in far_end.diary)


async def test_offline_does_not_wait_behind_unanswered_events(far_end):
    await far_end.online()
    far_end.answers_events = False
    events = far_end.publishing(range(2 * MAX_UNANSWERED))
    await until(lambda: len(far_end.on("event")) == MAX_UNANSWERED)
    await far_end.stop()
    await until(lambda: far_end.on(STATUS_TOPIC) == ["online", "offline"])
    events.cancel()
    await asyncio.gather(events, return_exceptions=True)


async def test_a_backlog_that_holds_up_every_answer_does_not_break_the_link(far_end, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 2)
    far_end.granted = None
    far_end.start()
    await until(lambda: far_end.writers)

    def sent_until_the_second_ping():
        far_end.send(b"old", qos=0)
        return far_end.pings >= 2 or any(far_end.changes)

    await until(sent_until_the_second_ping)
    await asyncio.wait_for(far_end.publishing([1]), PATIENCE_S)
    assert (far_end.changes, far_end.connections) == ([None], 2)


async def test_a_refused_subscription_is_named_and_is_never_online(far_end):
    far_end.granted = b"\x80"
    far_end.start()
    await until(lambda: far_end.changes)
    assert "does not let us subscribe to in" in far_end.changes[0]
    assert not far_end.published


@pytest.mark.parametrize("changed", [None, lambda self, packet, mid: 0])
async def test_a_paho_with_other_insides_is_named_at_the_start(changed, monkeypatch):
    check_libraries()
    monkeypatch.setattr(paho.Client, "_packet_queue", changed)
    with pytest.raises(BedsideError, match=r"cannot work with paho-mqtt 2.*pip install"):
        check_libraries()


async def test_a_failed_goodbye_does_not_hide_the_reason_for_it(far_end):
    class Stuck(aiomqtt.Client):
        async def __aexit__(self, *details):
            await super().__aexit__(*details)
            raise aiomqtt.MqttError("Operation timed out")

    with pytest.raises(BrokerRefusedError):
        async with connect(far_end.settings, "x", Stuck):
            raise BrokerRefusedError


async def test_a_socket_that_closes_before_its_write_logs_no_traceback(far_end, caplog):
    with suppress(BedsideError):
        async with connect(far_end.settings, "x") as client:
            client._client.publish("a", "b")
            client._client._loop_rc_handle(paho.MQTT_ERR_CONN_LOST)
            await asyncio.sleep(0)
    assert not [record for record in caplog.records if record.name == "asyncio"]
