"""The leg-movement tables of the morning report, and the histogram of intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from detectors.events import Json
from detectors.legs.results import Headline
from sinks.report.chart import Chart, Lane, Scale, Shape, Tick, box, value_axis
from sinks.report.words import NOT_MEASURED, SIDE_NAMES, number

MAX_HISTOGRAM_LABELS = 10
INPUTS = {
    "counts": "ankle counts",
    "timed": "movements timed elsewhere",
    "acceleration": "ankle acceleration",
}

# Label, key in the summary, decimals.
_FIGURES = (
    ("Minutes observed", "minutes", 1),
    ("Movements", "movements", 0),
    ("Movements per hour", "movements_per_hour", 1),
    ("Periodic movements", "periodic_movements", 0),
    ("PLM index, per hour", "index", 1),
    ("Series", "series", 0),
    ("Ended with activity", "ended_with_activity", 0),
    ("Ended without activity", "ended_without_activity", 0),
    ("Of these, interrupted", "interrupted", 0),
    ("Mean movements a series", "mean_movements_per_series", 1),
    ("Time in series, s", "series_total_s", 0),
    ("Mean series length, s", "series_mean_s", 0),
    ("Most frequent gap, s", "most_frequent_gap_s", 0),
    ("The same within series, s", "most_frequent_gap_in_series_s", 0),
    ("Periodicity index", "periodicity_index", 2),
)


class Row(NamedTuple):
    label: str
    cells: list[str]
    headline: bool = False


@dataclass(frozen=True, slots=True)
class LegTables:
    source: str
    columns: list[str]
    by_leg: list[Row]
    indices: list[Row]  # the PLM index counted in other ways
    by_threshold: Mapping[str, float | None]
    histogram: Chart | None


def leg_tables(plm: Json, stage_names: Mapping[str, str]) -> LegTables:
    legs = {SIDE_NAMES[side]: leg for side, leg in plm["channels"].items() if leg}
    channels = {"Both": plm, **legs} if len(legs) != 1 else {next(iter(legs)): plm}
    by_leg = [
        Row(label, [number(leg.get(key), decimals) for leg in channels.values()], key == "index")
        for label, key, decimals in _FIGURES
    ]
    if (headline := Headline.of_summary(plm)).hours == "of sleep":
        cells = [number(headline.per_hour, 1), *[""] * (len(channels) - 1)]
        at = next(at for at, row in enumerate(by_leg) if row.headline)
        by_leg[at : at + 1] = [
            Row("PLM index, per hour of sleep", cells, headline=True),
            Row("Per hour observed, asleep or awake", by_leg[at].cells),
        ]
    return LegTables(
        source=f"{plm['rules']} rules, from {INPUTS.get(plm['input'], plm['input'])}",
        columns=list(channels),
        by_leg=_measured(by_leg),
        indices=_measured(_indices(plm, stage_names)),
        by_threshold=plm["index_by_threshold"] or {},
        histogram=_histogram(plm["interval_histogram"]),
    )


def _measured(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(cell != NOT_MEASURED for cell in row.cells)]


def _indices(plm: Json, stage_names: Mapping[str, str]) -> list[Row]:
    by_stage = plm["by_stage"] or {}
    in_stage = {"light": "In light sleep", "deep": "In deep sleep", "rem": "In REM"}
    indices = {"Asleep (PLMS)": plm["plms_index"], "Awake (PLMW)": plm["plmw_index"]}
    if "deep" in stage_names:
        indices |= {label: by_stage.get(s, {}).get("index") for s, label in in_stage.items()}
    elif "rem" in stage_names:
        indices[in_stage["rem"]] = by_stage.get("rem", {}).get("index")
    indices["Without those tied to breathing events"] = (plm["without_respiratory"] or {}).get(
        "index"
    )
    indices["With an arousal"] = (plm["with_arousal"] or {}).get("index")
    return [Row(label, [number(index, 1)]) for label, index in indices.items()]


def _histogram(histogram: Json | None) -> Chart | None:
    """Bins are drawn equally wide, whatever their edges."""
    if not histogram or not any(histogram["counts"]):
        return None
    edges_s, counts = histogram["edges_s"], histogram["counts"]
    x = Scale(0, len(counts))
    y, ticks = value_axis(0, max(*counts, 2))
    bars = "".join(box(x(n + 0.08), x(n + 0.92), y(count), 100) for n, count in enumerate(counts))
    lane = Lane(
        name="intervals",
        height=5,
        ticks=ticks,
        ruled=True,
        shapes=[Shape("fill periodic", bars)],
    )
    every = -(-len(counts) // MAX_HISTOGRAM_LABELS)
    return Chart([lane], [Tick(x(n), f"{edges_s[n]:g}") for n in range(0, len(edges_s), every)])
