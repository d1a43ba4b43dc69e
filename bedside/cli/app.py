"""The commands, in the order in which `--help` lists them."""

from collections.abc import Callable
from typing import Annotated

import typer

from bedside import __version__
from bedside.cli.actogram import actogram
from bedside.cli.alert import alert
from bedside.cli.analyze import analyze
from bedside.cli.check import check
from bedside.cli.compare import compare
from bedside.cli.data import config, delete, export
from bedside.cli.demo import demo
from bedside.cli.evaluate import evaluate
from bedside.cli.nights import nights
from bedside.cli.replay import replay
from bedside.cli.run import run
from bedside.cli.train import train

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo,
    "run": run,
    "check": check,
    "test-alert": alert,
    "replay": replay,
    "analyze": analyze,
    "nights": nights,
    "actogram": actogram,
    "evaluate": evaluate,
    "train": train,
    "compare": compare,
    "export": export,
    "delete": delete,
    "config": config,
}
for name, command in _COMMANDS.items():
    app.command(name, short_help=command.__doc__)(command)  # or the list would cut it short


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bedside {__version__}")
        raise typer.Exit


@app.callback()
def _bedside(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A sleep and leg-movement monitor that listens over MQTT. Try `bedside demo`."""
