"""From the wall clock to Unix time, through the nights when the clocks change.

A wall time is a local time counted in seconds since 1970 as if it were UTC. When the clocks go
back an hour of them repeats, and only the order of the rows tells the first pass from the second.
Many loggers never change their clock at all: that shows as one unbroken pass through the repeated
hour, or as rows in the hour that spring leaves out.
"""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S

CHANGE_GRID_S = 900  # every zone changes its clocks on a quarter of an hour
MAX_JITTER_S = 60  # a smaller step back is rows out of order, not the clock
MAX_UNBROKEN_STEP_S = 600
MAX_PASSES = 32  # a file may list one signal's night after another's

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def offsets(wall_s: float, zone: tzinfo) -> tuple[float, float]:
    """The zone's offset before and after a change at this wall time. Mostly they are the same."""
    if wall_s < RELATIVE_BELOW_S:
        return 0.0, 0.0
    moment = _EPOCH + timedelta(seconds=wall_s)
    before, after = (moment.replace(tzinfo=zone, fold=f).utcoffset() or timedelta() for f in (0, 1))
    return before.total_seconds(), after.total_seconds()


def unix_time_s(wall_s: float, zone: tzinfo) -> float:
    """Of one wall time by itself. In an hour that repeats, it is the first pass."""
    return wall_s - offsets(wall_s, zone)[0]


def _all_offsets(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    slots, index = np.unique(np.nan_to_num(wall_s) // CHANGE_GRID_S, return_inverse=True)
    both = np.array([offsets(slot * CHANGE_GRID_S, zone) for slot in slots.tolist()])
    return both[index, 0], both[index, 1]


class WallClock:
    """Turns one file's wall times, chunk after chunk, into Unix times.

    `again` gives all of them anew, and is used only if one falls in a change of the clocks.
    """

    def __init__(
        self,
        label: str,
        zone: tzinfo,
        again: Callable[[], Iterator[Floats]],
        warn: Callable[[str], None],
    ) -> None:
        self._label = label
        self._zone = zone
        self._again = again
        self._warn = warn
        self._rows = 0
        self._surveyed = False
        self._second_passes: list[tuple[int, int]] = []  # first and last row
        self._unchanged: tuple[int, float] | None = None  # from this row on, this offset

    def __call__(self, wall_s: Floats) -> Floats:
        rows = self._rows + np.arange(len(wall_s))
        self._rows += len(wall_s)
        offset_s, after_s = _all_offsets(wall_s, self._zone)
        if not self._surveyed and (offset_s != after_s).any():
            self._surveyed = True
            self._survey()
        for first, last in self._second_passes:
            offset_s = np.where((first <= rows) & (rows <= last), after_s, offset_s)
        if self._unchanged:
            offset_s[rows >= self._unchanged[0]] = self._unchanged[1]
        return wall_s - offset_s

    def _survey(self) -> None:
        found_rows, found_s = [], []
        count = forward = 0
        last_s = np.empty(0)
        for wall_s in self._again():
            before_s, after_s = _all_offsets(wall_s, self._zone)
            changing = np.flatnonzero(before_s != after_s)
            found_rows.append(count + changing)
            found_s.append(wall_s[changing])
            forward += int(np.nansum(np.sign(np.diff(wall_s, prepend=last_s))))
            count, last_s = count + len(wall_s), wall_s[-1:]
        rows, wall_s = np.concatenate(found_rows), np.concatenate(found_s)
        cuts = np.flatnonzero((np.diff(rows) > MAX_PASSES) | (abs(np.diff(wall_s)) > 7200)) + 1
        if len(cuts) >= MAX_PASSES:
            raise self._undecided(wall_s[0])
        for part, part_s in zip(np.split(rows, cuts), np.split(wall_s, cuts), strict=True):
            if len(part) and not self._unchanged:
                step = 1 if forward >= 0 else -1
                begins_file = part[0] == 0 if step == 1 else part[-1] == count - 1
                ends_file = part[-1] == count - 1 if step == 1 else part[0] == 0
                self._settle(part[::step].tolist(), part_s[::step], begins_file, ends_file)

    def _settle(self, rows: list[int], wall_s: Floats, begins_file: bool, ends_file: bool) -> None:
        """Decide one run of rows in a change of the clocks, given from the earliest on."""
        before_s, after_s = offsets(wall_s[0], self._zone)
        steps_s = np.diff(wall_s)
        backs = np.flatnonzero(steps_s < -MAX_JITTER_S)
        unbroken = (
            np.ptp(wall_s) >= abs(before_s - after_s) - MAX_UNBROKEN_STEP_S
            and steps_s.max(initial=0) <= MAX_UNBROKEN_STEP_S
        )
        if before_s > after_s and len(backs) == 1:
            self._second_pass(rows[backs[0] + 1], rows[-1])
        elif len(backs):
            raise self._undecided(wall_s[0])
        elif before_s > after_s and (begins_file or ends_file):
            if not ends_file:  # the pass that joins on to the rest of the file
                self._second_pass(rows[0], rows[-1])
        elif before_s < after_s or unbroken:
            if rows[0] > rows[-1] or (before_s > after_s and _each_twice(wall_s)):
                raise self._undecided(wall_s[0])
            self._unchanged = rows[0], before_s
            self._warn(
                f"{self._label}: its clock ran on when the clocks changed on {_day(wall_s[0])}, so "
                "its later times keep the earlier offset; if it is in another zone, use --timezone"
            )
        else:
            self._warn(
                f"{self._label}: {len(rows)} times lie in the hour that repeats on "
                f"{_day(wall_s[0])}, and were taken as its first pass; an offset would settle it"
            )

    def _second_pass(self, one: int, other: int) -> None:
        self._second_passes.append((min(one, other), max(one, other)))

    def _undecided(self, wall_s: float) -> BedsideError:
        return BedsideError(
            f"{self._label}: the clocks changed on {_day(wall_s)}, and the order of the rows does "
            "not show which came before it; keep the rows as recorded, write the times with their "
            "offsets, or give a --timezone that has no summer time, such as UTC"
        )


def _each_twice(wall_s: Floats) -> bool:
    """Both passes, sorted into one."""
    return len(np.unique(wall_s)) <= 0.6 * len(wall_s)


def _day(wall_s: float) -> str:
    return str((_EPOCH + timedelta(seconds=wall_s)).date())
