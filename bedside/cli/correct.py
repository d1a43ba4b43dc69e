"""`bedside correct`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from bedside.beds import no_nights_in, the_only
from bedside.cli import options
from bedside.cli.console import say
from bedside.rescoring import A_TIME, Rescoring, dated_s
from bedside.settings import load_settings
from detectors.errors import BedsideError
from detectors.main_sleep import span_s
from detectors.results import NightRecord
from detectors.times import DAY_S, local
from sinks.files import night_folder
from sinks.history import FILE_NAME, History
from sinks.lines import night_in_a_line
from sinks.report.across.figures import read_bed
from sinks.report.across.rows import NightRow
from stream.messages import check_bed_name


def correct(
    bed: options.Bed = None,
    night: Annotated[
        str | None,
        typer.Option(help="Its date in `bedside nights`, or its folder. Default: the latest."),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", help=f"When you went to bed: {A_TIME}.", metavar="TIME")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", help="When you got up.", metavar="TIME")
    ] = None,
    leave_out: Annotated[
        bool | None,
        typer.Option("--leave-out/--count", help="Take it out of the medians, or put it back."),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take every correction back.")] = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Set a night's time in bed and score it again, or take it out of the medians."""
    if undo == (start is not None or end is not None or leave_out is not None):
        raise BedsideError("Say what to correct: --from and --to, or --leave-out. Or only --undo.")
    settings = load_settings(config, data_dir=data_dir)
    history = History(settings.data_dir / FILE_NAME)
    check_bed_name(bed)
    bed = bed or the_only(history.beds(), no_nights_in(history))
    dated = [dated_s(text, settings.zone) for text in (start, end) if text is not None]
    row = _find(read_bed(history, bed).rows, night, [s for s in dated if s is not None])
    if row is None and (len(dated) < 2 or None in dated):
        raise BedsideError(
            f"{bed} has no such night in {settings.data_dir}: see `bedside nights`. For one that "
            "the monitor missed, give --from and --to with their dates."
        )
    parts = [part for name in (row.names if row else ()) if (part := history.night(bed, name))]
    names = [part.night for part in parts]
    remains = True
    if dated:
        record = Rescoring(bed, parts, settings, history).set_bounds(start, end)
        names.append(record.night)
        _tell(record, settings.data_dir)
    elif undo and row and row.set_by_hand:
        if found := Rescoring(bed, parts, settings, history).undo():
            _tell(found, settings.data_dir)
        else:
            say(f"The readings show no night, so {names[0]} is removed.")
            remains = False
    left_out = bool(row and row.left_out and not undo) if leave_out is None else leave_out
    for name in names:
        history.set_corrected(bed, name, left_out=left_out)
    if remains and (not dated or left_out):
        say(f"{bed}'s night {names[0]} is {'left out of' if left_out else 'in'} the medians.")


def _tell(record: NightRecord, data_dir: Path) -> None:
    start, end = (local(time_s, record.zone) for time_s in span_s(record.summary))
    folder = night_folder(data_dir, record.bed, record.night)
    say(f"{folder}: {start:%H:%M} to {end:%H:%M}, {night_in_a_line(record.summary)}")


def _find(rows: Sequence[NightRow], night: str | None, times_s: Sequence[float]) -> NightRow | None:
    """By its name or date; else the one at those times; else the latest. A night before a nap."""
    if night is not None:
        found = [row for row in rows if night in row.names or night == str(row.date)]
        return max(found, key=lambda row: (row.kind == "night", row.size), default=None)
    if times_s:
        near_s = 0 if len(times_s) == 2 else DAY_S / 2
        from_s, to_s = min(times_s) - near_s, max(times_s) + near_s
        rows = [r for r in rows if r.start.timestamp() < to_s and from_s < r.end.timestamp()]
    return max(rows, key=lambda row: (row.kind == "night", row.start), default=None)
