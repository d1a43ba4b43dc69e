"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path | None,
    typer.Option(help="The settings file. Default: ./config.toml, then the user's own."),
]
DataDir = Annotated[
    Path | None, typer.Option(help="The folder for the journal, the history and the nights.")
]
Broker = Annotated[
    str | None, typer.Option(help="mqtt://host:port, or mqtts:// for TLS.", metavar="URL")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Recordings = Annotated[
    list[Path],
    typer.Argument(help="Files, or folders whose files are merged by time.", metavar="RECORDING..."),
]
Column = Annotated[
    list[str] | None,
    typer.Option(help="Read a column as a signal, such as Pulse=heart_rate.", metavar="NAME=SIGNAL"),
]
DateOrder = Annotated[
    str | None, typer.Option(help="dmy or mdy, for dates such as 03/04/2026.", metavar="ORDER")
]
RrUnit = Annotated[
    str | None, typer.Option(help="ms or s, where beat intervals could be either.", metavar="UNIT")
]
Timezone = Annotated[
    str | None, typer.Option(help="The zone of times that name none, such as Europe/Berlin.")
]
