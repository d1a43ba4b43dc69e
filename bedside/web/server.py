"""uvicorn in the monitor's own loop, with limits so that no client can use the monitor up."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, ClassVar, cast

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from bedside.web.app import App
from bedside.web.site import Site

MAX_CONNECTIONS = 256  # beside the live pages' own; a process may have only 1,024 files open
_KEPT_OPEN_S = 30  # after which a connection is closed with its next answer
_STUCK_S = 120
_LAST_ANSWERS_S = 1


class _Connection(H11Protocol):
    """uvicorn itself waits for ever for a request that is never finished, or never begun."""

    _open: ClassVar[dict["_Connection", asyncio.TimerHandle]] = {}  # the oldest first

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._open[self] = self.loop.call_later(_STUCK_S, self._give_up)
        if len(self._open) > MAX_CONNECTIONS:
            next(iter(self._open))._give_up()

    def connection_lost(self, exc: Exception | None) -> None:
        self._forget()
        super().connection_lost(exc)

    def _give_up(self) -> None:
        self._forget()
        if self.transport.get_protocol() is self:  # and not a WebSocket by now
            self.transport.abort()

    def _forget(self) -> None:
        if timer := self._open.pop(self, None):
            timer.cancel()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.stop = asyncio.Event()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are the monitor's."""
        yield

    async def main_loop(self) -> None:
        await self.stop.wait()


@asynccontextmanager
async def serving(site: Site, listener: socket.socket) -> AsyncIterator[None]:
    """No request is being worked on once the block is left."""
    with suppress(AttributeError, OSError):  # Linux ends a connection whose peer reads nothing
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STUCK_S * 1000)
    server = _Server(
        uvicorn.Config(
            App(site),
            interface="asgi3",
            http=_Connection,
            ws="websockets-sansio",
            ws_max_size=1024,
            ws_ping_interval=None,
            ws_per_message_deflate=False,
            lifespan="off",
            log_config=None,
            access_log=False,
            backlog=128,
            limit_connection_max_age=_KEPT_OPEN_S,
        )
    )
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.stop.set()
        await asyncio.wait([task], timeout=_LAST_ANSWERS_S)
        for connection in list(server.server_state.connections):
            cast(Any, connection).transport.abort()
        for each in (left := [task, *server.server_state.tasks]):
            each.cancel()
        await asyncio.wait(left, timeout=_LAST_ANSWERS_S)
