"""`bedside check`."""

import asyncio
from contextlib import suppress
from typing import Annotated

import typer

from bedside.cli import options
from bedside.cli.console import say, warn
from bedside.settings import load_settings
from detectors.errors import BedsideError

LONGEST_S = 3600


def check(
    config: options.Config = None,
    broker: options.Broker = None,
    port: options.Port = None,
    seconds: Annotated[float, typer.Option(help="How long to listen.")] = 10,
) -> None:
    """Listen, and tell what arrives, what is refused, and what can be computed."""
    from bedside.check.findings import findings
    from bedside.check.listening import listen
    from bedside.check.survey import Survey
    from bedside.event_loop import run_async

    if not 0 < seconds <= LONGEST_S:
        raise BedsideError(f"--seconds is {seconds:g}, but must be over 0 and at most {LONGEST_S}")
    settings = load_settings(config, **{"broker.url": broker, "broker.port": port})
    survey, address = Survey(settings), settings.broker.address()

    async def wait() -> None:
        own = " (the built-in broker, started for this check)" if survey.own_broker else ""
        warn(f"Listening on {address}{own} for {seconds:g} s")
        await asyncio.sleep(seconds)

    with suppress(KeyboardInterrupt):  # what was heard so far is still worth telling
        run_async(listen(survey, wait))
    monitor = "A monitor is running" if survey.monitor_running else "No monitor is running"
    heard = f"{survey.messages} message{'s' * (survey.messages != 1)}"
    for line in (f"{heard} on {address}. {monitor} there.", *findings(survey)):
        say(line)
