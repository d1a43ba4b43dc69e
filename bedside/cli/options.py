"""Arguments and flags that several commands share."""

from collections.abc import Sequence
from datetime import date
from math import inf
from pathlib import Path
from typing import Annotated, get_args

import typer

from bedside.web.settings import USUAL_PORT
from detectors.errors import BedsideError
from detectors.staging import settings as staging
from stream.schema import quote

Bed = Annotated[str | None, typer.Argument(help="Needed where there are several.", metavar="[BED]")]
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
    typer.Argument(
        help="Files, or folders whose files are merged by time.", metavar="RECORDING..."
    ),
]
Column = Annotated[
    list[str] | None,
    typer.Option(
        help="Read a column as a signal, such as Pulse=heart_rate.", metavar="NAME=SIGNAL"
    ),
]
DateOrder = Annotated[
    str | None, typer.Option(help="dmy, mdy or ymd, for dates such as 03/04/26.", metavar="ORDER")
]
RrUnit = Annotated[
    str | None, typer.Option(help="ms or s, where beat intervals could be either.", metavar="UNIT")
]
AccelerationUnit = Annotated[
    str | None, typer.Option(help="g, m/s2 or mg, where the data cannot show it.", metavar="UNIT")
]
Timezone = Annotated[
    str | None, typer.Option(help="The zone of times that name none, such as Europe/Berlin.")
]
Port = Annotated[int | None, typer.Option(help="The built-in broker's port. Default: 1883.")]
WebPort = Annotated[
    int | None, typer.Option(help=f"The web page's port; 0 for no page. Default: {USUAL_PORT}.")
]
Method = Annotated[
    str | None,
    typer.Option(help=f"Whose answer is the hypnogram: {', '.join(get_args(staging.Method))}."),
]
PlmRules = Annotated[
    str | None,
    typer.Option(help="keil or action-w for counts; wasm-2016, wasm-2006 or aasm for exact times."),
]
AlertsFor = Annotated[
    str | None,
    typer.Option(help="The alert policy that fits a carer, partner or sleeper.", metavar="WHOM"),
]


def parse_speed(text: str) -> float:
    try:
        speed = inf if text.lower() == "max" else float(text)
    except ValueError:
        speed = 0
    if not speed > 0:
        raise BedsideError(f"--speed is {quote(text)}, but must be a number above 0, or max")
    return speed


def parse_date(flag: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise BedsideError(f"{flag} {text!r} must be a date, such as 2026-03-04.") from None


def file_flags(
    column: Sequence[str] | None,
    date_order: str | None,
    rr_unit: str | None,
    acceleration_unit: str | None,
    timezone: str | None,
) -> dict[str, object]:
    """The flags about reading files, as `load_settings` takes them."""
    columns: dict[str, str] = {}
    for pair in column or ():
        name, _, signal = pair.rpartition("=")
        if not name:
            raise BedsideError(f"--column {pair!r} must be NAME=SIGNAL, such as Pulse=heart_rate")
        columns[name] = signal.strip()
    return {
        "files.columns": columns or None,
        "files.date_order": date_order,
        "files.rr_unit": rr_unit,
        "files.acceleration_unit": acceleration_unit,
        "timezone": timezone,
    }
