"""The web page as a part of a running monitor."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bedside.addresses import page_address
from bedside.monitor.status import log
from bedside.web.port import take_the_port, wait_for_the_port
from bedside.web.server import serving
from bedside.web.settings import USUAL_PORT
from bedside.web.site import Site
from detectors.errors import BedsideError
from stream.journal import Journal
from stream.tasks import tasks


@asynccontextmanager
async def web_page(site: Site, journal: Journal) -> AsyncIterator[None]:
    """Only a port that the user chose, and that has never worked, keeps the monitor from starting.

    Any other is waited for, since tonight matters more than the page.
    """
    settings, status = site.settings, site.status

    async def serve(listener: socket.socket | None) -> None:
        with listener or await wait_for_the_port(settings, status.fault) as taken:
            port = taken.getsockname()[1]
            status.journaling(journal.save_fact, "web_port", port)
            status.page = page_address(settings.web.listen, port)
            log.info("The web page is at %s", status.page)
            async with serving(site, taken):
                await asyncio.Event().wait()

    def tell_of_a_failure(task: asyncio.Task[object]) -> None:
        if not task.cancelled():
            status.fault("web page", f"it has stopped ({task.exception()!r})")

    try:
        listener = take_the_port(settings)
    except BedsideError:
        if settings.web.port not in (USUAL_PORT, journal.fact("web_port")):
            raise
        listener = None
    async with tasks() as start:
        start(serve(listener)).add_done_callback(tell_of_a_failure)
        yield
