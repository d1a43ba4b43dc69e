"""The password: people give it once and keep a cookie, and programs give it with each request."""

import hmac
import re
import time
import unicodedata
from base64 import b64decode
from contextlib import suppress
from math import ceil

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection, Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import BaseRoute, Route

from bedside.web.bodies import form_of
from bedside.web.guessing import Guesses
from bedside.web.pages import in_a_path, page
from bedside.web.site import Site
from detectors.times import DAY_S

_REMEMBERED_S = 400 * DAY_S  # no browser keeps a cookie for longer
_OPEN = re.compile(r"/(login|health|static/[\w.]+)")
_OWN_PAGE = re.compile(r"/(?![/\\])[^\x00-\x1f]*")
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="bedside", charset="UTF-8"'}


class Login:
    def __init__(self, site: Site) -> None:
        self._status = site.status
        self._secret = site.secret.encode()
        self._password = site.settings.web.password.get_secret_value()
        # A new password ends all logins. And cookies know no ports, so each monitor's has its name.
        self._token = self._sealed(self._password).encode()
        self._cookie = f"bedside-{self._sealed('')[:8]}"
        self._guesses = Guesses()

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/login", self._form),
            Route("/login", self._log_in, methods=["POST"]),
            Route("/logout", self._log_out, methods=["POST"]),
        ]

    def check(self, request: HTTPConnection) -> None:
        """Raises unless it may go on."""
        if not self._password:
            return
        if hmac.compare_digest(request.cookies.get(self._cookie, "").encode(), self._token):
            request.scope["is_logged_in"] = True
            return
        if _OPEN.fullmatch(path := request.scope["path"]):
            return
        if (given := _password_in(request)) is not None:
            if not self._is_right(given, request, "program"):
                raise HTTPException(401, "That is not the password.", _CHALLENGE)
        elif "text/html" in request.headers.get("accept", ""):
            then = in_a_path(path if request.scope.get("method") == "GET" else "/")
            raise HTTPException(303, "Log in first.", {"Location": f"/login?then={then}"})
        else:
            # A browser would answer the challenge with a dialog of its own.
            challenge = None if "origin" in request.headers else _CHALLENGE
            text = "Give the password, in the header `Authorization: Bearer <password>`."
            raise HTTPException(401, text, challenge)

    async def _form(self, request: Request) -> Response:
        """Also how the live page learns whether it has been logged out."""
        then = _own_page(request.query_params.get("then", ""))
        if not self._password or request.scope.get("is_logged_in"):
            return RedirectResponse(then, 303)
        return await page(request, "login.html", then=then, problem="")

    async def _log_in(self, request: Request) -> Response:
        form = await form_of(request)
        then = _own_page(form.get("then", ""))
        try:
            if self._password and not self._is_right(form.get("password", ""), request, "person"):
                raise HTTPException(401, "That is not the password.")
        except HTTPException as no:
            again = await page(request, "login.html", no.status_code, then=then, problem=no.detail)
            again.headers.update(no.headers or {})
            return again
        response = RedirectResponse(then, 303)
        is_tls = request.headers.get("origin", "").startswith("https:")
        response.set_cookie(
            self._cookie, self._token.decode(), _REMEMBERED_S, secure=is_tls, httponly=True
        )
        return response

    async def _log_out(self, _: Request) -> Response:
        response = RedirectResponse("/login", 303)
        response.delete_cookie(self._cookie)
        return response

    def _is_right(self, given: str, request: HTTPConnection, kind: str) -> bool:
        """The kinds are counted apart: an app with an old password may be on the user's phone."""
        address, now_s = request.client.host if request.client else "", time.monotonic()
        if wait_s := ceil(self._guesses.wait_s((address, kind), now_s)):
            text = f"Too many wrong passwords. Try again in {wait_s} s."
            raise HTTPException(429, text, {"Retry-After": str(wait_s)})
        if hmac.compare_digest(self._sealed(given).encode(), self._token):
            self._guesses.was_right((address, kind))
            return True
        self._guesses.was_wrong((address, kind), now_s)
        self._status.warn(f"The web page was given a wrong password from {address}")
        return False

    def _sealed(self, text: str) -> str:
        """Keyboards differ in how they write an accent, and a pasted space may be a hard one."""
        typed = unicodedata.normalize("NFKC", text).encode(errors="replace")
        return hmac.new(self._secret, typed, "sha256").hexdigest()


def _password_in(request: HTTPConnection) -> str | None:
    """Some sensors take only a URL. Elsewhere that would put it into a browser's history."""
    has_samples = request.scope.get("method") == "POST" and request.scope["path"].startswith("/in/")
    if has_samples and "password" in request.query_params:
        return request.query_params["password"]
    if (header := request.headers.get("authorization")) is None:
        return None
    scheme, _, value = header.encode("latin-1").decode(errors="replace").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return b64decode(value).decode(errors="replace").partition(":")[2]
    return value.strip()


def _own_page(path: str) -> str:
    """Where to go after the login: never to another site.

    >>> _own_page("/nights"), _own_page("//example.org"), _own_page("https://example.org")
    ('/nights', '/', '/')
    """
    return path if _OWN_PAGE.fullmatch(path) else "/"
