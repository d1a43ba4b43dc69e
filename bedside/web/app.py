"""All routes, behind the checks that every request passes and the headers that every answer has."""

from importlib.resources import files
from pathlib import PurePath

from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send

from bedside.web.api import Api
from bedside.web.live import Live
from bedside.web.login import Login
from bedside.web.nights import Nights
from bedside.web.pages import page
from bedside.web.site import Site
from bedside.web.strangers import refuse_strangers
from detectors.errors import BedsideError

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with none at all, our own forms would have no Origin
    "X-Content-Type-Options": "nosniff",
}
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class App:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._login = Login(site)
        self._static = {
            file.name: file.read_bytes()
            for file in (files("bedside.web") / "static").iterdir()
            if PurePath(file.name).suffix in _MEDIA_TYPES
        }
        parts = (Api(site), Live(site), Nights(site), self._login)
        self._routes = Starlette(
            routes=[
                *(route for part in parts for route in part.routes()),
                Route("/static/{name}", self._file),
            ],
            exception_handlers=dict.fromkeys(
                (HTTPException, BedsideError, OSError, ClientDisconnect), _explained
            ),
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = HTTPConnection(scope)
        try:
            refuse_strangers(request, self._site.settings.web)
            self._login.check(request)
            await self._routes(scope, receive, with_headers)
        except HTTPException as refusal:
            await _as_text(refusal)(scope, receive, with_headers)
        except Exception:
            self._site.status.warn(f"The web page failed on {scope['path'][:80]}", trace=True)

    async def _file(self, request: Request) -> Response:
        if (name := request.path_params["name"]) not in self._static:
            raise HTTPException(404)
        return Response(self._static[name], media_type=_MEDIA_TYPES[PurePath(name).suffix])


async def _explained(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        error = HTTPException(503, str(error))
    if "text/html" not in request.headers.get("accept", ""):
        return _as_text(error)
    return await page(request, "problem.html", error.status_code, problem=error.detail)


def _as_text(refusal: HTTPException) -> Response:
    return PlainTextResponse(f"{refusal.detail}\n", refusal.status_code, refusal.headers)
