"""What one epoch's heart rate and beat intervals say, whatever the sensor's pace."""

from collections import deque
from itertools import pairwise
from math import log, nan
from typing import NamedTuple

import numpy as np

from detectors.epochs import EPOCH_S, Readings

# Faster sensors are averaged down to this, so that a strap looks like a watch.
_BIN_S = 5
_SLOWEST_PACE_S = 60
# Swings are taken as logarithms. This much, 0.3%, stands for "none", as sensors round.
_LEAST_SWING = 0.003


class Pulse(NamedTuple):
    """Heart rate in one epoch, as logarithms. NaN is "not measured" and never leaves the stager."""

    level: float = nan
    step: float = nan  # size of the change from the last epoch that had a reading
    peak: float = nan  # highest 5 s over the level
    dip: float = nan  # lowest 5 s under the level
    drift: float = nan  # the last 5 s against the level
    spread: float = nan
    roughness: float = nan  # mean change from one 5 s to the next
    jitter: float = nan  # mean change of that change


class PulseMeter:
    """Summarises heart rate per epoch, and bridges the empty epochs of a slow sensor.

    >>> meter = PulseMeter()
    >>> round(meter.update(Readings([10.0], [60.0]), end_s=30).level, 2)
    4.09
    >>> [round(meter.update(Readings([], []), end_s).level, 2) for end_s in (60, 90, 120)]
    [4.09, 4.09, nan]
    """

    def __init__(self) -> None:
        self._level = nan
        self._last_s: float | None = None
        self._pace_s: float = _SLOWEST_PACE_S
        self._tail: list[tuple[int, float]] = []  # the last two bins

    def update(self, readings: Readings, end_s: float) -> Pulse:
        """The epoch that ends `end_s` into the night."""
        bins = _binned(readings)
        if not bins:
            due = self._last_s is not None and end_s - self._last_s <= 1.5 * self._pace_s
            return Pulse(self._level) if due else Pulse()
        times_s = readings.times_s
        before_s = times_s[-2] if len(times_s) > 1 else self._last_s
        if before_s is not None:
            self._pace_s = min(times_s[-1] - before_s, _SLOWEST_PACE_S)
        recent = self._last_s is not None and times_s[0] - self._last_s <= 2 * _SLOWEST_PACE_S
        values = [value for _, value in bins]
        level = sum(values) / len(values)
        step = _swing(abs(level - self._level)) if recent else nan
        run = [item for item in self._tail if bins[0][0] - item[0] <= 3] + bins
        self._level, self._last_s, self._tail = level, times_s[-1], bins[-2:]
        if len(bins) < 3:
            return Pulse(level, step)
        changes = [later - earlier for (_, earlier), (_, later) in pairwise(run)]
        bends = [later - earlier for earlier, later in pairwise(changes)]
        return Pulse(
            level,
            step,
            peak=_swing(max(values) - level),
            dip=_swing(level - min(values)),
            drift=values[-1] - level,
            spread=_swing((sum((value - level) ** 2 for value in values) / len(values)) ** 0.5),
            roughness=_swing(sum(map(abs, changes)) / len(changes)),
            jitter=_swing(sum(map(abs, bends)) / len(bends)),
        )


def _swing(size: float) -> float:
    return log(size + _LEAST_SWING)


def _binned(readings: Readings) -> list[tuple[int, float]]:
    """The number and the log mean of every 5 s that has a reading."""
    bins: dict[int, list[float]] = {}
    for time_s, value in zip(*readings, strict=True):
        if value > 0:
            bins.setdefault(int(time_s // _BIN_S), []).append(value)
    return [(number, log(sum(values) / len(values))) for number, values in bins.items()]


class Rhythm(NamedTuple):
    """Beat-to-beat variation over the last minute. Powers are logarithms, relative to the mean."""

    beat_change: float = nan  # mean difference of successive intervals
    low_power: float = nan  # 0.04 to 0.15 Hz
    high_power: float = nan  # 0.15 to 0.5 Hz
    breath_hz: float = nan  # the peak of the high band
    breath_step: float = nan  # its change from the last epoch
    regularity: float = nan  # the peak's share of the high band
    skew: float = nan  # whether the heart slows more abruptly than it speeds up


_RATE_HZ = 2
_SPAN = 2 * EPOCH_S * _RATE_HZ
_GRID_S = np.arange(1 - _SPAN, 1) / _RATE_HZ
_TAPER = np.hanning(_SPAN + 2)[1:-1] ** 0.5
_FFT = 256
_HZ = np.fft.rfftfreq(_FFT, 1 / _RATE_HZ)
_LOW, _HIGH, _TOP = (int(i) for i in np.searchsorted(_HZ, [0.04, 0.15, 0.5]))
_LEAST_BEATS = 35
_MOST_BEATS = 150  # an epoch
_ARTEFACT = 0.25  # this far from the median of five neighbours


class RhythmMeter:
    """Summarises beat intervals, which may be uncleaned and stamped only to the second."""

    def __init__(self) -> None:
        self._epochs: deque[list[float]] = deque(maxlen=2)
        self._breath_hz = nan

    def update(self, beats: Readings) -> Rhythm:
        """The minute that ends with this epoch."""
        self._epochs.append([rr for rr in beats.values[:_MOST_BEATS] if 300 <= rr <= 2000])
        rhythm = self._measure() if self._epochs[-1] else Rhythm()
        self._breath_hz = rhythm.breath_hz
        return rhythm

    def _measure(self) -> Rhythm:
        rr_ms = np.array([rr for epoch in self._epochs for rr in epoch])
        if len(rr_ms) < _LEAST_BEATS:
            return Rhythm()
        neighbours = (np.arange(len(rr_ms))[:, None] + np.arange(-2, 3)).clip(0, len(rr_ms) - 1)
        usual = np.sort(rr_ms[neighbours])[:, 2]
        good = np.abs(rr_ms - usual) <= _ARTEFACT * usual
        times_s = rr_ms.cumsum()[good] / 1000
        if len(times_s) < _LEAST_BEATS:
            return Rhythm()
        relative = rr_ms[good] * (len(times_s) / rr_ms[good].sum()) - 1
        even = np.interp(_GRID_S, times_s - times_s[-1], relative, left=0)
        power = np.abs(np.fft.rfft(even * _TAPER, _FFT)[:_TOP]) ** 2 / _SPAN**2 + 1e-9
        high = power[_HIGH:]
        peak = int(high.argmax())
        high_power = float(high.sum())
        breath_hz = float(_HZ[_HIGH + peak])
        changes = relative[1:] - relative[:-1]
        size = float(np.abs(changes).sum()) + 1e-9
        return Rhythm(
            beat_change=_swing(size / len(changes)),
            low_power=log(power[_LOW:_HIGH].sum()),
            high_power=log(high_power),
            breath_hz=breath_hz,
            breath_step=log(abs(breath_hz - self._breath_hz) + 0.01),
            regularity=float(high[max(peak - 2, 0) : peak + 3].sum()) / high_power,
            skew=float(np.sign(changes).sum()) / len(changes),
        )
