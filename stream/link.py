"""The monitor's connection: kept up for ever, with each message handed over before it is acked."""

import asyncio
import random
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import aiomqtt

from detectors.errors import BedsideError
from stream.connection import BrokerAwayError, BrokerRefusedError, UnknownHostError, connect
from stream.messages import Message
from stream.settings import BrokerSettings

STATUS_TOPIC = "bedside/status"
_BACKOFF_S = (0.25, 10.0)
_STABLE_S = 30  # a connection that lasted this long starts the back-off afresh
_FAREWELL_S = 2


class Link:
    def __init__(
        self,
        settings: BrokerSettings,
        client_id: str,
        on_message: Callable[[Message], None],
        on_change: Callable[[str | None], None],  # why the link is down; None once it is up
    ) -> None:
        self._settings = settings
        self._client_id = client_id
        self._on_message = on_message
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
                    clean_session=self._settings.embedded,
                    will=aiomqtt.Will(STATUS_TOPIC, "offline", qos=1, retain=True),
                    queue_type=_handing_to(self._on_message),
                    max_inflight_messages=200,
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
        try:
            await client.publish(STATUS_TOPIC, "online", qos=1, retain=True)
            self._client = client
            self._up.set()
            async for _ in client.messages:  # gives nothing, and raises when the broker goes
                pass
        except asyncio.CancelledError:
            with suppress(aiomqtt.MqttError):  # a clean disconnect does not fire the will
                await client.publish(STATUS_TOPIC, "offline", 1, True, timeout=_FAREWELL_S)
            raise
        finally:
            self._client = None
            self._up.clear()


def _handing_to(on_message: Callable[[Message], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    """aiomqtt acks a message once `put_nowait` returns, so a crash loses what waits in a queue.

    This queue keeps nothing. A slow monitor then holds the broker back, instead of filling memory.
    """

    class Handover(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            on_message(Message(item.topic.value, bytes(item.payload), time.time(), item.retain))

    return Handover
