"""The nights side by side, a column each: sleep by clock time, its length and efficiency, PLM."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import groupby, pairwise
from statistics import median

from detectors.epochs import EPOCH_S
from detectors.events import Stage
from sinks.report.across.figures import (
    EFFICIENCY,
    PLM_INDEX,
    SLEEP,
    BedHistory,
    Measure,
    NightRow,
    spread,
)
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


def nights_chart(bed: BedHistory) -> Chart:
    """For nights with dates, or for nights without; not for both at once."""
    drawing = _Columns(bed)
    lanes = [
        drawing.notes(),
        drawing.raster(),
        drawing.measure(SLEEP, "hours", "light", shown=(6, 8), per=60),
        drawing.measure(EFFICIENCY, "%", "breathing_rate", shown=(80, 100)),
        drawing.measure(PLM_INDEX, "per hour", "periodic", shown=(0, 10)),
    ]
    return Chart([lane for lane in lanes if lane], drawing.ticks())


class _Columns:
    def __init__(self, bed: BedHistory) -> None:
        self.bed = bed
        self.dates = _dates(bed)
        places = {when: column for column, when in enumerate(self.dates)}
        if self.dates:
            dated = [(places[row.date], row) for row in bed.rows if row.date in places]
            self.placed = [each for each in dated if each[1].kind in ("night", "nap")] or dated
            counted = {id(row) for row in bed.comparable()}
            self.measured = [(column, row) for column, row in self.placed if id(row) in counted]
        else:
            self.placed = self.measured = list(enumerate(bed.rows[:MAX_COLUMNS]))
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
            Mark("noted", self.x(self.dates.index(note.date)), text=str(n), hint=note.text)
            for n, note in enumerate(self.bed.notes, 1)
            if note.date in self.dates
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

    def measure(
        self, measure: Measure, unit: str, style: str, shown: Span, per: float = 1
    ) -> Lane | None:
        """A dot a night, over the band in which the middle half of the nights lie.

        The axis always holds `shown`, so that small differences look small.
        """
        points = [
            (column, value / per)
            for column, row in self.measured
            if (value := measure.of(row)) is not None
        ]
        found = spread([value for _, value in points])
        if found is None:
            return None
        y, ticks = value_axis(min(shown[0], found.lowest), max(shown[1], found.highest), 3)
        shapes, keys = [self._noted()], []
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
            height=6 if measure is PLM_INDEX else 4.5,
            title=measure.name,
            note=unit,
            keys=keys,
            ticks=ticks,
            ruled=True,
            shapes=shapes,
        )

    def _bar(self, column: int, top: float, bottom: float) -> str:
        return box(self.x(column + self.margin), self.x(column + 1 - self.margin), top, bottom)

    def _noted(self) -> Shape:
        noted = [self.dates.index(note.date) for note in self.bed.notes if note.date in self.dates]
        return Shape("noted", "".join(f"M{self.x(column):g} 0V100" for column in noted))


def _dates(bed: BedHistory) -> list[date]:
    """A date for each column. Nights that were not recorded stay as gaps."""
    recorded = sorted({row.date for row in bed.rows if row.date})
    if not recorded:
        return []
    noted = {note.date for note in bed.notes if recorded[0] <= note.date <= recorded[-1]}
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
