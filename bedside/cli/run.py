"""`bedside run`."""

from typing import Annotated

import typer

from bedside.cli import options
from bedside.settings import load_settings


def run(
    config: options.Config = None,
    broker: options.Broker = None,
    port: options.Port = None,
    web_port: options.WebPort = None,
    data_dir: options.DataDir = None,
    no_dashboard: Annotated[
        bool, typer.Option("--no-dashboard", help="Print plain lines instead.")
    ] = False,
) -> None:
    """Monitor the sensors in the settings, and all on bedside/<bed>/in, until Ctrl-C."""
    from bedside.event_loop import run_async
    from bedside.monitor.foreground import monitor_in_foreground

    settings = load_settings(
        config,
        data_dir=data_dir,
        **{"broker.url": broker, "broker.port": port, "web.port": web_port},
    )
    run_async(monitor_in_foreground(settings, dashboard=not no_dashboard))
