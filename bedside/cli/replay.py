"""`bedside replay`."""

from pathlib import Path
from typing import Annotated

import typer

from bedside.cli import options
from bedside.cli.console import say, track
from bedside.cli.options import file_flags
from bedside.cli.reading import open_and_warn, say_what_was_read
from bedside.settings import load_settings
from stream.messages import as_bed_name, check_bed_name


def replay(
    recording: Annotated[Path, typer.Argument(help="A file, or a folder of files.")],
    broker: options.Broker = None,
    bed: Annotated[str | None, typer.Option(help="Default: the recording's name.")] = None,
    speed: Annotated[str, typer.Option(help="Times real time, or max.", metavar="N")] = "60",
    column: options.Column = None,
    date_order: options.DateOrder = None,
    rr_unit: options.RrUnit = None,
    acceleration_unit: options.AccelerationUnit = None,
    timezone: options.Timezone = None,
    config: options.Config = None,
) -> None:
    """Publish a recording as a sensor would, then end the night."""
    from bedside.event_loop import run_async
    from stream import replay as player
    from stream.connection import connect

    flags = file_flags(column, date_order, rr_unit, acceleration_unit, timezone)
    settings = load_settings(config, **flags, **{"broker.url": broker})
    factor = options.parse_speed(speed)
    check_bed_name(bed)
    samples = open_and_warn(recording, settings)
    say_what_was_read(samples, settings)
    name = bed or as_bed_name(samples.name)
    shift_s = player.shift_to_end_now(samples.end_s) if samples.relative else 0

    async def publish() -> None:
        async with connect(settings.broker, timeout=60) as client:
            await player.replay(client, name, track(samples, name, len(samples)), factor, shift_s)

    run_async(publish())
    say(f"Published {len(samples):,} samples to bedside/{name}/in")
