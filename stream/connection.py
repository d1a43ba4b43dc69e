"""Connecting to a broker: its address, its secrets, and what a failure means to the user."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from detectors.errors import BedsideError
from stream.settings import BrokerSettings

KEEPALIVE_S = 15  # a broker that vanishes without a word is noticed in twice this

# OpenSSL's codes for what is wrong with a certificate.
_OUT_OF_DATE, _OTHER_NAME, _UNKNOWN_SIGNER = (9, 10), (62, 64), (2, 7, 18, 19, 20, 21)


class BrokerAwayError(BedsideError):
    """The broker does not answer. It may later."""


class UnknownHostError(BrokerAwayError):
    """The broker's name does not resolve: a slip of the pen, or a network that is not up yet."""


class BrokerRefusedError(BedsideError):
    """The broker answers, and will not have us as we are set up."""


class Client(aiomqtt.Client):
    """aiomqtt starts to watch a socket a turn of the loop after it was asked to. If the broker is
    lost in between, that is a closed socket, or by then another one of the same number."""

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


@asynccontextmanager
async def connect(
    settings: BrokerSettings,
    client_id: str | None = None,
    new_client: Callable[..., aiomqtt.Client] = Client,
    **options: Any,
) -> AsyncIterator[aiomqtt.Client]:
    """One connection. aiomqtt's errors come out as ours; `options` go to its client."""
    address = settings.address()
    username, password = settings.credentials()
    client = new_client(
        address.host,
        address.port,
        username=username,
        password=password,
        identifier=client_id,
        keepalive=KEEPALIVE_S,
        tls_context=_tls_context(settings) if address.tls else None,
        # Or an alert waits 40 ms behind the acknowledgement of the message that caused it.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **options,
    )
    client.pending_calls_threshold = 10_000
    # Or asyncio logs a traceback for a loss that nobody was waiting to hear of.
    if isinstance(lost := getattr(client, "_disconnected", None), asyncio.Future):
        lost.add_done_callback(lambda loss: loss.cancelled() or loss.exception())
    stack = AsyncExitStack()
    try:
        await stack.enter_async_context(client)
    except aiomqtt.MqttError as error:
        raise _explained(error, settings) from None
    try:
        yield client
        await stack.aclose()
    except aiomqtt.MqttError as error:
        raise BrokerAwayError(f"Lost the broker at {address} ({error}).") from None
    finally:
        with suppress(aiomqtt.MqttError):  # a failed goodbye must not hide why we are leaving
            await stack.aclose()


def _explained(error: aiomqtt.MqttError, settings: BrokerSettings) -> BedsideError:
    address, cause = settings.address(), error.__context__
    if isinstance(error, MqttConnectError) and "unavailable" not in str(error).lower():
        return BrokerRefusedError(
            f"The broker at {address} refused the login ({error}). "
            "Check broker.username and broker.password."
        )
    if isinstance(cause, ssl.SSLCertVerificationError):
        return BrokerRefusedError(
            f"The certificate of the broker at {address} is not trusted "
            f"({cause.verify_message.rstrip('.')}). {_mend(cause.verify_code, settings)}"
        )
    if isinstance(cause, socket.gaierror):
        return UnknownHostError(f"The broker's host {address.host} is not known: check its name.")
    return BrokerAwayError(f"No broker answers at {address} ({error}).")


def _mend(code: int, settings: BrokerSettings) -> str:
    if code in _OUT_OF_DATE:
        return "Check this computer's clock; if that is right, make the certificate anew."
    if code in _OTHER_NAME:
        return (
            "Use the name that it was made for in broker.url, or make it anew with "
            f"{settings.address().host} as a subjectAltName."
        )
    if code not in _UNKNOWN_SIGNER:
        return "Make it, or its authority's, anew without that fault."
    if settings.ca_file:
        return f"It was not signed by {settings.ca_file}: give the right one as broker.ca_file."
    return "Set broker.ca_file to the authority that signed it."


def _tls_context(settings: BrokerSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file or None)
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file or None)
    except OSError as error:
        raise BedsideError(
            f"Cannot read broker.ca_file, broker.cert_file or broker.key_file: {error}"
        ) from None
    # From Python 3.13, this would refuse an authority made with openssl's defaults, for lack of
    # extensions. The chain, the dates and the name are checked without it, as on earlier ones.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
