"""The built-in broker: amqtt, closed by default and mended where it would lose messages."""

import asyncio
import hmac
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from amqtt.broker import Broker
from amqtt.contexts import ListenerConfig
from amqtt.errors import BrokerError
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from detectors.errors import BedsideError
from stream.settings import BrokerSettings

_GATE_S = 8  # less than a client waits for its CONNACK
_SHUTDOWN_S = 3


class EmbeddedBroker(Broker):
    def __init__(self, settings: BrokerSettings, first_client: str | None) -> None:
        host = f"[{settings.listen}]" if ":" in settings.listen else settings.listen
        listeners = {"default": {"type": "tcp", "bind": f"{host}:{settings.port}"}}
        if settings.websocket_port:
            listeners["websocket"] = {"type": "ws", "bind": f"{host}:{settings.websocket_port}"}
        super().__init__({"listeners": listeners, "plugins": {}})
        self._credentials = settings.credentials()
        self._first_client = first_client
        # Until the monitor has subscribed, what others publish would go to nobody.
        self.gate = asyncio.Event()

    async def _authenticate(self, session: Session, _: ListenerConfig) -> bool:
        if self._first_client not in (None, session.client_id):
            with suppress(TimeoutError):
                await asyncio.wait_for(self.gate.wait(), _GATE_S)
        # amqtt would otherwise queue for an absent client without limit.
        session.is_anonymous = True
        username, password = self._credentials
        if password is None:
            return True
        given = f"{session.username}\0{session.password}".encode(errors="replace")
        return hmac.compare_digest(given, f"{username}\0{password}".encode())

    async def _handle_message_delivery(
        self,
        client_session: Session,
        handler: BrokerProtocolHandler,
        wait_deliver: asyncio.Future[Any],
    ) -> bool:
        """Pass on all that the client has sent, not just its next message.

        amqtt acknowledges a message on arrival, and forgets those that it has not passed on when
        the client disconnects: most of a quick burst.
        """
        queue = client_session.delivered_message_queue
        while await super()._handle_message_delivery(client_session, handler, wait_deliver):
            if queue.empty():
                return True
            wait_deliver = asyncio.get_running_loop().create_future()
            wait_deliver.set_result(queue.get_nowait())
        return False

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt greets each client with the retained messages of everybody's subscriptions."""
        if any(each is session for each, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@asynccontextmanager
async def embedded(
    settings: BrokerSettings, first_client: str | None = None
) -> AsyncIterator[EmbeddedBroker]:
    """Serve. With `first_client`, other clients are kept waiting until `gate` is set."""
    broker = EmbeddedBroker(settings, first_client)
    try:
        await broker.start()
    except BrokerError as error:
        reason = getattr(error.__cause__, "strerror", None) or str(error)
        raise BedsideError(
            f"The built-in broker cannot listen on {settings.listen} port {settings.port} "
            f"({reason.rpartition(': ')[2]}). Choose another with --port, or use the broker "
            f"that is there with --broker mqtt://localhost:{settings.port}."
        ) from None
    try:
        yield broker
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), _SHUTDOWN_S)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
    return port
