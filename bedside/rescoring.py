"""Putting one stored night right: its new bounds, its readings, and filing it again."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta, tzinfo
from itertools import chain
from pathlib import Path

from bedside import corrections
from bedside.pipeline import open_recording, past_nights_in, setup_for, zone_of
from bedside.settings import Settings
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
from sinks.history import History, StoredNight
from stream.files.dates import split_moment
from stream.files.recording import Files
from stream.schema import quote

A_TIME = "23:30, or 2026-03-04T23:30"


def dated_s(text: str, zone: tzinfo) -> float | None:
    """None for a time of day alone."""
    if (moment := split_moment(text)) and not moment.date:
        return None
    try:
        given = datetime.fromisoformat(text.strip() if moment else "")
    except ValueError:
        raise BedsideError(f"{quote(text)} must be a time, such as {A_TIME}.") from None
    return (given if given.tzinfo else given.replace(tzinfo=zone)).timestamp()


def _time_s(text: str, zone: tzinfo, near_s: float) -> float:
    """A time of day alone is the one that is nearest."""
    if (given_s := dated_s(text, zone)) is not None or (moment := split_moment(text)) is None:
        return given_s or 0.0
    near = local(near_s, zone)
    clock = datetime.combine(near.date(), time(), near.tzinfo) + timedelta(seconds=moment.clock_s)
    times_s = [(clock + timedelta(days=days)).timestamp() for days in (-1, 0, 1)]
    return min(times_s, key=lambda time_s: abs(time_s - near_s))


class Rescoring:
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

    def set_bounds(self, start: str | None, end: str | None) -> NightRecord:
        bounds = self._bounds(start, end)
        within = [p for p in self._parts if p.start_s < bounds[1] and bounds[0] < p.end_s]
        first = next(iter(within or self._parts), None)
        recorded = (first.start_s, first.end_s) if first else bounds
        record = corrections.set_by_hand(self._bed, self._setup, self._samples, recorded, bounds)
        if record is None:
            raise self._gone
        name = first.night if first else night_name(bounds[0], self._setup)
        return self._store(record.renamed(name))

    def undo(self) -> NightRecord | None:
        """None if the readings show no night, which is then removed."""
        (night,) = self._parts
        samples = corrections.between(self._samples, night.start_s, night.end_s)
        if (first := next(samples, None)) is None:
            raise self._gone
        if found := corrections.as_found(self._bed, self._setup, chain([first], samples)):
            return self._store(found[0].renamed(night.night))
        self._history.forget(self._bed, night.night)
        remove(night_folder(self._root, self._bed, night.night))
        return None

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

    def _store(self, record: NightRecord) -> NightRecord:
        folders = [night_folder(self._root, self._bed, part.night) for part in self._parts]
        record = corrections.with_what_was_told(record, folders)
        self._folders.replace(record)
        self._history.replace(record)
        return record
