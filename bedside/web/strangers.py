"""Keeps other sites from reading or feeding the monitor through the user's browser.

Another site can have a browser send requests here, and `Origin` then names that site. It can also
point a name of its own at this computer, and `Host` then has that name.
"""

import ipaddress
import re
from contextlib import suppress

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from bedside.addresses import own_name
from bedside.web.settings import WebSettings
from stream.schema import quote

_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+?)\.?)(?::[0-9]{1,5})?", re.ASCII)
_HOME_DOMAINS = ("", ".local", ".lan", ".home", ".home.arpa", ".internal")  # nobody can buy these
_BY_A_PROXY = ("forwarded", "x-forwarded-for", "x-real-ip")


def refuse_strangers(request: HTTPConnection, settings: WebSettings) -> None:
    host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
    if not _is_ours(host, request, settings):
        text = f"This monitor does not go by the name {quote(host, 80)}. If it should: web.hosts."
        raise HTTPException(400, text)
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise HTTPException(403, "Requests from other sites are refused.")
    if not settings.password and any(name in request.headers for name in _BY_A_PROXY):
        raise HTTPException(403, "Behind a proxy, the page needs a password: set web.password.")


def _is_ours(host: str, request: HTTPConnection, settings: WebSettings) -> bool:
    if (match := _HOST.fullmatch(host)) is None:
        return False
    name = match["v6"] or match["name"]
    if name in ("localhost", settings.listen, *settings.hosts):
        return True
    with suppress(ValueError):
        reached = request.scope["server"][0].removeprefix("::ffff:")
        return ipaddress.ip_address(name).is_loopback or name == reached
    return bool(settings.password) and name in (own_name() + each for each in _HOME_DOMAINS)
