"""`bedside export`, `bedside delete` and `bedside config`: the user's own data and settings."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from bedside.beds import no_nights_in, the_only
from bedside.cli import options
from bedside.cli.console import say, warn
from bedside.config_text import config_text
from bedside.settings import Settings, load_settings
from detectors.errors import BedsideError
from detectors.samples import Sample
from sinks import history
from stream.messages import check_bed_name
from stream.schema import quote

_MAX_REMEMBERED = 100_000


def export(
    out_file: Annotated[Path, typer.Option("--out", help="A .jsonl file.", metavar="FILE")],
    bed: options.Bed = None,
    night: Annotated[
        str | None, typer.Option(help="Its folder's name, or its date. Default: the latest.")
    ] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a night's raw samples as a recording, for `analyze` or `replay`."""
    from bedside.corrections import journaled
    from stream.replay import as_json

    settings = load_settings(config, data_dir=data_dir)
    check_bed_name(bed)
    if out_file.suffix != ".jsonl":
        raise BedsideError(f"--out is {out_file}, but must end in .jsonl: it is JSON Lines")
    nights = history.History(settings.data_dir / history.FILE_NAME)
    bed = bed or the_only(nights.beds(), no_nights_in(nights))
    stored = _find_night(nights, bed, night)
    samples = _once(s for s in journaled(settings, bed) if stored.start_s <= s[0] <= stored.end_s)
    if (first := next(samples, None)) is None:
        raise BedsideError(
            f"The journal holds no samples of {stored.night}. It keeps what came live, for "
            f"{settings.journal.keep_days:g} days (journal.keep_days)."
        )
    with out_file.open("w", encoding="utf-8") as file:
        file.write(json.dumps(as_json(first)) + "\n")
        file.writelines(json.dumps(as_json(sample)) + "\n" for sample in samples)
    say(f"Wrote {bed}'s night {stored.night} to {out_file}")


def _find_night(kept: history.History, bed: str, name: str | None) -> history.StoredNight:
    if not (nights := list(kept.nights(bed))):
        raise BedsideError(f"{kept.path.parent} has no night of {bed}: see `bedside nights`")
    if not (named := [night for night in nights if night.night.startswith(name or "")]):
        raise BedsideError(f"{bed} has no night {quote(name)}; the latest is {nights[-1].night}")
    return named[-1]


def _once(samples: Iterable[Sample]) -> Iterator[Sample]:
    """Without repeats: in a file, the same beats twice would be read as twice the beats."""
    seen: dict[int, None] = {}
    for sample in samples:
        if (key := hash((sample.time_s, *sample.values.items()))) not in seen:
            seen[key] = None
            if len(seen) > 2 * _MAX_REMEMBERED:
                seen = dict.fromkeys(list(seen)[_MAX_REMEMBERED:])
            yield sample


def delete(
    bed: options.Bed = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    broker: options.Broker = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Delete a bed's raw samples, nights, notes and retained state. Stop the monitor first."""
    from bedside.event_loop import run_async
    from bedside.monitor.data_dir import beds_in, delete_bed

    settings = load_settings(config, data_dir=data_dir, **{"broker.url": broker})
    check_bed_name(bed)
    bed = bed or the_only(beds_in(settings.data_dir), f"{settings.data_dir} holds no bed")
    if not yes:
        typer.confirm(f"Delete everything of {bed} in {settings.data_dir}?", abort=True, err=True)
    found = settings.data_dir.is_dir() and delete_bed(settings.data_dir, bed)
    if not settings.broker.embedded:
        try:
            run_async(_clear_retained(settings, bed))
        except BedsideError as error:
            warn(f"Its retained state is still on the broker. {error}")
    if not found:
        raise BedsideError(f"{settings.data_dir} holds nothing of {bed}")
    say(f"Deleted {bed}")


async def _clear_retained(settings: Settings, bed: str) -> None:
    from sinks.home_assistant import removal
    from sinks.mqtt import state_topic
    from stream.connection import connect

    async with connect(settings.broker) as client:
        for topic, payload in ((state_topic(bed), ""), removal(settings.home_assistant, bed)):
            await client.publish(topic, payload, qos=1, retain=True)


def config() -> None:
    """Print a config.toml with every setting and its default."""
    print(config_text(), end="")
