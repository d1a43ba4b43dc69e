"""The night on one time axis: stages, vitals, legs and alerts, with the holes shaded."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import TypeVar

from detectors.epochs import EPOCH_S
from detectors.events import FROM_LAB, Alert, Reestimated
from detectors.legs.results import LegResult, ScoredMovement
from detectors.results import EpochRow, NightRecord
from detectors.signals import DISPLAYS, SIGNALS
from detectors.times import counts_from_start, local
from sinks.report.chart import (
    Chart,
    Key,
    Lane,
    Mark,
    Scale,
    Shape,
    Span,
    Tick,
    box,
    line,
    merged,
    quantile,
    spanning,
    value_axis,
)
from sinks.report.stages import is_the_labs, sleep_measured, stage_names
from sinks.report.words import SIDE_NAMES, STAGE_NAMES, Clock, counted, length, seconds, signal_name

MIN_HOLE_S = 120  # a sensor that reports once a minute leaves shorter gaps as a matter of course
MAX_TIME_TICKS = 9  # as many as fit on a phone
SNS_SMOOTHING_EPOCHS = 2  # on each side: single epochs scatter too much to read
ENDINGS = {
    "activity": "with activity",
    "no_activity": "without activity",
    "interrupted": "interrupted",
    None: "still going on",
}

_TICK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)
_Point = tuple[float, float]
T = TypeVar("T")


def timeline(record: NightRecord) -> Chart:
    """Only the lanes for which something was measured."""
    drawing = _Timeline(record)
    lanes = [*drawing.sleep(), *drawing.vitals(), *drawing.legs(), *drawing.alerts()]
    return Chart(lanes, drawing.time_ticks())


class _Timeline:
    def __init__(self, record: NightRecord) -> None:
        self.record = record
        self.rows = record.rows
        self.clock = Clock(record.zone)
        self.night: Span = (record.start_s, max(record.end_s, record.start_s + EPOCH_S))
        self.x = Scale(*self.night)

    def time_ticks(self) -> list[Tick]:
        """At round times of the local clock, which may jump during the night."""
        start_s, end_s = self.night
        fewest_min = (end_s - start_s) / 60 / MAX_TIME_TICKS
        step_min = next((step for step in _TICK_STEPS_MIN if step >= fewest_min), 1440)
        stride_s = 60 * math.gcd(step_min, 15)  # every zone's offset is a multiple of 15 min
        ticks = []
        for time_s in range(math.ceil(start_s / stride_s) * stride_s, int(end_s) + 1, stride_s):
            time = local(time_s, self.record.zone)
            if (60 * time.hour + time.minute) % step_min == 0:
                in_hours = counts_from_start(time_s) and step_min >= 60
                text = f"{time_s // 3600} h" if in_hours else self.clock(time_s)
                ticks.append(Tick(self.x(time_s), text))
        return ticks

    def sleep(self) -> Iterator[Lane]:
        staged = any((row.final or row.live) != "unknown" and row.in_bed for row in self.rows)
        own = not is_the_labs(self.record.summary)
        if staged:
            yield self._hypnogram()
            if own and any(row.final for row in self.rows):
                yield self._strip("live", "Live", _where_live_differed)
        if (own or not staged) and any(row.reference for row in self.rows):
            yield self._strip(
                "reference",
                "Given",
                lambda row: FROM_LAB.get(row.reference or ""),
                title="" if staged else "Stages that came with the recording",
            )
        if staged and (marks := self._cycles()):
            yield Lane(name="cycles", height=1.2, ticks=[Tick(50, "Cycles")], marks=marks)

    def vitals(self) -> list[Lane]:
        """Curves for what has a unit, then bars for what is on its sensor's own scale."""
        curves, bars = [], []
        for name, display in DISPLAYS.items():
            means = [(row.start_s, row.means[name]) for row in self.rows]
            if not (points := [(time_s, mean) for time_s, mean in means if mean is not None]):
                continue
            if not SIGNALS[name].is_absolute:
                bars.append(self._bars(name, display.title, points))
            elif name == "heart_rate":
                trend = self._points(lambda row: row.means["heart_rate"] and row.trend_bpm)
                curves.append(self._curve(name, display.title, "beats/min", 4.4, points, trend))
            else:
                curves.append(self._curve(name, display.title, SIGNALS[name].unit, 2.6, points))
        if sns := self._points(lambda row: row.sns):
            note = "sympathetic index, LF/HF, smoothed"
            curves.append(self._curve("sns", "SNS", note, 2.6, _smoothed(sns)))
        return curves + bars

    def legs(self) -> Iterator[Lane]:
        if (legs := self.record.legs) is None:
            return
        unobserved = self._outside(legs.observed)
        keys = [Key("periodic", "periodic"), Key("single", "other")]
        # With movements of no stated side, a leg that has none of its own need not be missing.
        sides = list(legs.by_leg) if "unknown" in legs.by_leg else ["left", "right"]
        for side in sides:
            if side in legs.by_leg:
                holes = self._holes([*unobserved, *self._reported_holes(f"{side} leg")])
            else:
                holes = [spanning("hole", self.x, self.night, "no sensor")]
            yield Lane(
                name=side,
                height=1.3,
                title="Leg movements" if side == sides[0] else "",
                keys=keys if side == sides[0] else (),
                ticks=[Tick(50, SIDE_NAMES[side])],
                shapes=self._strokes(legs.by_leg.get(side, ())),
                marks=holes,
            )
        yield self._series(legs, unobserved)

    def alerts(self) -> Iterator[Lane]:
        marks = [
            Mark(
                "alert" if alert.disturb else "alert quiet",
                self.x(min(alert.time_s, self.record.end_s)),
                hint=f"{self.clock(alert.time_s)} {alert.message}",
            )
            for alert in self.record.marks
            if isinstance(alert, Alert)
        ]
        if marks:
            names = {"alert": "disturbed", "alert quiet": "only noted"}
            keys = [Key(*key) for key in names.items() if any(m.style == key[0] for m in marks)]
            yield Lane(name="alerts", height=1.1, title="Alerts", keys=keys, marks=marks)

    def _hypnogram(self) -> Lane:
        summary = self.record.summary
        names = stage_names(summary) if sleep_measured(summary) else STAGE_NAMES
        height = 100 / len(names)
        middle = {stage: (level + 0.5) * height for level, stage in enumerate(names)}
        runs = list(self._runs(lambda row: row.final or row.live))
        blocks: defaultdict[str, str] = defaultdict(str)
        for stage, (start_s, end_s) in runs:
            if stage in middle:
                top, bottom = middle[stage] - 0.36 * height, middle[stage] + 0.36 * height
                blocks[stage] += box(self.x(start_s), self.x(end_s), top, bottom)
        steps = "".join(
            f"M{self.x(span[0]):g} {middle[before]:g}V{middle[after]:g}"
            for (before, _), (after, span) in pairwise(runs)
            if before in middle and after in middle
        )
        away = [
            spanning("away", self.x, span, hint=f"Out of bed, {self._when(span)}")
            for in_bed, span in self._runs(lambda row: row.in_bed)
            if not in_bed
        ]
        when = "final" if any(row.final for row in self.rows) else "live"
        return Lane(
            name="hypnogram",
            height=1.6 * len(names),
            title="Sleep stages",
            note="the sleep lab's" if is_the_labs(summary) else when,
            keys=[Key("away", "out of bed")] if away else (),
            ticks=[Tick(middle[stage], name) for stage, name in names.items()],
            shapes=[Shape("steps", steps), *(Shape(f"block {s}", d) for s, d in blocks.items())],
            marks=[*away, *self._holes(span for stage, span in runs if stage == "unknown")],
        )

    def _strip(
        self, name: str, label: str, stage_of: Callable[[EpochRow], str | None], title: str = ""
    ) -> Lane:
        blocks: defaultdict[str, str] = defaultdict(str)
        for stage, (start_s, end_s) in self._runs(stage_of):
            if stage:
                blocks[stage] += box(self.x(start_s), self.x(end_s), 22, 78)
        return Lane(
            name=name,
            height=1,
            title=title,
            keys=[Key(s, n) for s, n in STAGE_NAMES.items()] if title else (),
            ticks=[Tick(50, label)],
            shapes=[
                Shape("track", box(0, 100, 22, 78)),
                *(Shape(f"fill {stage}", path) for stage, path in blocks.items()),
            ],
        )

    def _cycles(self) -> list[Mark]:
        marks = []
        for cycle in self.record.summary["sleep"]["cycles"]:
            span = (seconds(cycle["start"]), seconds(cycle["end"]))
            hint = f"Cycle {cycle['number']}, {length(cycle['minutes'])}"
            marks.append(spanning("cycle", self.x, span, str(cycle["number"]), hint))
        return marks

    def _curve(
        self,
        signal: str,
        title: str,
        note: str,
        height: float,
        points: list[_Point],
        trend: Sequence[_Point] = (),
    ) -> Lane:
        values = [value for _, value in points]
        y, ticks = value_axis(quantile(values, 0.005), quantile(values, 0.995))

        def path(points: Sequence[_Point]) -> str:
            return "".join(
                line((self.x(time_s + EPOCH_S / 2), y(value)) for time_s, value in stretch)
                for stretch in _stretches(points)
            )

        refits = [
            Mark("refit", self.x(e.time_s), 0, hint=f"{self.clock(e.time_s)} {e.reason}")
            for e in self.record.marks
            if trend and isinstance(e, Reestimated)
        ]
        keys = [Key("trend", "trend")] * bool(trend) + [Key("refit", "re-estimated")] * bool(refits)
        return Lane(
            name=signal,
            height=height,
            title=title,
            note=note,
            keys=keys,
            ticks=ticks if height > 3 else [ticks[0], ticks[-1]],
            ruled=True,
            shapes=[Shape(f"curve {signal}", path(points)), Shape("curve trend", path(trend))],
            marks=[*self._gaps(points), *refits],
        )

    def _bars(self, signal: str, title: str, points: list[_Point]) -> Lane:
        """On a square-root scale, or one turn in bed would hide every small movement."""
        y = Scale(math.sqrt(quantile((v for _, v in points), 0.998)) or 1.0, 0)
        path = "".join(
            f"M{self.x(time_s + EPOCH_S / 2):g} 100V{y(math.sqrt(value)):.0f}"
            for time_s, value in points
            if value > 0
        )
        return Lane(
            name=signal,
            height=1.9,
            title=title,
            note="relative",
            ticks=[Tick(100, "")],
            ruled=True,
            shapes=[Shape("strokes moving", path)],
            marks=self._gaps(points),
        )

    def _strokes(self, movements: Sequence[ScoredMovement]) -> list[Shape]:
        def path(periodic: bool, top: int) -> str:
            places = sorted({self.x(m.onset_s) for m in movements if m.periodic == periodic})
            return "".join(f"M{x:g} {top}V{100 - top}" for x in places)

        return [Shape("strokes single", path(False, 30)), Shape("strokes periodic", path(True, 10))]

    def _series(self, legs: LegResult, unobserved: list[Span]) -> Lane:
        marks = self._holes(unobserved)
        for series in legs.series:
            span = (series.start_s, series.start_s + series.duration_s)
            count = counted(series.movements, "movement")
            hint = f"{self._when(span)}: {count}, {ENDINGS[series.ending]}"
            marks.append(spanning("series", self.x, span, hint=hint))
            if series.ending:
                marks.append(Mark(f"ending {series.ending}", self.x(span[1]), hint=hint))
        endings = {series.ending for series in legs.series}
        return Lane(
            name="series",
            height=1.2,
            title="Series",
            note="both legs together" if legs.series else "none",
            keys=[Key(f"ending {e}", text) for e, text in ENDINGS.items() if e and e in endings],
            marks=marks,
        )

    def _runs(self, value_of: Callable[[EpochRow], T]) -> Iterator[tuple[T, Span]]:
        for value, run in groupby(self.rows, key=value_of):
            rows = list(run)
            yield value, (rows[0].start_s, rows[-1].start_s + EPOCH_S)

    def _points(self, value_of: Callable[[EpochRow], float | None]) -> list[_Point]:
        return [(row.start_s, value) for row in self.rows if (value := value_of(row)) is not None]

    def _gaps(self, points: list[_Point]) -> list[Mark]:
        gaps = self._outside((time_s, time_s + EPOCH_S) for time_s, _ in points)
        return self._holes(gap for gap in gaps if gap[1] - gap[0] >= MIN_HOLE_S)

    def _reported_holes(self, name: str) -> list[Span]:
        return [
            (seconds(hole["start"]), seconds(hole["end"]))
            for hole in self.record.summary["coverage"]["holes"]
            if signal_name(hole["signal"]) == name
        ]

    def _outside(self, spans: Iterable[Span]) -> list[Span]:
        start_s, end_s = self.night
        edges = [(start_s, start_s), *merged(spans), (end_s, end_s)]
        return [(a, b) for (_, a), (b, _) in pairwise(edges) if b - a >= EPOCH_S]

    def _holes(self, spans: Iterable[Span]) -> list[Mark]:
        return [
            spanning("hole", self.x, span, hint=f"No data, {self._when(span)}")
            for span in merged(spans)
        ]

    def _when(self, span: Span) -> str:
        return f"{self.clock(span[0])} to {self.clock(span[1])}"


def _where_live_differed(row: EpochRow) -> str | None:
    return row.live if row.live != row.final else None


def _stretches(points: Sequence[_Point]) -> Iterator[Sequence[_Point]]:
    """The points, split at holes so that no line is drawn across one."""
    first = 0
    for index in range(1, len(points) + 1):
        if index == len(points) or points[index][0] - points[index - 1][0] > MIN_HOLE_S:
            yield points[first:index]
            first = index


def _smoothed(points: list[_Point]) -> list[_Point]:
    reach = SNS_SMOOTHING_EPOCHS
    return [
        (time_s, median(value for _, value in stretch[max(0, index - reach) : index + reach + 1]))
        for stretch in _stretches(points)
        for index, (time_s, _) in enumerate(stretch)
    ]
