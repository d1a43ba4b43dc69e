"""The files of `bedside actogram`: the minutes, the sleep periods and the picture."""

import io
import warnings
from collections.abc import Sequence
from datetime import date, timedelta, tzinfo
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.samples import RELATIVE_BELOW_S
from detectors.staging.sleep_wake import MINUTE_S, Minute, SleepPeriod
from detectors.text import hours_and_minutes
from detectors.times import iso, local

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAY_MIN = 1440
_FULL_BAR_PERCENTILE = 95  # of the counts above 0, so that one burst does not flatten the rest
_BAR_HEIGHT = 0.74  # of a row
_BASELINE = 0.82  # from the row's top
_INK, _MUTED, _RULE = "#1f2937", "#6b7280", "#d1d5db"
_SLEEP, _PERIOD, _UNWORN, _UNKNOWN = "#c7dcf7", "#2563eb", "#fbe3b5", "#e5e7eb"


def sleep_wake_csv(minutes: Sequence[Minute], zone: tzinfo) -> str:
    """A row a minute. A hole has no activity; an unworn device has its zeros, and no state."""
    rows = (
        f"{iso(start_s, zone)},{'' if activity is None else f'{activity:.10g}'},{state}\n"
        for start_s, activity, state, _ in minutes
    )
    return "time,activity,state\n" + "".join(rows)


def sleep_periods_csv(periods: Sequence[SleepPeriod], zone: tzinfo) -> str:
    """A row a sleep period."""
    rows = (
        f"{iso(each.start_s, zone)},{iso(each.end_s, zone)},"
        f"{each.sleep_min},{each.wake_min},{each.unknown_min},{each.awakenings}\n"
        for each in periods
    )
    return "start,end,sleep_min,wake_min,unknown_min,awakenings\n" + "".join(rows)


class _Days(NamedTuple):
    """Layers with a row for each local day and a column for each minute on the wall clock."""

    first: date
    bars: NDArray[np.float64]  # 0 to 1
    full_bar: float
    sleep: NDArray[np.bool_]
    unworn: NDArray[np.bool_]
    unknown: NDArray[np.bool_]
    period: NDArray[np.bool_]
    slept_min: dict[int, int]  # by row: in the periods whose middle lies in its noon to noon


def _laid_out(minutes: Sequence[Minute], periods: Sequence[SleepPeriod], zone: tzinfo) -> _Days:
    """When the clocks go back, the repeated hour is drawn over the first."""
    clocks = [local(minute.start_s, zone) for minute in minutes]
    first = min(clock.date() for clock in clocks)
    places = np.array([(c.date() - first).days * _DAY_MIN + c.hour * 60 + c.minute for c in clocks])
    # One more day, empty, for the right half of the last row.
    size = (int(places.max()) // _DAY_MIN + 2) * _DAY_MIN

    def layer(flags: Sequence[bool] | NDArray[np.bool_]) -> NDArray[np.bool_]:
        cells = np.zeros(size, dtype=np.bool_)
        cells[places] = flags
        return cells.reshape(-1, _DAY_MIN)

    counts = np.array([minute.activity or 0.0 for minute in minutes])
    full_bar = float(np.percentile(counts[counts > 0], _FULL_BAR_PERCENTILE)) if counts.any() else 1
    bars = np.zeros(size)
    bars[places] = np.minimum(counts / full_bar, 1)

    in_period = np.zeros(len(minutes), dtype=np.bool_)
    slept_min: dict[int, int] = {}
    for period in periods:
        start, end = (
            int(t - minutes[0].start_s) // MINUTE_S for t in (period.start_s, period.end_s)
        )
        in_period[start:end] = True
        row = (int(places[(start + end) // 2]) - _DAY_MIN // 2) // _DAY_MIN
        slept_min[row] = slept_min.get(row, 0) + period.sleep_min
    return _Days(
        first=first,
        bars=bars.reshape(-1, _DAY_MIN),
        full_bar=full_bar,
        sleep=layer([minute.state == "sleep" for minute in minutes]),
        unworn=layer([minute.unworn for minute in minutes]),
        unknown=layer([minute.state == "unknown" and not minute.unworn for minute in minutes]),
        period=layer(in_period),
        slept_min=slept_min,
    )


def actogram_png(
    minutes: Sequence[Minute], periods: Sequence[SleepPeriod], zone: tzinfo, title: str, note: str
) -> bytes:
    """Double-plotted: a row holds a day and the next, so that no night is cut at midnight."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    days = _laid_out(minutes, periods, zone)
    rows = len(days.bars) - 1
    width_in, top_in, bottom_in = 13.0, 1.3, 0.75
    height_in = top_in + bottom_in + rows * max(0.2, min(0.9, 8 / rows))
    figure = Figure(figsize=(width_in, height_in), dpi=150, facecolor="white")
    axes = figure.add_axes(
        (0.105, bottom_in / height_in, 0.815, 1 - (top_in + bottom_in) / height_in)
    )
    for row in range(rows):
        _draw_row(axes, days, row)
    relative = 0 <= minutes[0].start_s < RELATIVE_BELOW_S
    _label(axes, days, relative=relative)

    clock = (
        "time from the start" if relative else f"times in {local(minutes[0].start_s, zone).tzinfo}"
    )
    note = f"{note} · {clock} · a full bar is {days.full_bar:,.0f} counts a minute or more"
    for text, down_in, size, colour in ((title, 0.42, 15, _INK), (note, 0.7, 9.5, _MUTED)):
        figure.text(0.105, 1 - down_in / height_in, text, size=size, c=colour, parse_math=False)
    keys = {
        "activity": _INK,
        "scored as sleep": _SLEEP,
        "sleep period": _PERIOD,
        "not worn": _UNWORN,
        "unknown": _UNKNOWN,
    }
    figure.legend(
        handles=[Patch(color=colour, label=label) for label, colour in keys.items()],
        loc="center",
        bbox_to_anchor=(0.51, 0.38 / height_in),
        ncols=len(keys),
        frameon=False,
        fontsize=9.5,
        labelcolor=_INK,
    )
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name in a script that the font lacks
        figure.savefig(picture, format="png", metadata={"Software": None})
    return picture.getvalue()


def _draw_row(axes: "Axes", days: _Days, row: int) -> None:
    baseline = row + _BASELINE
    behind = (baseline - _BAR_HEIGHT, _BAR_HEIGHT)
    for layer, colour, band in (
        (days.sleep, _SLEEP, behind),
        (days.unworn, _UNWORN, behind),
        (days.unknown, _UNKNOWN, behind),
        (days.period, _PERIOD, (baseline + 0.03, 0.08)),
    ):
        edges = np.flatnonzero(np.diff(layer[row : row + 2].ravel(), prepend=False, append=False))
        spans = [(start, end - start) for start, end in edges.reshape(-1, 2).tolist()]
        axes.broken_barh(spans, band, color=colour, linewidth=0)
    tops = baseline - _BAR_HEIGHT * np.append(days.bars[row : row + 2], 0)
    axes.fill_between(np.arange(len(tops)), baseline, tops, step="post", color=_INK, linewidth=0)
    axes.axhline(baseline, color=_RULE, linewidth=0.5, zorder=0)


def _label(axes: "Axes", days: _Days, *, relative: bool) -> None:
    rows = range(len(days.bars) - 1)
    axes.set(xlim=(0, 2 * _DAY_MIN), ylim=(len(rows), 0))
    hours = range(0, 49, 3)
    axes.set_xticks([60 * h for h in hours], [f"{h if relative else h % 24:02}:00" for h in hours])
    axes.set_yticks(
        [row + 0.5 for row in rows],
        [f"day {n + 1}" if relative else f"{days.first + timedelta(n):%a %Y-%m-%d}" for n in rows],
    )
    axes.xaxis.tick_top()
    axes.tick_params(length=0, pad=6, labelsize=9, labelcolor=_MUTED)
    axes.spines[:].set_visible(False)
    for hour in hours[::2]:
        axes.axvline(60 * hour, color=_MUTED if hour == 24 else _RULE, linewidth=0.5, zorder=0.5)
    margin = axes.get_yaxis_transform()
    axes.annotate(
        "asleep", (1.09, 0), (0, 7), margin, "offset points", ha="right", size=9, c=_MUTED
    )
    for row in rows:
        if row in days.slept_min:
            text = hours_and_minutes(days.slept_min[row])
            axes.text(1.09, row + 0.5, text, transform=margin, ha="right", va="center", c=_PERIOD)
