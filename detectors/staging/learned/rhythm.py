"""What beat intervals add to the heart rate: the mark that breathing leaves on them."""

from collections.abc import Sequence
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S, PLAUSIBLE_RR_MS, Readings
from detectors.staging.learned.pulse import LEAST_SWING


class Rhythm(NamedTuple):
    """Beat-to-beat variation over the last minute. Sizes are logarithms, relative to the mean."""

    beat_change: Floats  # mean difference of successive intervals
    high_power: Floats  # 0.15 to 0.5 Hz
    breath_hz: Floats  # the peak of that band
    breath_step: Floats  # its change from the last epoch; NaN after a hole
    skew: Floats  # whether the heart slows more abruptly than it speeds up
    quickness: Floats  # the last 30 s's change from beat to beat, over their whole spread
    burstiness: Floats  # their mean change over their median change
    low_power: Floats  # 0.06 to 0.14 Hz, the swing of the blood pressure, which grows when upright
    slow_power: Floats  # 0.015 to 0.05 Hz
    breath_purity: Floats  # the share of the high band that lies at its peak
    next_change: Floats  # how well one change foretells the next
    second_change: Floats  # and the one after


_RATE_HZ = 2
_SPAN = 2 * EPOCH_S * _RATE_HZ
_GRID_S = np.arange(1 - _SPAN, 1) / _RATE_HZ
_TAPER = np.hanning(_SPAN + 2)[1:-1] ** 0.5
_FFT = 256
_HZ = np.fft.rfftfreq(_FFT, 1 / _RATE_HZ)
_HIGH, _TOP = (int(i) for i in np.searchsorted(_HZ, [0.15, 0.5]))
_LOW = slice(*np.searchsorted(_HZ, [0.06, 0.14]))
_SLOW = slice(*np.searchsorted(_HZ, [0.015, 0.05]))
_LEAST_BEATS = 35
_MOST_BEATS = 150  # an epoch
_ARTEFACT = 0.25  # this far from the median of five neighbours
_BESIDE = np.arange(-2, 3)
_BREATH_HZ, _BREATH_STEP = map(Rhythm._fields.index, ("breath_hz", "breath_step"))


class RhythmMeter:
    """Summarises beat intervals, which may be uncleaned and stamped only to the second."""

    def __init__(self) -> None:
        self._last: list[float] = []  # the last epoch's intervals
        self._breath_hz = nan

    def measure(self, epochs: Sequence[Readings]) -> Floats:
        """A row of the fields of Rhythm for the minute that ends with each of the next epochs.

        It is NaN where that has too few sound beats.
        """
        low, high = PLAUSIBLE_RR_MS
        beats = [[rr for rr in each.values[:_MOST_BEATS] if low <= rr <= high] for each in epochs]
        minutes = [before + own for before, own in pairwise([self._last, *beats])]
        rows = [at for at, own in enumerate(beats) if own and len(minutes[at]) >= _LEAST_BEATS]
        found = np.full((len(epochs), len(Rhythm._fields)), nan)
        if rows:
            latest = [minutes[at][-max(len(beats[at]), _LEAST_BEATS // 2) :] for at in rows]
            found[rows] = _rhythms(_Rows.of([minutes[at] for at in rows]), _Rows.of(latest))
        breath_hz = np.append(self._breath_hz, found[:, _BREATH_HZ])
        found[:, _BREATH_STEP] = np.log(np.abs(breath_hz[1:] - breath_hz[:-1]) + 0.01)
        self._last, self._breath_hz = [self._last, *beats][-1], float(breath_hz[-1])
        return found


class _Rows(NamedTuple):
    """Rows of different lengths, filled up with zeros."""

    values: Floats
    counts: NDArray[np.intp]

    @classmethod
    def of(cls, rows: Sequence[list[float]]) -> "_Rows":
        counts = [*map(len, rows)]
        width = max(counts)
        return cls(
            np.array([row + [0.0] * (width - len(row)) for row in rows], float), np.array(counts)
        )

    @property
    def filled(self) -> NDArray[np.bool_]:
        return np.arange(self.values.shape[1]) < self.counts[:, None]

    def relative(self) -> "_Rows":
        """Each value's distance from its row's mean, as a share of that."""
        shares = self.values * (self.counts / _sum(self.values))[:, None] - 1
        return _Rows(shares * self.filled, self.counts)

    def changes(self) -> "_Rows":
        return _Rows(
            (self.values[:, 1:] - self.values[:, :-1]) * self.filled[:, 1:], self.counts - 1
        )


def _sum(rows: Floats) -> Floats:
    """In order, so that zeros at the end cannot change how it is rounded."""
    return rows.cumsum(axis=1)[:, -1]


def _sound(minutes: _Rows) -> tuple[_Rows, Floats]:
    """The intervals without the artefacts, and their times."""
    rr_ms, counts = minutes
    rows, places = np.arange(len(counts))[:, None], np.arange(rr_ms.shape[1])
    neighbours = np.minimum(np.maximum(places[:, None] + _BESIDE, 0), counts[:, None, None] - 1)
    usual = np.sort(rr_ms[rows[..., None], neighbours])[..., 2]
    good = np.abs(rr_ms - usual) <= _ARTEFACT * usual
    order = np.argsort(~good, kind="stable")
    times_s = rr_ms.cumsum(axis=1)[rows, order] / 1000
    return _Rows((rr_ms * good)[rows, order], good.sum(axis=1)), times_s


def _rhythms(minutes: _Rows, latest: _Rows) -> Floats:
    """`latest` are the last 30 s of each minute, artefacts and all."""
    sound, times_s = _sound(minutes)
    relative = sound.relative()
    even = [
        np.interp(_GRID_S, its_s[:count] - its_s[count - 1], values[:count], left=0)
        for its_s, values, count in zip(times_s, *relative, strict=True)
    ]
    spectra = np.abs(np.fft.rfft(np.array(even) * _TAPER, _FFT)[:, :_TOP]) ** 2 / _SPAN**2 + 1e-9
    power = spectra[:, _HIGH:]
    peaks, high_power = power.argmax(axis=1), power.sum(axis=1)
    near_peak = np.abs(np.arange(_TOP - _HIGH) - peaks[:, None]) <= 2
    changes, count = relative.changes()
    squares = _sum(changes * changes) + 1e-9
    latest = latest.relative()
    steps = latest.changes()
    sizes = np.abs(steps.values)
    ordered = np.sort(np.where(steps.filled, sizes, np.inf))
    middle = ordered[np.arange(len(sizes)), steps.counts // 2]
    spread = np.sqrt(_sum(latest.values**2) / latest.counts)
    columns = Rhythm(
        beat_change=_swing((_sum(np.abs(changes)) + 1e-9) / count),
        high_power=np.log(high_power),
        breath_hz=_HZ[_HIGH + peaks],
        breath_step=np.zeros(len(peaks)),  # it needs the epoch before
        skew=_sum(np.sign(changes)) / count,
        quickness=_swing(_sum(sizes) / steps.counts) - _swing(spread),
        burstiness=_swing(_sum(np.minimum(sizes, 0.1)) / steps.counts) - _swing(middle),
        low_power=np.log(spectra[:, _LOW].sum(axis=1)),
        slow_power=np.log(spectra[:, _SLOW].sum(axis=1)),
        breath_purity=(power * near_peak).sum(axis=1) / high_power,
        next_change=_sum(changes[:, 1:] * changes[:, :-1]) / squares,
        second_change=_sum(changes[:, 2:] * changes[:, :-2]) / squares,
    )
    return np.where(sound.counts >= _LEAST_BEATS, columns, nan).T


def _swing(sizes: Floats) -> Floats:
    return np.log(sizes + LEAST_SWING)
