"""The monitor's link to the broker: kept up for ever, each message handed over before its ack.

It is two connections, which come and go together. On one alone, the broker's answers to our
events would wait behind a backlog of samples, and the events would pile up meanwhile.
"""

import asyncio
import random
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import Any

import aiomqtt

from detectors.errors import BedsideError
from stream.connection import BrokerAwayError, BrokerRefusedError, UnknownHostError, connect
from stream.messages import Message
from stream.settings import BrokerSettings

STATUS_TOPIC = "bedside/status"
_BACKOFF_S = (0.25, 10.0)
_STABLE_S = 30  # a connection that lasted this long starts the back-off afresh
_FAREWELL_S = 2
_BURST_S = 0.003  # of reading, after which everything else gets its turn


class Link:
    def __init__(
        self,
        settings: BrokerSettings,
        client_id: str,
        on_message: Callable[[Message], None],
        on_change: Callable[[str | None], None],  # why the link is down; None once it is up
        burst: Callable[[], AbstractContextManager[object]],  # left before any of it is acked
    ) -> None:
        self._settings = settings
        self._client_id = client_id
        self._new_client = partial(_HandingOver, on_message, burst)
        self._on_change = on_change
        self._client: aiomqtt.Client | None = None
        self._up = asyncio.Event()

    async def run(self, filters: Sequence[str], has_worked: bool) -> None:
        """Never returns. Raises if an address that has never worked looks like a mistake."""
        delay_s = _BACKOFF_S[0]
        while True:
            began_s = time.monotonic()
            try:
                async with connect(
                    self._settings,
                    self._client_id,
                    self._new_client,
                    clean_session=self._settings.embedded,
                ) as client:
                    has_worked = True
                    await self._serve(client, filters)
            except BedsideError as error:
                mistaken = isinstance(error, UnknownHostError) or not isinstance(
                    error, BrokerAwayError
                )
                if mistaken and not has_worked:
                    raise
                self._on_change(str(error))
            if time.monotonic() - began_s > _STABLE_S:
                delay_s = _BACKOFF_S[0]
            await asyncio.sleep(delay_s * random.uniform(0.7, 1))
            delay_s = min(2 * delay_s, _BACKOFF_S[1])

    async def publish(self, topic: str, payload: str, retain: bool = False) -> None:
        """Publish at QoS 1, waiting for as long as the broker is away."""
        while True:
            await self._up.wait()
            if (client := self._client) is not None:
                with suppress(aiomqtt.MqttError):
                    await client.publish(topic, payload, qos=1, retain=retain)
                    return
            await asyncio.sleep(_BACKOFF_S[0])

    async def _serve(self, client: aiomqtt.Client, filters: Sequence[str]) -> None:
        codes = await client.subscribe([(topic, 1) for topic in filters])
        for topic, code in zip(filters, codes, strict=False):
            if getattr(code, "is_failure", False):
                raise BrokerRefusedError(f"The broker does not let us subscribe to {topic}.")
        self._on_change(None)
        will = aiomqtt.Will(STATUS_TOPIC, "offline", qos=1, retain=True)
        name = f"{self._client_id}-out"
        async with connect(self._settings, name, will=will, max_inflight_messages=200) as sender:
            await self._send_with(sender, client)

    async def _send_with(self, sender: aiomqtt.Client, receiver: aiomqtt.Client) -> None:
        watches = [asyncio.create_task(_until_lost(each)) for each in (sender, receiver)]
        try:
            await sender.publish(STATUS_TOPIC, "online", qos=1, retain=True)
            self._client = sender
            self._up.set()
            await next(asyncio.as_completed(watches))
        finally:
            self._client = None
            self._up.clear()
            for watch in watches:
                watch.cancel()
            await asyncio.gather(*watches, return_exceptions=True)
            with suppress(aiomqtt.MqttError):  # a clean disconnect does not fire the will
                await sender.publish(STATUS_TOPIC, "offline", 1, True, timeout=_FAREWELL_S)


async def _until_lost(client: aiomqtt.Client) -> None:
    async for _ in client.messages:  # gives nothing, and raises when the broker goes
        pass


class _HandingOver(aiomqtt.Client):
    """A client that keeps no queue of messages, and takes those that wait in bursts.

    aiomqtt acks a message once it is queued, so a crash would lose what waits there. Without a
    queue, a slow monitor holds the broker back instead of filling memory. Acks are only written
    when the event loop next turns, which is after the burst.
    """

    def __init__(
        self,
        on_message: Callable[[Message], None],
        burst: Callable[[], AbstractContextManager[object]],
        *args: Any,
        **options: Any,
    ) -> None:
        super().__init__(*args, **options)
        paho: Any = self._client
        read, write, taken = paho.loop_read, paho.loop_write, 0

        def take(_client: object, _userdata: object, message: Any) -> None:
            nonlocal taken
            taken += 1
            on_message(Message(message.topic, message.payload, time.time(), bool(message.retain)))

        def read_burst() -> Any:
            until_s = time.monotonic() + _BURST_S
            with burst():
                while True:
                    before, result = taken, read()
                    if taken == before or time.monotonic() >= until_s:
                        return result

        def write_together() -> Any:
            with _corked(paho.socket()):
                return write()

        paho.on_message, paho.loop_read, paho.loop_write = take, read_burst, write_together


@contextmanager
def _corked(connection: object) -> Iterator[None]:
    """Send a burst's acks as one packet, where the system can."""

    def cork(on: bool) -> None:
        if isinstance(connection, socket.socket) and hasattr(socket, "TCP_CORK"):
            with suppress(OSError):  # closed meanwhile
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    cork(True)
    try:
        yield
    finally:
        cork(False)
