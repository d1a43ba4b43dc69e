"""`bedside test-alert`."""

import asyncio
import time
from collections.abc import Sequence
from datetime import tzinfo

from bedside.cli import options
from bedside.cli.console import say, warn
from bedside.settings import load_settings
from detectors.errors import BedsideError
from detectors.events import Alert
from detectors.results import Notice
from sinks import notify


def alert(config: options.Config = None) -> None:
    """Send a test alert to each URL under notify in the settings, whatever the hour."""
    settings = load_settings(config)
    if not (services := notify.services(settings.notify)):
        raise BedsideError(
            'there is nowhere to send an alert: add urls = ["ntfys://ntfy.sh/YOUR-TOPIC"] under '
            "[notify] in config.toml, or set BEDSIDE_NOTIFY__URLS, or run `bedside setup`"
        )
    tell_cautions(services)
    send_test(services, settings.zone)


def tell_cautions(services: Sequence[notify.Service]) -> None:
    for service in services:
        if service.caution:
            warn(service.caution)


def send_test(services: Sequence[notify.Service], zone: tzinfo) -> None:
    event = Alert(time_s=time.time(), reason="test", message="This is a test. Alerts reach you.")
    notice = Notice.of(event, "test", None, zone)

    async def send(service: notify.Service) -> None:
        await service.handle(notice)
        say(f"Sent to {service.name}")

    async def send_all() -> list[BaseException | None]:
        return await asyncio.gather(*map(send, services), return_exceptions=True)

    if failures := [str(error) for error in asyncio.run(send_all()) if error]:
        raise BedsideError(
            f"{'; '.join(failures)}. Check the URL's host and token, and the network"
        )
