"""The commands, in the order in which `--help` lists them."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from bedside import __version__

# Each with its module and function in this package.
_COMMANDS = {
    "demo": "demo:demo",
    "setup": "setup:setup",
    "run": "run:run",
    "end": "morning:end",
    "report": "morning:report",
    "check": "check:check",
    "test-alert": "alert:alert",
    "replay": "replay:replay",
    "analyze": "analyze:analyze",
    "nights": "nights:nights",
    "doctor": "doctor:doctor",
    "correct": "correct:correct",
    "actogram": "actogram:actogram",
    "evaluate": "evaluate:evaluate",
    "train": "train:train",
    "compare": "compare:compare",
    "export": "data:export",
    "delete": "data:delete",
    "config": "data:config",
}


def app_for(arguments: Sequence[str]) -> typer.Typer:
    """If the arguments begin with a command, no other command is imported."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_bedside)
    for name in _COMMANDS.keys() & arguments[:1] or _COMMANDS:
        module, function = _COMMANDS[name].split(":")
        command = getattr(import_module(f"bedside.cli.{module}"), function)
        app.command(name, short_help=command.__doc__)(command)  # or the list would cut it short
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bedside {__version__}")
        raise typer.Exit


def _bedside(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A sleep and leg-movement monitor. Begin with `bedside setup`, or try `bedside demo`."""
