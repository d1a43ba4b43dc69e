"""Whether the heart rate swings to and fro every half minute or so, as it does in sleep apnoea.

Such a heart looks restless, but its owner is asleep: the swings stop on waking.
"""

from math import log, tanh
from typing import NamedTuple

import numpy as np

from detectors.staging.learned.fading import Floats
from detectors.staging.learned.pulse import STEP_S

_SPECTRUM_STEPS = 24
_SKEW_STEPS = 60
_FFT = 120
_HZ = np.fft.rfftfreq(_FFT, STEP_S)
_BAND = slice(*np.searchsorted(_HZ, [0.014, 0.04]))
_TAPER = np.hanning(_SPECTRUM_STEPS)


class Cycling(NamedTuple):
    cyclic_share: float  # of the last 2 min's power, at periods of 25 to 70 s; a logarithm
    cyclic_peak: float  # the share of the strongest of those periods
    spikiness: float  # whether the last 5 min's rises are sharper than its falls


def cycling(series: Floats) -> Cycling:
    """Of the latest log heart rates, one every 5 s.

    >>> times_s = np.arange(60) * 5
    >>> from math import exp
    >>> [round(exp(cycling(np.sin(6.283 * times_s / s)).cyclic_share)) for s in (15, 40, 200)]
    [0, 1, 0]
    """
    padded = series.take(np.arange(len(series) - _SKEW_STEPS, len(series)), mode="clip")
    power = np.abs(np.fft.rfft(_level(padded[-_SPECTRUM_STEPS:]) * _TAPER, _FFT)) ** 2 + 1e-12
    shares = power[_BAND] / power[1:].sum()
    swings = _level(padded)
    squares = swings * swings
    skew = (squares @ swings / _SKEW_STEPS) / (squares.sum() / _SKEW_STEPS + 1e-9) ** 1.5
    return Cycling(log(shares.sum()), float(shares.max()), tanh(skew))


def _level(values: Floats) -> Floats:
    """Less their straight line."""
    steps = np.arange(len(values)) - (len(values) - 1) / 2
    flat: Floats = values - values.sum() / len(values) - steps * (steps @ values / (steps @ steps))
    return flat
