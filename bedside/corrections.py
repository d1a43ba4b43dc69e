"""Scoring a stored night again from its readings, within bounds that somebody has set."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import fields, replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

from bedside.pipeline import WHOLE, drive, made_of
from bedside.settings import Settings
from detectors.bed.bed import Bed
from detectors.bed.final_pass import FinalPass
from detectors.bed.night import Setup
from detectors.epochs import Span
from detectors.events import Alert, Event, disturbed
from detectors.results import NightRecord
from detectors.samples import RELATIVE_BELOW_S, Sample
from stream.devices.hub import Devices
from stream.intake import Intake
from stream.journal import FILE_NAME, Journal

_SET_BY_HAND = "The time in bed was set by hand."

_RINGS_AFTER_S = 3600  # a night's end, for an empty bed or a sensor that was put away


def journaled(settings: Settings, bed: str) -> Iterator[Sample]:
    if (path := settings.data_dir / FILE_NAME).exists():
        intake = Intake(Devices(settings.devices, settings.zone), (), settings.zone)
        with closing(Journal(path)) as journal:
            for entry in journal.of_bed(bed):
                yield from intake.decode(bed, entry.message).samples


def set_by_hand(
    bed: str, setup: Setup, samples: Iterable[Sample], recorded: Span, bounds: Span
) -> NightRecord | None:
    """The night within `bounds`, with rows for all that was `recorded`. None without readings."""
    start_s, end_s = min(recorded[0], bounds[0]), max(recorded[1], bounds[1])
    within = (each for each in between(samples, start_s, end_s) if each.time_s < end_s)
    if (first := next(within, None)) is None:
        return None
    readings = (each.without(("in_bed", "night")) for each in chain([first], within))
    marked = chain(
        [Sample(start_s, {"night": "start"})],
        (each for each in readings if each.values),
        [Sample(end_s, {"night": "end"})],
    )
    core = Bed(bed, replace(setup, settings=setup.settings.model_copy(update={"night": WHOLE})))
    passes = [each for each in made_of(core, [marked]) if isinstance(each, FinalPass)]
    if not passes:
        return None
    record = passes[0].within(bounds)
    own_rules = setup.settings.night.model_dump(mode="json")
    summary = record.summary | {
        "set_by_hand": True,
        "warnings": [_SET_BY_HAND, *record.summary["warnings"]],
        "settings": record.summary["settings"] | {"night": own_rules},
    }
    return replace(record, summary=summary)


def as_found(bed: str, setup: Setup, samples: Iterable[Sample]) -> list[NightRecord]:
    """The nights in these samples, as if nobody had set their bounds."""
    outputs = drive(Bed(bed, setup), [samples])
    return [each for each in outputs if isinstance(each, NightRecord) and each.status == "ended"]


def with_what_was_told(record: NightRecord, folders: Sequence[Path]) -> NightRecord:
    """Live results are never rewritten: they come from the night's folders."""
    told: dict[float, dict[str, Any]] = {}
    marks: list[Event] = [mark for mark in record.marks if not isinstance(mark, Alert)]
    for folder in folders:
        with suppress(OSError, ValueError, KeyError):
            told |= _live_stages(folder)
            marks += _alerts(folder)
    untold: dict[str, Any] = {"live": "unknown", "confidence": None, "lab_stage": None}
    rows = [row._replace(**told.get(row.start_s, untold)) for row in record.rows]
    marks = [
        mark
        for mark in marks
        if record.start_s <= mark.time_s <= record.end_s + _RINGS_AFTER_S * disturbed(mark)
    ]
    return replace(record, rows=rows, marks=marks)


def _live_stages(folder: Path) -> dict[float, dict[str, Any]]:
    return {
        datetime.fromisoformat(row["time"]).timestamp(): {
            "live": row["live"],
            "confidence": float(row["confidence"]) if row["confidence"] else None,
            "lab_stage": row["lab_stage"] or None,
        }
        for row in csv.DictReader((folder / "hypnogram.csv").read_text("utf-8").splitlines())
    }


def _alerts(folder: Path) -> list[Alert]:
    names = {field.name for field in fields(Alert)}
    return [
        Alert(
            time_s=datetime.fromisoformat(body["time"]).timestamp(),
            **{name: value for name, value in body.items() if name in names},
        )
        for body in map(json.loads, (folder / "events.jsonl").read_bytes().splitlines())
        if body["type"] == "alert"
    ]


def between(samples: Iterable[Sample], start_s: float, end_s: float) -> Iterator[Sample]:
    """Among them those of a sensor that rebooted meanwhile, and counted from 0."""
    is_within = False
    for sample in samples:
        if not sample.time_s < RELATIVE_BELOW_S <= start_s:
            is_within = start_s <= sample.time_s <= end_s
        if is_within:
            yield sample
