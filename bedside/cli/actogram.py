"""`bedside actogram`."""

from pathlib import Path
from typing import Annotated

import typer

from bedside.cli import console, options
from bedside.cli.options import file_flags
from bedside.cli.reading import open_and_warn, say_what_was_read
from bedside.offline.actogram import score_minutes
from bedside.pipeline import zone_of
from bedside.settings import load_settings
from detectors.errors import BedsideError
from detectors.staging.sleep_wake import sleep_periods
from detectors.text import hours_and_minutes, printable
from detectors.times import local
from sinks.files import write_whole


def actogram(
    file: Annotated[Path, typer.Argument(help="A file of wrist counts, or a folder of them.")],
    out: Annotated[Path, typer.Option(help="The folder to write to.", metavar="DIR")],
    algorithm: Annotated[
        str | None,
        typer.Option(
            help="cole-kripke (the default) or sadeh for zero-crossing counts; "
            "cole-kripke-actilife or sadeh-actilife for ActiGraph counts.",
            metavar="NAME",
        ),
    ] = None,
    rescore: Annotated[
        bool | None, typer.Option("--rescore/--no-rescore", help="Apply Webster's rescoring.")
    ] = None,
    config: options.Config = None,
    column: options.Column = None,
    date_order: options.DateOrder = None,
    acceleration_unit: options.AccelerationUnit = None,
    timezone: options.Timezone = None,
) -> None:
    """Score days of wrist counts as sleep or wake, and draw an actogram."""
    from rich.table import Table

    from sinks.actogram import actogram_png, sleep_periods_csv, sleep_wake_csv

    flags = {"staging.wrist.algorithm": algorithm, "staging.wrist.rescore": rescore}
    settings = load_settings(
        config, **flags, **file_flags(column, date_order, None, acceleration_unit, timezone)
    )
    recording = open_and_warn(file, settings)
    say_what_was_read(recording, settings)
    wrist, zone = settings.staging.wrist, zone_of(recording, settings)
    minutes = score_minutes(console.track(recording, "Scoring", len(recording)), wrist, str(file))
    periods = sleep_periods(minutes, wrist.periods)

    method = wrist.algorithm + (", rescored" if wrist.rescore else "")
    title = printable(recording.name)
    files: dict[str, str | bytes] = {
        "sleep_wake.csv": sleep_wake_csv(minutes, zone),
        "sleep_periods.csv": sleep_periods_csv(periods, zone),
        "actogram.png": actogram_png(minutes, periods, zone, title, method),
    }
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_whole(out / name, content)
    except OSError as error:
        raise BedsideError(
            f"cannot write to {out} ({error.strerror}): give --out a folder that you can write to"
        ) from None

    states = [minute.state for minute in minutes]
    console.say(
        f"{len(minutes):,} minutes by {method}: {states.count('sleep'):,} sleep, "
        f"{states.count('wake'):,} wake, {states.count('unknown'):,} unknown "
        f"({sum(minute.unworn for minute in minutes):,} not worn)"
    )
    table = Table("Sleep period", box=None, pad_edge=False)
    for heading in ("Asleep", "Awake", "Unknown", "Awakenings"):
        table.add_column(heading, justify="right")
    for period in periods:
        table.add_row(
            f"{local(period.start_s, zone):%a %Y-%m-%d %H:%M} to {local(period.end_s, zone):%H:%M}",
            hours_and_minutes(period.sleep_min),
            f"{period.wake_min} min",
            f"{period.unknown_min} min",
            str(period.awakenings),
        )
    none = f"No sleep period of {wrist.periods.shortest_min} minutes or more."
    console.show(table if periods else none)
    for name in files:
        console.say(str(out / name))
