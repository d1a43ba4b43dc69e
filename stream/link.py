"""The monitor's link to the broker: kept up for ever, each message handed over before its ack.

It is two connections, which come and go together. On one alone, the broker's answers to our
events would wait behind a backlog of samples, and the events would pile up meanwhile.
"""

import asyncio
import random
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from math import inf

import aiomqtt

from detectors.errors import BedsideError
from stream.connection import BrokerAwayError, BrokerRefusedError, UnknownHostError, connect
from stream.messages import Message
from stream.receiver import Receiver
from stream.settings import BrokerSettings
from stream.tasks import first_of, tasks

STATUS_TOPIC = "bedside/status"
_BACKOFF_S = (0.25, 10.0)
_STABLE_S = 30  # a connection that lasted this long starts the back-off afresh
_FAREWELL_S = 2
_ANSWER_S = 60  # after which a broker that is still there is sent the message again
MAX_UNANSWERED = 200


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
        self._heard = asyncio.Event()  # the broker passes messages on to this connection
        self._new_client = partial(Receiver, on_message, burst, self._heard)
        self._on_change = on_change
        self._client: aiomqtt.Client | None = None
        self._up = asyncio.Event()
        self._window = asyncio.Semaphore(MAX_UNANSWERED)
        self._unanswered: dict[asyncio.Timeout, None] = {}  # in the order of sending

    async def run(self, filters: Sequence[str], has_worked: bool) -> None:
        """Never returns. Raises if an address that has never worked looks like a mistake."""
        delay_s = _BACKOFF_S[0]
        while True:
            began_s = time.monotonic()
            self._heard.clear()
            try:
                async with connect(
                    self._settings,
                    self._client_id,
                    self._new_client,
                    clean_session=False,
                ) as client:
                    has_worked = True
                    await self._serve(client, filters)
            except BedsideError as error:
                if not has_worked and _may_be_a_mistake(error):
                    raise
                self._on_change(str(error))
            if time.monotonic() - began_s > _STABLE_S:
                delay_s = _BACKOFF_S[0]
            await asyncio.sleep(delay_s * random.uniform(0.7, 1))
            delay_s = min(2 * delay_s, _BACKOFF_S[1])

    async def publish(self, topic: str, payload: str, retain: bool = False) -> None:
        """Publish at QoS 1 and in the order of the calls, waiting while the broker is away."""
        async with self._window:
            while True:
                await self._up.wait()
                if (client := self._client) is not None:
                    with suppress(TimeoutError):
                        return await self._try(client, topic, payload, retain)

    async def _try(self, client: aiomqtt.Client, topic: str, payload: str, retain: bool) -> None:
        """Raises TimeoutError as soon as the link is down, which aiomqtt would not notice."""
        async with asyncio.timeout(_ANSWER_S) as patience:
            self._unanswered[patience] = None
            try:
                await client.publish(topic, payload, qos=1, retain=retain, timeout=inf)
            except aiomqtt.MqttError:
                await asyncio.sleep(inf)  # to be tried again in its turn, after the earlier ones
            finally:
                del self._unanswered[patience]

    async def _serve(self, receiver: aiomqtt.Client, filters: Sequence[str]) -> None:
        async with tasks() as start:
            # A backlog at QoS 0 comes ahead of the answer to our subscription, and only once. So
            # that answer may take any time, and a message is as good a sign that we are heard.
            subscribing = start(_subscribe(receiver, filters, self._heard))
            watches = [subscribing, start(_until_lost(receiver))]
            await first_of(*watches, start(self._heard.wait()))
            self._on_change(None)
            will = aiomqtt.Will(STATUS_TOPIC, "offline", qos=1, retain=True)
            name = f"{self._client_id}-out"
            # `_window` is the limit. Behind one of the client's own, `offline` would never leave.
            async with connect(self._settings, name, will=will, max_inflight_messages=0) as sender:
                await self._send_with(sender, *watches, start(_until_lost(sender)))

    async def _send_with(self, sender: aiomqtt.Client, *watches: asyncio.Task[object]) -> None:
        try:
            await sender.publish(STATUS_TOPIC, "online", qos=1, retain=True)
            self._client = sender
            self._up.set()
            await first_of(*watches)
        finally:
            self._client = None
            self._up.clear()
            for patience in self._unanswered:
                if not patience.expired():
                    patience.reschedule(0)
            with suppress(aiomqtt.MqttError):  # a clean disconnect does not fire the will
                await sender.publish(STATUS_TOPIC, "offline", 1, True, timeout=_FAREWELL_S)


def _may_be_a_mistake(error: BedsideError) -> bool:
    """Anything but a known host at which no broker answers."""
    return isinstance(error, UnknownHostError) or not isinstance(error, BrokerAwayError)


async def _subscribe(client: aiomqtt.Client, filters: Sequence[str], done: asyncio.Event) -> None:
    """Ends only by an error."""
    codes = await client.subscribe([(topic, 1) for topic in filters], timeout=inf)
    for topic, code in zip(filters, codes, strict=False):
        if getattr(code, "is_failure", False):
            raise BrokerRefusedError(f"The broker does not let us subscribe to {topic}.")
    done.set()
    await asyncio.sleep(inf)


async def _until_lost(client: aiomqtt.Client) -> None:
    async for _ in client.messages:  # gives nothing, and raises when the broker goes
        pass
