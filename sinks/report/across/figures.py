"""Each stored night in one row, and how those rows spread and change around a note."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import groupby, pairwise
from statistics import median, quantiles
from typing import NamedTuple

from detectors.events import Stage
from detectors.legs.results import Headline
from detectors.main_sleep import Kind, added_up, in_brief, sorted_out
from detectors.samples import RELATIVE_BELOW_S
from sinks.history import History, Note, StoredNight, stages_in_bed
from sinks.report.stages import stage_names, wake_measured
from sinks.report.words import length, number

MIN_STAGED_PCT = 80  # with less, a night's sleep is too far below its true length to compare
NIGHTS_AROUND_NOTE = 14
DAYS_AROUND_NOTE = 60  # nights further away say little about it
MIN_NIGHTS_TO_COMPARE = 3


@dataclass(frozen=True, slots=True)
class NightRow:
    """None is "not measured"."""

    bed: str
    night: str
    date: date | None  # of the evening. None if relative
    start: datetime
    end: datetime
    paused: bool
    simulated: bool
    method: str
    kind: Kind
    names: Sequence[str]  # of its parts
    left_out: bool  # of the medians, by hand
    set_by_hand: bool
    time_in_bed_min: float | None
    total_sleep_min: float | None
    efficiency_pct: float | None
    sleep_latency_min: float | None
    wake_after_onset_min: float | None
    awakenings: int | None
    deep_min: float | None
    rem_min: float | None
    staged_pct: float | None
    plm_rules: str | None
    plm_index: float | None
    plms_index: float | None
    plm_series: int | None
    plm_ended_with_activity: int | None
    stages: Sequence[tuple[Stage, int]]  # runs, with their lengths in epochs

    @property
    def parts(self) -> int:
        return len(self.names)

    @property
    def headline(self) -> Headline:
        return Headline.of(self.plm_rules or "", self.plm_index, self.plms_index)

    @property
    def size(self) -> tuple[float, float]:
        """What makes it the main one of its date."""
        return self.total_sleep_min or 0, self.time_in_bed_min or 0

    @property
    def patchy(self) -> bool:
        return self.total_sleep_min is not None and (self.staged_pct or 0) < MIN_STAGED_PCT


class Measure(NamedTuple):
    name: str
    of: Callable[[NightRow], float | None]
    write: Callable[[float], str]


SLEEP = Measure("Sleep", lambda row: None if row.patchy else row.total_sleep_min, length)
EFFICIENCY = Measure(
    "Efficiency",
    lambda row: None if row.patchy else row.efficiency_pct,
    lambda v: number(v, 0, "%"),
)
PLM_INDEX = Measure("PLM index", lambda row: row.headline.per_hour, lambda v: number(v, 1, "/h"))
MEASURES = (SLEEP, EFFICIENCY, PLM_INDEX)


class Spread(NamedTuple):
    nights: int
    median: float
    lowest: float
    highest: float
    middle_half: tuple[float, float] | None  # from four nights on
    step: float | None  # the median change from one recorded night to the next


class Change(NamedTuple):
    measure: Measure
    before: Spread | None
    after: Spread | None


class Comparison(NamedTuple):
    note: Note
    changes: list[Change]

    @property
    def too_few(self) -> bool:
        sides = [side for change in self.changes for side in (change.before, change.after)]
        return not sides or any(not side or side.nights < MIN_NIGHTS_TO_COMPARE for side in sides)


@dataclass(frozen=True, slots=True)
class BedHistory:
    bed: str
    rows: Sequence[NightRow]  # oldest first
    notes: Sequence[Note]

    def note_on(self, when: date | None) -> str:
        return next((note.text for note in self.notes if note.date == when), "")

    def nights(self) -> list[NightRow]:
        """Without naps and the like, unless there is nothing else."""
        return [row for row in self.rows if row.kind == "night" or not row.date] or [*self.rows]

    def comparable(self) -> list[NightRow]:
        """Each date's main finished night; no nap, and no simulated night among real ones."""
        rows = [row for row in self.rows if row.date and row.kind == "night"]
        rows = [row for row in rows if not (row.paused or row.left_out)]
        rows = [row for row in rows if not row.simulated] or rows
        by_date = groupby(rows, key=lambda row: row.date)
        return [max(same, key=lambda row: row.size) for _, same in by_date]

    def spreads(self) -> dict[Measure, Spread]:
        rows = self.comparable()
        return {measure: found for measure in MEASURES if (found := spread(_values(measure, rows)))}

    def comparisons(self) -> list[Comparison]:
        """The nights before each note against those from its night on."""
        rows = self.comparable()
        return [Comparison(note, _changes(rows, note.date)) for note in self.notes]

    def caveats(self) -> list[str]:
        rows = self.comparable()
        ways = {
            "staging methods": {row.method for row in rows if row.total_sleep_min is not None},
            "PLM rules": {row.plm_rules for row in rows if row.plm_rules},
            "hours for the PLM index": {row.headline.hours for row in rows} - {""},
        }
        return [
            f"These nights were scored with different {what} ({', '.join(sorted(used))}),"
            " which alone can change the figures."
            for what, used in ways.items()
            if len(used) > 1
        ]


def read_bed(history: History, bed: str) -> BedHistory:
    stored = {n.night: replace(n, summary=in_brief(n.summary)) for n in history.nights(bed)}
    left_out = history.left_out(bed)
    rows = [
        night_row([stored[part["night"]] for part in parts], kind, left_out)
        for kind, parts in sorted_out(night.summary for night in stored.values())
    ]
    return BedHistory(bed, rows, history.notes(bed))


def evening_of(moment: datetime) -> date:
    """A day runs from noon to noon."""
    return (moment - timedelta(hours=12)).date()


def night_row(parts: Sequence[StoredNight], kind: Kind, left_out: Set[str]) -> NightRow:
    night, summary = parts[0], added_up([part.summary for part in parts])
    sleep, plm = summary["sleep"], summary["plm"] or {}
    minutes = {stage: sleep["stages"][stage]["minutes"] for stage in stage_names(summary)}
    timing = sleep if wake_measured(summary) and kind != "no_vitals" else {}
    legs = plm if plm.get("index") is not None else {}
    start = datetime.fromisoformat(summary["start"])
    return NightRow(
        bed=night.bed,
        night=night.night,
        date=evening_of(start) if night.start_s >= RELATIVE_BELOW_S else None,
        start=start,
        end=datetime.fromisoformat(summary["end"]),
        paused=parts[-1].status == "paused",
        simulated=summary["simulated"],
        method=sleep["method"],
        kind=kind,
        names=[part.night for part in parts],
        left_out=any(part.night in left_out for part in parts),
        set_by_hand=bool(summary.get("set_by_hand")),
        time_in_bed_min=None if kind == "no_vitals" else sleep["time_in_bed_min"],
        total_sleep_min=timing.get("total_sleep_min"),
        efficiency_pct=timing.get("efficiency_pct"),
        sleep_latency_min=timing.get("sleep_latency_min"),
        wake_after_onset_min=timing.get("wake_after_onset_min"),
        awakenings=timing.get("awakenings"),
        deep_min=minutes.get("deep"),
        rem_min=minutes.get("rem"),
        staged_pct=summary["coverage"]["staged_pct"],
        plm_rules=legs.get("rules"),
        plm_index=legs.get("index"),
        plms_index=legs.get("plms_index"),
        plm_series=legs.get("series"),
        plm_ended_with_activity=legs.get("ended_with_activity"),
        stages=tuple((stage, len(list(run))) for stage, run in groupby(stages_in_bed(parts))),
    )


def spread(values: Sequence[float]) -> Spread | None:
    """
    >>> spread([10, 30, 20, 50, 40])
    Spread(nights=5, median=30, lowest=10, highest=50, middle_half=(20.0, 40.0), step=15.0)
    """
    if not values:
        return None
    middle_half = None
    if len(values) >= 4:
        lower, _, upper = quantiles(values, method="inclusive")
        middle_half = (lower, upper)
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    step = median(steps) if steps else None
    return Spread(len(values), median(values), min(values), max(values), middle_half, step)


def _values(measure: Measure, rows: Sequence[NightRow]) -> list[float]:
    return [value for row in rows if (value := measure.of(row)) is not None]


def _changes(rows: Sequence[NightRow], noted: date) -> list[Change]:
    days = [((row.date - noted).days, row) for row in rows if row.date]
    before = [row for away, row in days if -DAYS_AROUND_NOTE <= away < 0]
    after = [row for away, row in days if 0 <= away < DAYS_AROUND_NOTE]
    changes = [
        Change(
            measure,
            spread(_values(measure, before)[-NIGHTS_AROUND_NOTE:]),
            spread(_values(measure, after)[:NIGHTS_AROUND_NOTE]),
        )
        for measure in MEASURES
    ]
    return [change for change in changes if change.before or change.after]
