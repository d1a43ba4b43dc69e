"""Whether the heart rate swings to and fro every half minute or so, as it does in sleep apnoea.

Such a heart looks restless, but its owner is asleep: the swings stop on waking.
"""

from functools import cache
from math import log, tanh
from typing import NamedTuple

import numpy as np

from detectors.staging.learned.fading import Floats
from detectors.staging.learned.pulse import STEP_S

_SPECTRUM_STEPS = 24
_SKEW_STEPS = 60
_LATEST = np.arange(-_SKEW_STEPS, 0)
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

    >>> from math import exp
    >>> times_s = np.arange(60) * 5
    >>> [round(exp(cycling(np.sin(6.283 * times_s / s)).cyclic_share)) for s in (15, 40, 200)]
    [0, 1, 0]
    """
    padded = series.take(_LATEST + len(series), mode="clip")
    power = _power(_level(padded[-_SPECTRUM_STEPS:]) * _TAPER, _FFT, least=1e-12)
    recent = sum(power[1:])
    swings = _level(padded)
    lasting = _power(swings * _LONG_TAPER, _SKEW_STEPS, least=1e-9)
    whole = sum(lasting[1:])
    return Cycling(
        cyclic_share=log(sum(power[_BAND]) / recent),
        cyclic_peak=max(power[_BAND]) / recent,
        spikiness=_skew(swings),
        abruptness=_skew(padded[1:] - padded[:-1]),
        lasting_peak=log(max(lasting[_LONG_BAND]) / whole),
        drift_share=log(sum(lasting[_DRIFT]) / whole),
    )


def _power(values: Floats, length: int, least: float) -> list[float]:
    power: list[float] = (np.abs(np.fft.rfft(values, length)) ** 2 + least).tolist()
    return power


def _skew(values: Floats) -> float:
    """From -1 to 1."""
    count, cubes, squares = len(values), float(values * values @ values), float(values @ values)
    return tanh(cubes / count / (squares / count + 1e-9) ** 1.5)


def _level(values: Floats) -> Floats:
    """Less their straight line."""
    return _levelling(len(values)) @ values


@cache
def _levelling(count: int) -> Floats:
    steps = np.arange(count) - (count - 1) / 2
    return np.asarray(np.eye(count) - 1 / count - np.outer(steps, steps) / (steps @ steps))
