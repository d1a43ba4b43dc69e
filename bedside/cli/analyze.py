"""`bedside analyze`."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from bedside.cli import options
from bedside.cli.console import say, track, warn
from bedside.cli.options import file_flags
from bedside.cli.reading import open_and_warn, say_what_was_read
from bedside.filing import Filing
from bedside.pipeline import drive, past_nights_in, setup_for, zone_of
from bedside.settings import Settings, load_settings
from detectors.alerts.settings import audience_named
from detectors.bed.bed import Bed
from detectors.bed.final_pass import NO_SLEEP
from detectors.epochs import Span
from detectors.errors import BedsideError
from detectors.events import Alert
from detectors.results import NightRecord, Notice, Output
from sinks.files import night_folder
from sinks.history import FILE_NAME, History, Origin
from sinks.lines import night_in_a_line, rings_in_a_line
from sinks.report.doubts import doubts_about
from stream.files.recording import Files, Recording
from stream.files.source import NotARecordingError
from stream.files.studies import recordings_in
from stream.messages import as_bed_name, check_bed_name


def analyze(
    recordings: options.Recordings,
    out_dir: Annotated[Path, typer.Option("--out", help="Where to write.", metavar="DIR")],
    method: options.Method = None,
    plm_rules: options.PlmRules = None,
    alerts_for: options.AlertsFor = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    bed: Annotated[
        str | None,
        typer.Option(help="File them all as this sleeper's. Default: each under its own name."),
    ] = None,
    together: Annotated[
        bool, typer.Option("--together", help="They are one person's: merge them by time.")
    ] = False,
    column: options.Column = None,
    date_order: options.DateOrder = None,
    rr_unit: options.RrUnit = None,
    acceleration_unit: options.AccelerationUnit = None,
    timezone: options.Timezone = None,
    config: options.Config = None,
) -> None:
    """Score recordings as the monitor would, with no broker."""
    flags = file_flags(column, date_order, rr_unit, acceleration_unit, timezone)
    if alerts_for is not None:
        flags |= {
            f"alerts.{key}": value for key, value in audience_named(alerts_for).alerts.items()
        }
    settings = load_settings(config, **flags, **{"staging.method": method, "plm.rules": plm_rules})
    if bed is not None:
        check_bed_name(bed)
    job = _Job(settings, out_dir, report=not no_report)
    failures: list[str] = []
    apart = (files for path in recordings for files in recordings_in(path))
    for files in [Files(tuple(recordings))] if together else apart:
        try:
            job.analyze(files, bed)
        except BedsideError as error:  # one bad file does not cost the others
            if files.were_found and isinstance(error, NotARecordingError):
                warn(f"passed over: {error}")
            else:
                failures.append(str(error))
    for failure in failures[:-1]:
        warn(failure)
    if failures:
        raise BedsideError(failures[-1])


class _Job:
    def __init__(self, settings: Settings, root: Path, *, report: bool) -> None:
        self._settings = settings
        self._root = root
        self._report = settings.report if report else None
        self._history = History(root / FILE_NAME)
        self._names: set[str] = set()
        self._last: tuple[Span, frozenset[str]] | None = None  # of the recording before
        self._has_suggested = False

    def analyze(self, files: Files, bed: str | None) -> None:
        settings = self._settings
        recording = open_and_warn(files, settings)
        self._suggest_together(files, recording)
        name = bed or self._unused(as_bed_name(recording.name))
        read_with = settings.model_dump(mode="json", include={"files", "timezone"})
        first, *others = (str(path.resolve()) for path in files.paths)
        origin = Origin(first, files.checksum(), read_with, tuple(others))
        filing = Filing(self._root, name, origin, self._history, self._report, warn)
        setup = setup_for(name, settings, past_nights_in(self._history, name, settings))
        setup = replace(setup, zone=zone_of(recording, settings), folder_for=filing.folder_for)
        core, saw_a_day = Bed(name, setup), False
        outputs = drive(core, track(recording.batches(), name, recording.batch_count))
        for _, alike in groupby(outputs, lambda output: (type(output), output.night)):
            outputs_alike = list(alike)
            saw_a_day |= any(map(_ends_a_day, outputs_alike))
            self._print(filing.file(outputs_alike))
        self._print(filing.finish(setup, recording))
        say_what_was_read(recording, settings)  # after the nights, which a script looks for first
        if filing.nights:
            return
        if not (saw_a_day or (settings.night.all_day and not settings.night.window)):
            hint = "Check its in_bed column, or for a recording of whole days set night.window."
            raise BedsideError(f"{files}: found no night in it. {core.last_fault or hint}")
        say(
            f"{files}: no sleep was seen in it, so it has no night. To score it all the same, give "
            "the hours in bed as night.window."
        )

    def _suggest_together(self, files: Files, recording: Recording) -> None:
        """Once, for recordings of the same hours that have different signals."""
        if self._last and not (self._has_suggested or files.were_found or recording.relative):
            (start_s, end_s), signals = self._last
            if (
                start_s < recording.end_s
                and recording.start_s < end_s
                and signals != recording.signals
            ):
                warn("These recordings are scored apart. If they are one person's, add --together.")
                self._has_suggested = True
        self._last = (recording.start_s, recording.end_s), recording.signals

    def _print(self, records: Iterable[NightRecord]) -> None:
        for record in records:
            folder = night_folder(self._root, record.bed, record.night)
            say(f"{folder}: {night_in_a_line(record.summary)}")
            if alerts := [mark for mark in record.marks if isinstance(mark, Alert)]:
                say(f"  {rings_in_a_line(alerts, record.zone)}")
            for warning in doubts_about(record.summary):
                warn(f"{record.bed}: {warning}")

    def _unused(self, wanted: str) -> str:
        name, number = wanted, 1
        while name.casefold() in self._names:
            number += 1
            name = f"{wanted}-{number}"
        self._names.add(name.casefold())
        return name


def _ends_a_day(output: Output) -> bool:
    return isinstance(output, Notice) and output.body.get("reason") in (NO_SLEEP, "all_day")
