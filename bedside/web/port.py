"""Taking the page's port."""

import asyncio
import socket
from collections.abc import Callable

from bedside.addresses import first_free, listening_on
from bedside.monitor.status import log
from bedside.settings import Settings
from bedside.web.settings import USUAL_PORT
from detectors.errors import BedsideError

_AGAIN_S = 2


def take_the_port(settings: Settings) -> socket.socket:
    web, broker = settings.web, settings.broker
    kept = (broker.port, broker.websocket_port) if broker.embedded else ()
    if web.port == USUAL_PORT and (listener := first_free(web.listen, web.port, kept)):
        if listener.getsockname()[1] != web.port:
            log.warning("Port %d is taken, so the web page has another.", web.port)
        return listener
    reason = "it is the built-in broker's"
    try:
        if web.port not in kept:
            return listening_on(web.listen, web.port)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
    raise BedsideError(
        f"The web page cannot listen on {web.listen} port {web.port} ({reason}). Choose "
        "another with --web-port or under [web]; port 0 turns the page off."
    )


async def wait_for_the_port(
    settings: Settings, fault: Callable[[str, str | None], None]
) -> socket.socket:
    while True:
        try:
            listener = take_the_port(settings)
        except BedsideError as error:
            fault("web page", f"{error} Trying again.")
            await asyncio.sleep(_AGAIN_S)
        else:
            fault("web page", None)
            return listener
