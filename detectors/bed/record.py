"""A night written up: the final pass, the hypnogram's rows and the summary."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Literal

from detectors.bed.boundaries import End
from detectors.bed.lineup import Detectors
from detectors.bed.night import Night
from detectors.bed.settings import ScoringSettings
from detectors.bed.timekeeper import JUMP_S
from detectors.detector import Outline
from detectors.epochs import EPOCH_S
from detectors.events import NightEnded
from detectors.health import Hole
from detectors.results import EpochRow, MethodResult, NightRecord, Notice
from detectors.staging.hypnogram import RowsSoFar
from detectors.staging.stager import OUT_OF_BED, UNKNOWN
from detectors.staging.up_and_about import time_up
from detectors.times import iso

SUMMARY_FORMAT = 1


def open_record(bed: str, night: Night) -> NightRecord:
    """The night so far, from its live results."""
    hypnogram = night.detectors.sleep.hypnogram
    count = len(hypnogram.stages)
    end_s = max(night.start_s, hypnogram.origin_s + count * EPOCH_S)
    outline = Outline(night.start_s, end_s, night.setup.zone, hypnogram.stages)
    return _record(bed, night, night.detectors, "open", outline, RowsSoFar(hypnogram, count))


def withdrawal(bed: str, night: Night, end: End) -> list[Notice | NightRecord]:
    name, start_s, zone = night.name, night.start_s, night.setup.zone
    ended = NightEnded(time_s=end.end_s, reason=end.reason, withdrawn=True, summary=None)
    record = NightRecord(bed, name, "withdrawn", start_s, start_s, zone, (), None, {}, (), {}, None)
    return [Notice.of(ended, bed, name, zone), record]


class FinalPass:
    """A night that has ended, and has yet to be scored with hindsight.

    That can take seconds. The bed needs nothing of it, so `run` may be called in any thread.
    """

    def __init__(self, bed: str, live: Night, end: End) -> None:
        self._bed, self._live, self._end = bed, live, end
        self.night = live.name
        self.start_s = live.start_s  # earlier, if the first samples to come were not the first
        for time_s in sorted(live.early_s, reverse=True) if end.guessed_start else ():
            if self.start_s - time_s <= JUMP_S:
                self.start_s = time_s

    def run(self) -> tuple[NightRecord, Notice]:
        live, end, zone = self._live, self._end, self._live.setup.zone
        final = self._with_all_readings()
        sleep, method = final.sleep, live.setup.settings.staging.method
        then, in_bed = live.detectors.sleep.hypnogram, sleep.hypnogram.in_bed
        missed = round((then.origin_s - sleep.hypnogram.origin_s) / EPOCH_S)
        methods = {
            name: MethodResult(
                live=([UNKNOWN] * missed + then.live[name])[: len(in_bed)],
                final=[e if there else OUT_OF_BED for e, there in zip(found, in_bed, strict=True)],
            )
            for name, found in sleep.staging.final().items()
        }
        stages = [estimate.stage for estimate in methods[method].final]
        # A pad knows better who is in bed, and so does a sleep lab.
        find_bed = end.guessed_start and not live.changes and not any(sleep.hypnogram.reference)
        seen_up = sleep.staging.up_and_about(method) if find_bed else None
        up = time_up(seen_up, stages) if seen_up else []
        rows: list[EpochRow] = []
        for index, stage in enumerate(stages):
            row = sleep.hypnogram.row(index)._replace(final=stage)
            if up and up[index]:
                row = row._replace(final="unknown" if stage == "unknown" else "wake", in_bed=False)
            if index < missed:
                row = row._replace(live="unknown", confidence=None, lab_stage=None)
            elif sleep.hypnogram is not then:
                told = then.row(index - missed)
                row = row._replace(
                    live=told.live, confidence=told.confidence, lab_stage=told.lab_stage
                )
            rows.append(row)
        outline = Outline(
            self.start_s, end.end_s, zone, [row.final or row.live for row in rows], up
        )
        paused = end.reason == "paused"
        record = replace(
            _record(self._bed, live, final, "paused" if paused else "ended", outline, rows),
            methods=methods,
            trend_coefficients=None if paused else sleep.staging.trend_coefficients(),
        )
        ended = NightEnded(
            time_s=end.end_s, reason=end.reason, withdrawn=False, summary=record.summary
        )
        return record, Notice.of(ended, self._bed, live.name, zone)

    def _with_all_readings(self) -> Detectors:
        """The live detectors, if they had just the night's readings, in order and all sound."""
        live, end_s, final = self._live, self._end.end_s, self._live.detectors
        count = ceil((end_s - final.sleep.hypnogram.origin_s) / EPOCH_S)
        if (
            live.missed_readings
            or len(final.sleep.hypnogram.stages) > count
            or live.latest_s > end_s
        ):
            final = self._scored_again({})
        holes = final.health.holes(end_s)
        frozen = {name: [hole for hole in holes[name] if hole.cause == "frozen"] for name in holes}
        if any(frozen.values()):  # they were believed until they had lasted long enough
            final = self._scored_again(frozen)._replace(health=final.health)
        return final

    def _scored_again(self, left_out: Mapping[str, Sequence[Hole]]) -> Detectors:
        live, end_s = self._live, self._end.end_s
        night = Night(self.start_s, live.setup, live.setup.staging(live.start_s), live.changes)
        spans = [(name, hole) for name, holes in left_out.items() for hole in holes]
        for sample in live.archive.samples():
            if self.start_s <= (time_s := sample.time_s) < end_s:
                gone = [name for name, hole in spans if hole.start_s <= time_s < hole.end_s]
                night.advance(time_s)
                night.feed(sample.without(gone) if gone else sample, time_s)
        night.finish(end_s)
        return night.detectors


def _record(
    bed: str,
    live: Night,
    detectors: Detectors,
    status: Literal["open", "paused", "ended"],
    outline: Outline,
    rows: Sequence[EpochRow],
) -> NightRecord:
    setup, (start_s, end_s, zone, *_) = live.setup, outline
    parts = [detector.write_up(outline) for detector in detectors]
    summary = {
        "format": SUMMARY_FORMAT,
        "bed": bed,
        "night": live.name,
        "status": status,
        "start": iso(start_s, zone),
        "end": iso(end_s, zone),
        "simulated": setup.simulated,
        **dict.fromkeys(["sleep", "plm"]),  # so that they come first
        **{name: figures for part in parts for name, figures in part.summary.items()},
        "warnings": [*live.warnings.values(), *(text for part in parts for text in part.warnings)],
        "settings": setup.settings.model_dump(
            mode="json", include=set(ScoringSettings.model_fields)
        ),
        "versions": dict(setup.versions),
    }
    legs = next((part.legs for part in parts if part.legs), None)
    marks = [mark for mark in live.marks if mark.time_s <= end_s]
    return NightRecord(
        bed, live.name, status, start_s, end_s, zone, rows, legs, summary, marks, {}, None
    )
