"""The live page's small pictures, as SVG paths. A hole in the data is a hole in the picture."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import tzinfo
from itertools import groupby, takewhile
from typing import NamedTuple

from detectors.bed.state import RECENT_EPOCHS
from detectors.epochs import EPOCH_S
from detectors.events import Stage
from detectors.results import BedState
from sinks.live_words import NIGHT_EPOCHS, whole_hours
from sinks.report.stages import AWAKE_OR_ASLEEP, can_tell_stages
from sinks.report.words import STAGE_NAMES

_MAX_HOURS_SHOWN = 5


class Hypnogram(NamedTuple):
    rows: dict[str, str]  # each stage's name, from top to bottom
    epochs: int  # the picture's width
    paths: dict[Stage, str]  # a row is 10 high
    hours: list[tuple[float, str]]  # per cent from the left, and the time


def stage_names(state: BedState) -> dict[str, str]:
    could_tell = can_tell_stages(state.sensors) or not {"deep", "rem"}.isdisjoint(state.hypnogram)
    return STAGE_NAMES if could_tell else AWAKE_OR_ASLEEP


def hypnogram(state: BedState, zone: tzinfo) -> Hypnogram:
    rows = stage_names(state)
    epochs = max(len(state.hypnogram), NIGHT_EPOCHS if state.night else 1)
    paths: dict[Stage, str] = defaultdict(str)
    at = 0
    for stage, run in groupby(state.hypnogram):
        if stage in rows:
            top, height = 10 * list(rows).index(stage) + 1, 8
        else:
            top, height = 0, 10 * len(rows)
        width = len(list(run))
        paths[stage] += f"M{at} {top}h{width}v{height}h-{width}z"
        at += width
    length_s = epochs * EPOCH_S
    hours = takewhile(lambda hour: hour[0] < 0.92 * length_s, whole_hours(state, zone))
    ticks = [(round(100 * into_s / length_s, 2), text) for into_s, text in hours]
    every = len(ticks) // (_MAX_HOURS_SHOWN + 1) + 1
    return Hypnogram(rows, epochs, paths, ticks[::every])


def sparkline(means: Sequence[float | None], *, from_zero: bool) -> str:
    """The last hour, ending at the right of a picture of 120 by 30.

    >>> sparkline([50, 60, None, 55], from_zero=False)
    'M117 28h0L118 2M120 15h0'
    """
    known = [mean for mean in means if mean is not None]
    low, high = (0 if from_zero else min(known, default=0)), max(known, default=0)
    path, is_joined = "", False
    for x, mean in enumerate(means, RECENT_EPOCHS - len(means) + 1):
        if mean is not None:
            y = 28 - round(26 * (mean - low) / (high - low)) if high > low else 28
            path += f"L{x} {y}" if is_joined else f"M{x} {y}h0"
        is_joined = mean is not None
    return path


def kicks(counts: Sequence[float | None], threshold: float) -> dict[str, str]:
    """A leg's last minutes, in a picture 10 high.

    >>> kicks([0, 9, None], 2)
    {'still': 'M0 9h1v1h-1z', 'moved': 'M1 0h1v10h-1z'}
    """
    paths: dict[str, str] = defaultdict(str)
    for x, count in enumerate(counts):
        if count is not None:
            kind, top = ("moved", 0) if count >= threshold else ("still", 9)
            paths[kind] += f"M{x} {top}h1v{10 - top}h-1z"
    return dict(paths)
