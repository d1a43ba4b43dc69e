"""The nights side by side, a column each: sleep by clock time, its length and efficiency, PLM."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from detectors.epochs import EPOCH_S
from detectors.events import Stage
from sinks.notes import WORST_RATING
from sinks.report.across.figures import BedHistory
from sinks.report.across.measures import (
    EFFICIENCY,
    PLM_ASLEEP,
    PLM_IN_BED,
    RATING,
    SLEEP,
    Measure,
    measured,
    spread,
)
from sinks.report.across.rows import NightRow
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
    value_axis,
)
from sinks.report.words import STAGE_NAMES, day

MAX_COLUMNS = 731  # two years; more would be thinner than a pixel
MAX_EMPTY_COLUMNS = 14  # a longer break between nights is drawn this wide
MAX_RASTER_CELLS = 40_000  # keeps the page small: many nights are drawn in coarser steps
MAX_DATE_TICKS = 6
WIDE_COLUMNS = 62  # up to this many have room for a gap between them
RUNNING_NIGHTS = 7

_EPOCHS_AN_HOUR = 3600 // EPOCH_S


class _Look(NamedTuple):
    unit: str
    style: str
    shown: Span  # the axis always holds this, so that small differences look small
    height: float = 4.5
    per: float = 1


_LOOKS = {
    SLEEP: _Look("hours", "light", (6, 8), per=60),
    EFFICIENCY: _Look("% of the scored time asleep", "breathing_rate", (80, 100)),
    PLM_ASLEEP: _Look("periodic leg movements per hour of sleep", "periodic", (0, 10), 6),
    PLM_IN_BED: _Look("periodic leg movements per hour, asleep or awake", "periodic", (0, 10), 6),
    RATING: _Look(f"that evening: 0 none, {WORST_RATING} worst", "rating", (0, WORST_RATING)),
}


def nights_chart(bed: BedHistory) -> Chart:
    """For nights with dates, or for nights without; not for both at once."""
    drawing = _Columns(bed)
    lanes = [drawing.notes(), drawing.raster(), *map(drawing.measure, bed.main_measures)]
    return Chart([lane for lane in lanes if lane], drawing.ticks())


def measures_chart(bed: BedHistory, measures: Sequence[Measure], reference: float) -> Chart:
    """Only the dots, with a line at the reference value of the index of sleep."""
    drawing = _Columns(bed)
    lanes = [drawing.measure(m, reference if m is PLM_ASLEEP else None) for m in measures]
    return Chart([lane for lane in (drawing.notes(), *lanes) if lane], drawing.ticks())


class _Columns:
    def __init__(self, bed: BedHistory) -> None:
        self.bed = bed
        self.dates = _dates(bed)
        self.places = places = {when: column for column, when in enumerate(self.dates)}
        if self.dates:
            dated = [(places[row.date], row) for row in bed.rows if row.date in places]
            self.placed = [each for each in dated if each[1].kind in ("night", "nap")] or dated
        else:
            self.placed = list(enumerate(bed.rows[:MAX_COLUMNS]))
        self.columns = len(self.dates or self.placed)
        self.x = Scale(0, self.columns)
        self.margin = 0.12 if self.columns <= WIDE_COLUMNS else 0.0

    def ticks(self) -> list[Tick]:
        if not self.dates:
            labels = [(column, str(column + 1)) for column in range(self.columns)]
        elif self.columns > 3 * 31:
            months = [(n, when) for n, when in enumerate(self.dates) if when.day == 1]
            labels = [(n, f"{when:%b %Y}") for n, when in months]
        else:
            labels = []
        labels = labels or [(n, day(when, year=False)) for n, when in enumerate(self.dates)]
        most = MAX_DATE_TICKS + (self.columns <= 8) * 2 if self.dates else 20
        every = math.ceil(len(labels) / most)
        return [Tick(self.x(column + 0.5), text) for column, text in labels[::every]]

    def notes(self) -> Lane | None:
        marks = [
            Mark("noted", self.x(self.places[note.date]), text=str(n), hint=note.text)
            for n, note in enumerate(self.bed.notes, 1)
            if note.date in self.places
        ]
        return (
            Lane(name="notes", height=1.2, ticks=[Tick(50, "Notes")], marks=marks)
            if marks
            else None
        )

    def raster(self) -> Lane:
        starts_h = [_start_h(row) for _, row in self.placed]
        lengths = [sum(count for _, count in row.stages) for _, row in self.placed]
        ends_h = [h + n / _EPOCHS_AN_HOUR for h, n in zip(starts_h, lengths, strict=True)]
        first_h = math.floor(min(starts_h))
        last_h = max(math.ceil(max(ends_h)), first_h + 1)
        y = Scale(first_h, last_h)
        step = max(1, math.ceil(sum(lengths) / MAX_RASTER_CELLS))
        paths: defaultdict[Stage, list[str]] = defaultdict(list)
        for column, row in self.placed:
            at_h = _start_h(row)
            for stage, count in _coarser(row.stages, step):
                until_h = at_h + count / _EPOCHS_AN_HOUR
                paths[stage].append(self._bar(column, y(at_h), y(until_h)))
                at_h = until_h
        names = {**STAGE_NAMES, "unknown": "Not scored"}
        if any(row.deep_min is None and "light" in dict(row.stages) for _, row in self.placed):
            names["light"] = "Light, or depth not measured"
        every_h = math.ceil((last_h - first_h) / 8)
        hours = [hour for hour in range(first_h, last_h + 1) if hour % every_h == 0]
        return Lane(
            name="raster",
            height=13,
            title="Sleep by clock time" if self.dates else "Sleep by hours from the start",
            keys=[Key(stage, name) for stage, name in names.items() if stage in paths],
            ticks=[Tick(y(h), f"{h % 24:02}:00" if self.dates else f"{h} h") for h in hours],
            ruled=True,
            shapes=[
                *(Shape(f"fill crisp {stage}", "".join(path)) for stage, path in paths.items()),
                self._noted(),
            ],
        )

    def measure(self, measure: Measure, reference: float | None = None) -> Lane | None:
        """A dot a night, over the band in which the middle half of the nights lie."""
        unit, style, shown, height, per = _LOOKS[measure]
        points = [(column, value / per) for column, value in self._points(measure)]
        found = spread([value for _, value in points])
        if found is None:
            return None
        highest = max(shown[1], found.highest, reference or 0)
        y, ticks = value_axis(min(shown[0], found.lowest), highest, 2 if measure is RATING else 3)
        shapes, keys = [self._noted()], []
        if reference:
            shapes.append(Shape("curve reference", line([(0, y(reference)), (100, y(reference))])))
            keys.append(Key("reference", f"reference, {reference:g}"))
        if self.dates and found.middle_half:
            lower, upper = found.middle_half
            shapes.append(Shape(f"fill band {style}", box(0, 100, y(upper), y(lower))))
            keys.append(Key(f"band {style}", "middle half"))
        dots = "".join(line([(self.x(column + 0.5), y(value))]) for column, value in points)
        shapes.append(Shape(f"dots {style}" + " few" * (self.columns <= WIDE_COLUMNS), dots))
        if self.dates and len(points) >= 2 * RUNNING_NIGHTS:
            path = "".join(
                line((self.x(column + 0.5), y(value)) for column, value in stretch)
                for stretch in _running_medians(points)
            )
            shapes.append(Shape("curve trend", path))
            keys.append(Key("trend", f"median of {RUNNING_NIGHTS} nights"))
        return Lane(
            name=measure.name,
            height=height,
            title=measure.name,
            note=unit,
            keys=keys,
            ticks=ticks,
            ruled=True,
            shapes=shapes,
        )

    def _points(self, measure: Measure) -> list[tuple[int, float]]:
        if self.dates:
            values = self.bed.values(measure).items()
            return [(self.places[when], value) for when, value in values if when in self.places]
        nights = [(column, measured(row)) for column, row in self.placed]
        return [(column, found[measure]) for column, found in nights if measure in found]

    def _bar(self, column: int, top: float, bottom: float) -> str:
        return box(self.x(column + self.margin), self.x(column + 1 - self.margin), top, bottom)

    def _noted(self) -> Shape:
        noted = [self.places[note.date] for note in self.bed.notes if note.date in self.places]
        return Shape("noted", "".join(f"M{self.x(column):g} 0V100" for column in noted))


def _dates(bed: BedHistory) -> list[date]:
    """A date for each column. Nights that were not recorded stay as gaps."""
    recorded = sorted({row.date for row in bed.rows if row.date})
    if not recorded:
        return []
    written = {*(note.date for note in bed.notes), *bed.ratings}
    noted = {when for when in written if recorded[0] <= when <= recorded[-1]}
    dates = []
    for earlier, later in pairwise(sorted({*recorded, *noted})):
        days = min((later - earlier).days, MAX_EMPTY_COLUMNS + 1)
        dates += [earlier + timedelta(days=n) for n in range(days)]
    return [*dates, recorded[-1]][-MAX_COLUMNS:]


def _start_h(row: NightRow) -> float:
    """Clock hours since the midnight before the evening, so 01:00 is 25."""
    if row.date is None:
        return 0.0
    midnight = datetime.combine(row.date, time(), row.start.tzinfo)
    return (row.start - midnight) / timedelta(hours=1)


def _coarser(runs: Sequence[tuple[Stage, int]], step: int) -> Iterator[tuple[Stage, int]]:
    """The runs with each `step` epochs given their commonest stage."""
    stages = [stage for stage, count in runs for _ in range(count)]
    cells = [stages[first : first + step] for first in range(0, len(stages), step)]
    for stage, run in groupby(cells, key=lambda cell: Counter(cell).most_common(1)[0][0]):
        yield stage, sum(map(len, run))


def _running_medians(points: list[tuple[int, float]]) -> Iterator[list[tuple[int, float]]]:
    """Centred, and broken where a week has no night."""
    reach = RUNNING_NIGHTS // 2
    breaks = [n for n in range(1, len(points)) if points[n][0] - points[n - 1][0] > RUNNING_NIGHTS]
    for first, last in pairwise([0, *breaks, len(points)]):
        stretch = points[first:last]
        yield [
            (stretch[n][0], median(value for _, value in stretch[n - reach : n + reach + 1]))
            for n in range(reach, len(stretch) - reach)
        ]
