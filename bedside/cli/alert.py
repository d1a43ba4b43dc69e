"""`bedside test-alert`."""

import asyncio
import time

from bedside.cli import options
from detectors.errors import BedsideError
from detectors.events import Alert
from detectors.results import Notice


def alert(config: options.Config = None) -> None:
    """Send a test alert to each URL under notify in the settings, whatever the hour."""
    from bedside.cli.console import say
    from bedside.settings import load_settings
    from sinks import notify

    settings = load_settings(config)
    services = notify.services(settings.notify)
    if not services:
        raise BedsideError(
            'there is nowhere to send an alert: add urls = ["ntfys://ntfy.sh/YOUR-TOPIC"] under '
            "[notify] in config.toml, or set BEDSIDE_NOTIFY__URLS"
        )
    event = Alert(time_s=time.time(), reason="test", message="This is a test. Alerts reach you.")
    notice = Notice.of(event, "test", None, settings.zone)

    async def send(service: notify.Service) -> None:
        await service.handle(notice)
        say(f"Sent to {service.name}")

    async def send_all() -> list[BaseException | None]:
        return await asyncio.gather(*map(send, services), return_exceptions=True)

    if failures := [str(error) for error in asyncio.run(send_all()) if error]:
        raise BedsideError(
            f"{'; '.join(failures)}. Check the URL's host and token, and the network"
        )
