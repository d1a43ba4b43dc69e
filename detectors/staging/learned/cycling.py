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
_LONG_TAPER = np.hanning(_SKEW_STEPS) ** 0.5
_DRIFT, _LONG_BAND = slice(1, 4), slice(4, 13)  # cycles in 5 min


class Cycling(NamedTuple):
    cyclic_share: float  # of the last 2 min's power, at periods of 25 to 70 s; a logarithm
    cyclic_peak: float  # the share of the strongest of those periods
    spikiness: float  # whether the last 5 min's rises are sharper than its falls
    abruptness: float  # whether it goes up in larger steps than it comes down
    lasting_peak: float  # the strongest such period's share of the last 5 min; a logarithm
    drift_share: float  # the share of the periods over 75 s there; a logarithm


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
    lasting = np.abs(np.fft.rfft(swings * _LONG_TAPER)) ** 2 + 1e-9
    whole = lasting[1:].sum()
    return Cycling(
        cyclic_share=log(shares.sum()),
        cyclic_peak=float(shares.max()),
        spikiness=_skew(swings),
        abruptness=_skew(padded[1:] - padded[:-1]),
        lasting_peak=log(lasting[_LONG_BAND].max() / whole),
        drift_share=log(lasting[_DRIFT].sum() / whole),
    )


def _skew(values: Floats) -> float:
    """From -1 to 1."""
    squares, count = values * values, len(values)
    return tanh((squares @ values / count) / (squares.sum() / count + 1e-9) ** 1.5)


def _level(values: Floats) -> Floats:
    """Less their straight line."""
    steps = np.arange(len(values)) - (len(values) - 1) / 2
    flat: Floats = values - values.sum() / len(values) - steps * (steps @ values / (steps @ steps))
    return flat
