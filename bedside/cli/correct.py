"""`bedside correct`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta, tzinfo
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from bedside import corrections
from bedside.beds import the_only
from bedside.cli import options
from bedside.cli.console import say
from bedside.cli.nights import no_nights_in
from bedside.pipeline import open_recording, past_nights_in, setup_for, zone_of
from bedside.settings import Settings, load_settings
from detectors.bed.night import night_name
from detectors.bed.settings import ScoringSettings
from detectors.epochs import Span
from detectors.errors import BedsideError
from detectors.main_sleep import span_s
from detectors.results import NightRecord
from detectors.samples import Sample
from detectors.times import DAY_S, local
from sinks.files import night_folder
from sinks.folder import NightFolders, remove
from sinks.history import FILE_NAME, History, StoredNight
from sinks.lines import night_in_a_line
from sinks.report.across.figures import read_bed
from sinks.report.across.rows import NightRow
from stream.files.dates import split_moment
from stream.files.recording import Files
from stream.messages import check_bed_name
from stream.schema import quote

_TIME = "23:30, or 2026-03-04T23:30"


def correct(
    bed: options.Bed = None,
    night: Annotated[
        str | None,
        typer.Option(help="Its date in `bedside nights`, or its folder. Default: the latest."),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", help=f"When you went to bed: {_TIME}.", metavar="TIME")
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
    dated = [_dated(text, settings.zone) for text in (start, end) if text is not None]
    row = _find(read_bed(history, bed).rows, night, [s for s in dated if s is not None])
    if row is None and (len(dated) < 2 or None in dated):
        raise BedsideError(
            f"{bed} has no such night in {settings.data_dir}: see `bedside nights`. For one that "
            "the monitor missed, give --from and --to with their dates."
        )
    parts = [part for name in (row.names if row else ()) if (part := history.night(bed, name))]
    names = [part.night for part in parts]
    if dated:
        names.append(_Rescoring(bed, parts, settings, history).set_bounds(start, end))
    elif undo and row and row.set_by_hand:
        _Rescoring(bed, parts, settings, history).undo()
    left_out = bool(row and row.left_out and not undo) if leave_out is None else leave_out
    for name in names:
        history.set_corrected(bed, name, left_out=left_out)
    if not dated or left_out:
        say(f"{bed}'s night {names[0]} is {'left out of' if left_out else 'in'} the medians.")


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


def _dated(text: str, zone: tzinfo) -> float | None:
    """None for a time of day alone."""
    if (moment := split_moment(text)) and not moment.date:
        return None
    try:
        given = datetime.fromisoformat(text.strip() if moment else "")
    except ValueError:
        raise BedsideError(f"{quote(text)} must be a time, such as {_TIME}.") from None
    return (given if given.tzinfo else given.replace(tzinfo=zone)).timestamp()


def _time_s(text: str, zone: tzinfo, near_s: float) -> float:
    """A time of day alone is the one that is nearest."""
    if (dated_s := _dated(text, zone)) is not None or (moment := split_moment(text)) is None:
        return dated_s or 0.0
    near = local(near_s, zone)
    clock = datetime.combine(near.date(), time(), near.tzinfo) + timedelta(seconds=moment.clock_s)
    times_s = [(clock + timedelta(days=days)).timestamp() for days in (-1, 0, 1)]
    return min(times_s, key=lambda time_s: abs(time_s - near_s))


class _Rescoring:
    """One night, with the readings and the settings that it was scored from."""

    def __init__(
        self, bed: str, parts: Sequence[StoredNight], settings: Settings, history: History
    ) -> None:
        if any(part.status == "paused" for part in parts):
            raise BedsideError(f"{parts[-1].night} is not over: run the monitor until it ends.")
        self._bed, self._parts, self._history = bed, parts, history
        self._root = settings.data_dir
        self._folders = NightFolders(self._root, settings.report, history, resume=True)
        if parts:
            then = ScoringSettings.model_validate(parts[0].summary["settings"])
            settings = settings.model_copy(update=dict(then))
        self._gone = BedsideError(
            f"The journal holds no readings of {bed} from that time. It keeps what came over MQTT, "
            f"for {settings.journal.keep_days:g} days. If the night is from a file, give that to "
            "`bedside analyze` again first. --leave-out needs no readings."
        )
        self._samples, zone = self._readings(settings)
        setup = setup_for(bed, settings, past_nights_in(history, bed, settings))
        self._setup = replace(setup, zone=zone)

    def set_bounds(self, start: str | None, end: str | None) -> str:
        """The night's name."""
        bounds = self._bounds(start, end)
        within = [p for p in self._parts if p.start_s < bounds[1] and bounds[0] < p.end_s]
        first = next(iter(within or self._parts), None)
        recorded = (first.start_s, first.end_s) if first else bounds
        record = corrections.set_by_hand(self._bed, self._setup, self._samples, recorded, bounds)
        if record is None:
            raise self._gone
        name = first.night if first else night_name(bounds[0], self._setup)
        self._store(record.renamed(name))
        return name

    def undo(self) -> None:
        (night,) = self._parts
        samples = corrections.between(self._samples, night.start_s, night.end_s)
        if (first := next(samples, None)) is None:
            raise self._gone
        if found := corrections.as_found(self._bed, self._setup, chain([first], samples)):
            self._store(found[0].renamed(night.night))
        else:
            self._history.forget(self._bed, night.night)
            remove(night_folder(self._root, self._bed, night.night))
            say(f"The readings show no night, so {night.night} is removed.")

    def _readings(self, settings: Settings) -> tuple[Iterable[Sample], tzinfo]:
        origins = self._history.origins(self._bed)
        if not self._parts or (origin := origins.get(self._parts[0].night)) is None:
            return corrections.journaled(settings, self._bed), settings.zone
        files = Files(tuple(map(Path, (origin.path, *origin.others))), were_found=True)
        if not all(map(Path.exists, files.paths)) or files.checksum() != origin.checksum:
            raise BedsideError(
                f"This night was made from {files}, which has changed or is gone. Give the "
                "recording to `bedside analyze` again, and then correct it."
            )
        then = Settings.model_validate(origin.read_with)
        recording = open_recording(files, then)
        return recording, zone_of(recording, then)

    def _bounds(self, start: str | None, end: str | None) -> Span:
        zone, spans = self._setup.zone, [span_s(part.summary) for part in self._parts] or [(0, 0)]
        start_s, end_s = spans[0][0], spans[-1][1]
        start_s = start_s if start is None else _time_s(start, zone, start_s)
        end_s = end_s if end is None else _time_s(end, zone, start_s + DAY_S / 2)
        shown = " to ".join(f"{local(s, zone):%Y-%m-%d %H:%M}" for s in (start_s, end_s))
        if not 60 <= end_s - start_s <= DAY_S:
            raise BedsideError(f"{shown} is no night: it must last from 1 min to 24 h.")
        if self._parts and not (start_s < self._parts[-1].end_s and self._parts[0].start_s < end_s):
            raise BedsideError(f"{shown} lies outside {self._parts[0].night}: check --night.")
        return start_s, end_s

    def _store(self, record: NightRecord) -> None:
        folders = [night_folder(self._root, self._bed, part.night) for part in self._parts]
        record = corrections.with_what_was_told(record, folders)
        self._folders.replace(record)
        self._history.replace(record)
        start, end = (local(time_s, record.zone) for time_s in span_s(record.summary))
        folder = night_folder(self._root, self._bed, record.night)
        say(f"{folder}: {start:%H:%M} to {end:%H:%M}, {night_in_a_line(record.summary)}")
