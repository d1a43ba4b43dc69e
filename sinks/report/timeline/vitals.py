"""The lanes of the body's signals: heart, breath, oxygen and movement."""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import median

from detectors.epochs import EPOCH_S
from detectors.events import Reestimated
from detectors.results import EpochRow, NightRecord
from detectors.signals import DISPLAYS, SIGNALS
from sinks.report.chart import Key, Lane, Mark, Scale, Shape, Tick, line, quantile, value_axis
from sinks.report.stages import pulse_is_unfit
from sinks.report.timeline.axis import TimeAxis

MIN_HOLE_S = 120  # a sensor that reports once a minute leaves shorter gaps as a matter of course
SNS_SMOOTHING_EPOCHS = 2  # on each side: single epochs scatter too much to read

_Point = tuple[float, float]


def vital_lanes(axis: TimeAxis, record: NightRecord) -> list[Lane]:
    """Curves for what has a unit, then bars for what is on its sensor's own scale."""

    def from_the_pulse(value_of: Callable[[EpochRow], float | None]) -> list[_Point]:
        rows = () if pulse_is_unfit(record.summary) else record.rows
        return [(row.start_s, value) for row in rows if (value := value_of(row)) is not None]

    curves, bars = [], []
    for name, display in DISPLAYS.items():
        means = [(row.start_s, row.means[name]) for row in record.rows]
        if not (points := [(time_s, mean) for time_s, mean in means if mean is not None]):
            continue
        if not SIGNALS[name].is_absolute:
            bars.append(_bars(axis, name, display.title, points))
        elif name == "heart_rate":
            trend = from_the_pulse(lambda row: row.means["heart_rate"] and row.trend_bpm)
            refits = [each for each in record.marks if trend and isinstance(each, Reestimated)]
            curves.append(_curve(axis, name, display.title, "beats/min", points, trend, refits))
        else:
            curves.append(_curve(axis, name, display.title, SIGNALS[name].unit, points))
    if sns := from_the_pulse(lambda row: row.sns):
        note = "the heartbeat's slow swings over its fast ones"
        curves.append(_curve(axis, "sns", "SNS", note, _smoothed(sns)))
    return curves + bars


def _curve(
    axis: TimeAxis,
    signal: str,
    title: str,
    note: str,
    points: list[_Point],
    trend: Sequence[_Point] = (),
    refits: Sequence[Reestimated] = (),
) -> Lane:
    values = [value for _, value in points]
    y, ticks = value_axis(quantile(values, 0.005), quantile(values, 0.995))

    def path(points: Sequence[_Point]) -> str:
        return "".join(
            line((axis.x(time_s + EPOCH_S / 2), y(value)) for time_s, value in stretch)
            for stretch in _stretches(points)
        )

    marks = [Mark("refit", axis.x(e.time_s), 0, hint=axis.clock(e.time_s)) for e in refits]
    keys = [Key("trend", "trend")] * bool(trend) + [Key("refit", "drawn anew")] * bool(refits)
    is_tall = signal == "heart_rate"
    return Lane(
        name=signal,
        height=4.4 if is_tall else 2.6,
        title=title,
        note=note,
        keys=keys,
        ticks=ticks if is_tall else [ticks[0], ticks[-1]],
        ruled=True,
        shapes=[Shape(f"curve {signal}", path(points)), Shape("curve trend", path(trend))],
        marks=[*_gaps(axis, points), *marks],
    )


def _bars(axis: TimeAxis, signal: str, title: str, points: list[_Point]) -> Lane:
    """On a square-root scale, or one turn in bed would hide every small movement."""
    y = Scale(math.sqrt(quantile((v for _, v in points), 0.998)) or 1.0, 0)
    path = "".join(
        f"M{axis.x(time_s + EPOCH_S / 2):g} 100V{y(math.sqrt(value)):.0f}"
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
        marks=_gaps(axis, points),
    )


def _gaps(axis: TimeAxis, points: list[_Point]) -> list[Mark]:
    gaps = axis.outside((time_s, time_s + EPOCH_S) for time_s, _ in points)
    return axis.holes(gap for gap in gaps if gap[1] - gap[0] >= MIN_HOLE_S)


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
