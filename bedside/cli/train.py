"""`bedside train`: a stager from the user's own scored nights and diaries."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bedside.cli import options
from bedside.cli.console import print_json, print_tables, track, warn
from detectors.errors import BedsideError


def train(
    recordings: options.Recordings,
    out: Annotated[Path, typer.Option(help="The model file to write.")] = Path("model.json"),
    diary: Annotated[
        list[Path] | None,
        typer.Option(
            help="A table of when people slept, with the columns person, what, start and end. "
            "May be repeated. By default FOLDER-diary.csv, beside a folder of recordings.",
            show_default=False,
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, help="Draws the folds and the degraded copies of the nights.")
    ] = 0,
    credit: Annotated[
        str, typer.Option(help="Whose recordings these are, to be kept in the model.")
    ] = "",
    as_json: options.AsJson = False,
    config: options.Config = None,
    column: options.Column = None,
    date_order: options.DateOrder = None,
    rr_unit: options.RrUnit = None,
    acceleration_unit: options.AccelerationUnit = None,
    timezone: options.Timezone = None,
) -> None:
    """Fit a stager to scored nights and diaries, and measure it on people it has not seen."""
    from bedside.cli.options import file_flags
    from bedside.offline.training import train as training
    from bedside.offline.training.figures import figures
    from bedside.offline.training.tables import tables
    from bedside.settings import load_settings
    from sinks.files import write_whole

    settings = load_settings(
        config, **file_flags(column, date_order, rr_unit, acceleration_unit, timezone)
    )
    out = out / "model.json" if out.is_dir() else out
    if out.is_file() and out.stat().st_size and not out.read_bytes().startswith(b'{"format"'):
        raise BedsideError(f"{out} is there already and is not a model: choose another --out.")
    out.parent.mkdir(parents=True, exist_ok=True)
    trained = training.train(recordings, diary or (), settings, seed, track)
    credit = " ".join(filter(None, (credit, trained.model.credit)))  # a borrowed part keeps its own
    write_whole(out, replace(trained.model, credit=credit).to_bytes())
    found = figures(trained)
    if as_json:
        print_json(found)
    else:
        print_tables(tables(found))
    warn(f"To use the model, set model = {json.dumps(str(out.resolve()))} under [staging].")
