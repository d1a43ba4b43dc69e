"""A night written up: the final pass, the hypnogram's rows and the summary."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Literal

from detectors.bed.night import OUT_OF_BED, Night
from detectors.bed.settings import ScoringSettings
from detectors.epochs import EPOCH_S
from detectors.events import Json, Stage
from detectors.health import Hole
from detectors.results import EpochRow, MethodResult, NightRecord
from detectors.samples import Sample
from detectors.staging.hypnogram import RowsSoFar
from detectors.staging.stager import UNKNOWN
from detectors.staging.statistics import sleep_statistics
from detectors.staging.up_and_about import time_up
from detectors.times import iso, local

SUMMARY_FORMAT = 1

Holes = Mapping[str, Sequence[Hole]]
Status = Literal["open", "paused", "ended"]


def night_name(night: Night) -> str:
    return local(night.start_s, night.setup.zone).strftime("%Y-%m-%d_%H%M%S")


def open_record(bed: str, night: Night) -> NightRecord:
    """The night so far, from its live results."""
    night.stage_closed_epochs()
    count = len(night.hypnogram.stages)
    end_s = max(night.start_s, night.hypnogram.origin_s + count * EPOCH_S)
    rows = RowsSoFar(night.hypnogram, count)
    return _record(bed, night, night, "open", end_s, rows, night.health.holes(end_s), {})


def withdrawn_record(bed: str, night: Night) -> NightRecord:
    start_s, zone = night.start_s, night.setup.zone
    name = night_name(night)
    return NightRecord(bed, name, "withdrawn", start_s, start_s, zone, (), None, {}, (), {}, None)


def final_record(
    bed: str, live: Night, start_s: float, end_s: float, status: Status, find_bed: bool
) -> NightRecord:
    """The final pass over a finished night. `start_s` may be earlier than was known live.

    With `find_bed`, nothing but the first sample began it, so it may hold time up and about.
    """
    final = live
    count = ceil((end_s - live.hypnogram.origin_s) / EPOCH_S)
    if live.late or live.legs.late or len(live.hypnogram.stages) > count or live.latest_s > end_s:
        final = _scored_again(live, start_s, end_s, {})
    holes = final.health.holes(end_s)
    frozen = {name: [h for h in spans if h.cause == "frozen"] for name, spans in holes.items()}
    if any(frozen.values()):  # they were believed until they had lasted long enough
        final = _scored_again(live, start_s, end_s, frozen)

    in_bed = final.hypnogram.in_bed
    missed = round((live.hypnogram.origin_s - final.hypnogram.origin_s) / EPOCH_S)
    methods = {
        method: MethodResult(
            live=([UNKNOWN] * missed + live.hypnogram.live[method])[: len(in_bed)],
            final=[e if there else OUT_OF_BED for e, there in zip(estimates, in_bed, strict=True)],
        )
        for method, estimates in final.staging.final().items()
    }
    method = live.setup.settings.staging.method
    stages = [estimate.stage for estimate in methods[method].final]
    # A pad knows better, and so does a sleep lab.
    find_bed &= not final.changes and not any(final.hypnogram.reference)
    seen_up = final.staging.up_and_about(method) if find_bed else None
    up = time_up(seen_up, stages) if seen_up else []
    rows: list[EpochRow] = []
    for index, stage in enumerate(stages):
        row = final.hypnogram.row(index)._replace(final=stage)
        if up and up[index]:
            row = row._replace(final="unknown" if stage == "unknown" else "wake", in_bed=False)
        if index < missed:
            row = row._replace(live="unknown", confidence=None, lab_stage=None)
        elif final is not live:
            then = live.hypnogram.row(index - missed)
            row = row._replace(live=then.live, confidence=then.confidence, lab_stage=then.lab_stage)
        rows.append(row)
    return _record(bed, live, final, status, end_s, rows, holes, methods, up)


def _scored_again(live: Night, start_s: float, end_s: float, without: Holes) -> Night:
    """The same detectors over the same samples, now complete and in order."""
    night = Night(start_s, live.setup, live.setup.staging(live.start_s))
    night.changes = live.changes
    for time_s, values in live.archive.samples():
        if time_s >= end_s:
            break
        if without:
            values = {
                signal: value
                for signal, value in values.items()
                if not any(hole.start_s <= time_s < hole.end_s for hole in without.get(signal, ()))
            }
        if time_s >= start_s:
            night.advance(time_s)
            night.feed(Sample(time_s, values), time_s)
    night.finish(end_s)
    return night


def _record(
    bed: str,
    live: Night,
    scored: Night,
    status: Status,
    end_s: float,
    rows: Sequence[EpochRow],
    holes: Holes,
    methods: Mapping[str, MethodResult],
    up: Sequence[bool] = (),
) -> NightRecord:
    setup, start_s, staging = live.setup, scored.start_s, live.setup.settings.staging
    stages: Sequence[Stage] = live.hypnogram.stages
    if status != "open":
        stages = [row.final or row.live for row in rows]
    legs = scored.legs.result(start_s, end_s, scored.hypnogram.stages_for_legs(stages), setup.zone)
    sleep = sleep_statistics(
        stages,
        scored.hypnogram.origin_s,
        setup.zone,
        staging.trend.rem_gap_min,
        classes=scored.staging.classes(staging.method),
        up=up,
    )
    summary = {
        "format": SUMMARY_FORMAT,
        "bed": bed,
        "night": night_name(live),
        "status": status,
        "start": iso(start_s, setup.zone),
        "end": iso(end_s, setup.zone),
        "simulated": setup.simulated,
        "sleep": {"method": staging.method, **sleep, **scored.staging.basis(staging.method)},
        "plm": legs.summary if legs else None,
        "heart": {"rmssd_ms": None},
        "spo2": {"lowest_pct": None, "below_90_min": None},
        "coverage": _coverage(scored, end_s, stages, holes),
        "warnings": [*live.warnings.values(), *scored.staging.warnings(staging.method)],
        "settings": setup.settings.model_dump(
            mode="json", include=set(ScoringSettings.model_fields)
        ),
        "versions": dict(setup.versions),
    }
    return NightRecord(
        bed=bed,
        night=night_name(live),
        status=status,
        start_s=start_s,
        end_s=end_s,
        zone=setup.zone,
        rows=rows,
        legs=legs,
        summary=summary,
        marks=[mark for mark in live.marks if mark.time_s <= end_s],
        methods=methods,
        trend_coefficients=scored.staging.trend_coefficients() if status == "ended" else None,
    )


def _coverage(night: Night, end_s: float, stages: Sequence[Stage], holes: Holes) -> Json:
    zone, length_s = night.setup.zone, end_s - night.start_s

    def covered(signal: str, spans: Sequence[Hole]) -> Json:
        covered_s = max(0.0, length_s - sum(hole.end_s - hole.start_s for hole in spans))
        if signal == "rr_interval":  # beats can go missing one by one, and leave no hole
            covered_s = min(night.health.beats_s, length_s)
        share = round(100 * covered_s / length_s, 1) if length_s else None
        return {"minutes": round(covered_s / 60, 1), "pct": share}

    staged = sum(stage != "unknown" for stage in stages)
    return {
        "minutes": round(length_s / 60, 1),
        "staged_pct": round(100 * staged / len(stages), 1) if stages else None,
        "signals": {signal: covered(signal, spans) for signal, spans in holes.items()},
        "holes": [
            {
                "signal": signal,
                "start": iso(round(hole.start_s), zone),
                "end": iso(round(hole.end_s), zone),
                "cause": hole.cause,
            }
            for signal, spans in holes.items()
            for hole in spans
        ],
    }
