"""The built-in broker's ports."""

import asyncio
import errno
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import TYPE_CHECKING

from detectors.errors import BedsideError
from stream.broker.exchange import Exchange
from stream.broker.guest import Guest, Line
from stream.messages import MAX_PAYLOAD_BYTES
from stream.settings import BrokerSettings

if TYPE_CHECKING:
    from websockets.asyncio.server import ServerConnection

_READ_BYTES = 65_536
_SHUTDOWN_S = 1

Serve = Callable[[Line], Awaitable[None]]


@asynccontextmanager
async def embedded(
    settings: BrokerSettings,
    owner: str = "",
    filters: Sequence[str] = (),
    warn: Callable[[str], None] = lambda _: None,
) -> AsyncIterator[None]:
    """Serve. Messages that the filters take wait for the client that is named as `owner`."""
    exchange, visits = Exchange(owner, filters), set[asyncio.Task[None]]()
    username, password = settings.credentials()
    login = (str(username).encode(), os.fsencode(password)) if password else None

    async def serve(line: Line) -> None:
        visits.add(visit := asyncio.create_task(Guest(line, exchange, login).serve(warn)))
        visit.add_done_callback(visits.discard)
        await asyncio.wait([visit])

    async with AsyncExitStack() as stack:
        for port, listen in ((settings.port, _by_tcp), (settings.websocket_port, _by_websocket)):
            try:
                if port:
                    stack.callback(await listen(serve, settings.listen, port))
            except OSError as error:
                raise BedsideError(_cannot_listen(settings, port, error)) from None
        try:
            yield
        finally:
            await stack.aclose()
            for visit in visits:
                visit.cancel()
            if visits:
                await asyncio.wait(visits, timeout=_SHUTDOWN_S)
                await asyncio.sleep(0)  # for their sockets to close


def _cannot_listen(settings: BrokerSettings, port: int, error: OSError) -> str:
    mend = "Choose another as broker.websocket_port."
    if error.errno not in (errno.EADDRINUSE, errno.EACCES):
        mend = "Set broker.listen to an address of this machine."
    elif port == settings.port:
        mend = (
            "Choose another with --port, or use the broker that is there with "
            f"--broker mqtt://localhost:{port}."
        )
    reason = os.strerror(error.errno).lower() if error.errno else "no such address"
    return f"The built-in broker cannot listen on {settings.listen} port {port} ({reason}). {mend}"


async def _by_tcp(serve: Serve, host: str, port: int) -> Callable[[], None]:
    """Start listening. Gives the function that stops it."""

    async def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def read() -> bytes:
            if received := await reader.read(_READ_BYTES):
                return received
            raise ConnectionResetError

        async def write(content: bytes) -> None:
            writer.write(content)
            await writer.drain()

        try:
            with suppress(asyncio.CancelledError):  # Python 3.11 would log it
                await serve(Line(_host(writer.get_extra_info("peername")), read, write))
        finally:
            writer.transport.abort()

    return (await asyncio.start_server(connected, host, port, backlog=1024)).close


async def _by_websocket(serve: Serve, host: str, port: int) -> Callable[[], None]:
    from websockets import ConnectionClosed
    from websockets.asyncio import server

    async def connected(client: "ServerConnection") -> None:
        async def read() -> bytes:
            with suppress(ConnectionClosed):
                while True:
                    if received := await client.recv(decode=False):
                        return received
            raise ConnectionResetError

        async def write(content: bytes) -> None:
            try:
                await client.send(content)
            except ConnectionClosed:
                raise ConnectionResetError from None

        await serve(Line(_host(client.remote_address), read, write))

    listening = await server.serve(
        connected,
        host,
        port,
        select_subprotocol=lambda _, offered: next((s for s in offered if "mqtt" in s), None),
        max_size=4 * MAX_PAYLOAD_BYTES,  # it is read whole before any login
        max_queue=2,
        compression=None,
        ping_interval=None,  # MQTT has its own
        close_timeout=_SHUTDOWN_S,
    )
    return listening.close


def _host(address: tuple[str, ...] | None) -> str:
    return address[0] if address else "a client"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
    return port
