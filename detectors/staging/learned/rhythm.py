"""What beat intervals add to the heart rate: the mark that breathing leaves on them."""

from collections import deque
from math import log, nan
from typing import NamedTuple

import numpy as np

from detectors.epochs import EPOCH_S, Readings
from detectors.staging.learned.pulse import swing


class Rhythm(NamedTuple):
    """Beat-to-beat variation over the last minute. Sizes are logarithms, relative to the mean."""

    beat_change: float  # mean difference of successive intervals
    high_power: float  # 0.15 to 0.5 Hz
    breath_hz: float  # the peak of that band
    breath_step: float  # its change from the last epoch; NaN after a hole
    skew: float  # whether the heart slows more abruptly than it speeds up
    quickness: float  # the last 30 s's change from beat to beat, over their whole spread
    burstiness: float  # their mean change over their median change
    low_power: float  # 0.06 to 0.14 Hz, the swing of the blood pressure, which grows when upright
    slow_power: float  # 0.015 to 0.05 Hz
    breath_purity: float  # the share of the high band that lies at its peak
    next_change: float  # how well one change foretells the next
    second_change: float  # and the one after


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


class RhythmMeter:
    """Summarises beat intervals, which may be uncleaned and stamped only to the second."""

    def __init__(self) -> None:
        self._epochs: deque[list[float]] = deque(maxlen=2)
        self._breath_hz = nan

    def update(self, beats: Readings) -> Rhythm | None:
        """The minute that ends with this epoch; None if it has too few sound beats."""
        self._epochs.append([rr for rr in beats.values[:_MOST_BEATS] if 300 <= rr <= 2000])
        rhythm = self._measure() if self._epochs[-1] else None
        self._breath_hz = rhythm.breath_hz if rhythm else nan
        return rhythm

    def _measure(self) -> Rhythm | None:
        rr_ms = np.array([rr for epoch in self._epochs for rr in epoch])
        if len(rr_ms) < _LEAST_BEATS:
            return None
        neighbours = (np.arange(len(rr_ms))[:, None] + np.arange(-2, 3)).clip(0, len(rr_ms) - 1)
        usual = np.sort(rr_ms[neighbours])[:, 2]
        good = np.abs(rr_ms - usual) <= _ARTEFACT * usual
        times_s = rr_ms.cumsum()[good] / 1000
        if len(times_s) < _LEAST_BEATS:
            return None
        relative = rr_ms[good] * (len(times_s) / rr_ms[good].sum()) - 1
        even = np.interp(_GRID_S, times_s - times_s[-1], relative, left=0)
        spectrum = np.abs(np.fft.rfft(even * _TAPER, _FFT)[:_TOP]) ** 2 / _SPAN**2 + 1e-9
        power = spectrum[_HIGH:]
        peak, high_power = int(power.argmax()), float(power.sum())
        breath_hz = float(_HZ[_HIGH + peak])
        changes = relative[1:] - relative[:-1]
        size = float(np.abs(changes).sum()) + 1e-9
        squares = float(changes @ changes) + 1e-9
        latest = rr_ms[-max(len(self._epochs[-1]), _LEAST_BEATS // 2) :]  # artefacts and all
        latest = latest * (len(latest) / latest.sum()) - 1
        steps = np.sort(np.abs(latest[1:] - latest[:-1]))
        return Rhythm(
            beat_change=swing(size / len(changes)),
            high_power=log(high_power),
            breath_hz=breath_hz,
            breath_step=log(abs(breath_hz - self._breath_hz) + 0.01),
            skew=float(np.sign(changes).sum()) / len(changes),
            quickness=swing(steps.mean()) - swing((latest @ latest / len(latest)) ** 0.5),
            burstiness=swing(np.minimum(steps, 0.1).mean()) - swing(steps[len(steps) // 2]),
            low_power=log(spectrum[_LOW].sum()),
            slow_power=log(spectrum[_SLOW].sum()),
            breath_purity=float(power[max(peak - 2, 0) : peak + 3].sum()) / high_power,
            next_change=float(changes[1:] @ changes[:-1]) / squares,
            second_change=float(changes[2:] @ changes[:-2]) / squares,
        )
