"""`bedside evaluate`: how well each staging method agrees with a sleep lab."""

from typing import Annotated

import typer

from bedside.cli import options
from bedside.cli.console import print_json, print_tables, track
from detectors.errors import BedsideError


def evaluate(
    recordings: options.Recordings,
    method: Annotated[
        list[str] | None,
        typer.Option(help="Show only this method; may be repeated.", metavar="NAME"),
    ] = None,
    as_json: options.AsJson = False,
    config: options.Config = None,
    column: options.Column = None,
    date_order: options.DateOrder = None,
    rr_unit: options.RrUnit = None,
    acceleration_unit: options.AccelerationUnit = None,
    timezone: options.Timezone = None,
) -> None:
    """Measure each staging method against the recordings' own scored stages."""
    from bedside.cli.options import file_flags
    from bedside.models import load_model
    from bedside.offline.evaluate import score_sets
    from bedside.offline.evaluate_figures import figures
    from bedside.offline.evaluate_tables import tables
    from bedside.settings import load_settings
    from detectors.staging.panel import METHODS

    methods = method or METHODS
    for name in methods:
        if name not in METHODS:
            raise BedsideError(f"--method {name!r} is not one of {', '.join(METHODS)}.")
    settings = load_settings(
        config, **file_flags(column, date_order, rr_unit, acceleration_unit, timezone)
    )
    model = load_model(settings.staging.model)
    sets = score_sets(recordings, settings, methods, track)
    found = figures(sets, methods, settings.staging.autonomic, model.fingerprints)
    if as_json:
        print_json(found)
    else:
        print_tables(tables(found))
