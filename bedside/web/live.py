"""The live page's routes.

A page gets what has changed over a WebSocket: each second, and at once on an alert. It answers
each message before it gets the next. So nothing queues up for a slow browser, and what it is then
sent is new.
"""

import asyncio
import time
from contextlib import suppress

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import BaseRoute, Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from bedside.web.bodies import form_of
from bedside.web.pages import in_a_path, loaded, page
from bedside.web.site import Site, bed_in, no_such_bed
from bedside.web.views import View, Views
from stream.messages import Message, night_topic

MAX_PAGES = 200
TOO_MANY_PAGES = 1013  # the WebSocket code for "try again later"
_EVERY_S = 1.0
_MORE_ROWS_S = 0.05
_ANSWER_S = 30


class Live:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._views = Views(site)
        self._pages = 0

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/", self._page),
            Route("/beds/{bed}", self._page),
            Route("/beds/{bed}/night", self._mark, methods=["POST"]),
            WebSocketRoute("/live", self._connect),
        ]

    async def _page(self, request: Request) -> Response:
        bed = bed_in(request) if request.path_params else ""
        return await page(request, "live.html", bed=bed)

    async def _mark(self, request: Request) -> Response:
        """The form names the night that its page showed, so a second tap changes nothing."""
        bed, form, site = bed_in(request), await form_of(request), self._site
        if bed not in site.board.beds:
            raise no_such_bed(bed)
        if bed in site.ward.recovery.missing:
            raise HTTPException(503, "The monitor has just started. Try again in a moment.")
        if form.get("night", "") == ((night := site.ward.open_night(bed)) or ""):
            mark = b"end" if night else b"start"
            site.ward.take(bed, Message(night_topic(bed), mark, time.time()))
        return RedirectResponse(
            "/" if len(site.board.beds) == 1 else f"/beds/{in_a_path(bed)}", 303
        )

    async def _connect(self, socket: WebSocket) -> None:
        await socket.accept()
        if self._pages >= MAX_PAGES:
            await socket.close(TOO_MANY_PAGES)
            return
        self._pages += 1
        try:
            await loaded()
            with suppress(TimeoutError, WebSocketDisconnect):
                await self._feed(socket, socket.query_params.get("bed") or None)
        finally:
            self._pages -= 1

    async def _feed(self, socket: WebSocket, bed: str | None) -> None:
        board, shown = self._site.board, View({}, {}, [])
        while True:
            view, wakings = self._views.of(bed), board.wakings
            async with asyncio.timeout(_ANSWER_S):
                await socket.send_json(view.since(shown))
                if (await socket.receive())["type"] == "websocket.disconnect":
                    return
            shown, self._site.status.page_seen_s = view, time.monotonic()
            await board.alert_or(_EVERY_S if view.is_whole else _MORE_ROWS_S, wakings)
