"""The page's port, which is taken before anything else starts."""

import socket

from bedside.addresses import first_free, listening_on
from bedside.monitor.status import log
from bedside.settings import Settings
from bedside.web.settings import USUAL_PORT
from detectors.errors import BedsideError


def take_the_port(settings: Settings) -> socket.socket | None:
    """Only a port or an address that the user has chosen can keep the monitor from starting."""
    web, broker = settings.web, settings.broker
    if not web.port:
        return None
    if web.port == USUAL_PORT:
        listener = first_free(web.listen, web.port, kept=(broker.port, broker.websocket_port))
        if listener and listener.getsockname()[1] != web.port:
            log.warning("Port %d is taken, so the web page has another.", web.port)
        if not (listener or web.serves_the_network):
            log.warning("There is no web page: no port from %d on can be had.", web.port)
        if listener or not web.serves_the_network:
            return listener
    try:
        return listening_on(web.listen, web.port)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise BedsideError(
            f"The web page cannot listen on {web.listen} port {web.port} ({reason}). Choose "
            "another with --web-port or under [web]; port 0 turns the page off."
        ) from None
