"""Whether the heart rate swings to and fro every half minute or so, as it does in sleep apnoea.

Such a heart looks restless, but its owner is asleep: the swings stop on waking.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from detectors.blocks import Floats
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
    cyclic_share: Floats  # of the last 2 min's power, at periods of 25 to 70 s; a logarithm
    cyclic_peak: Floats  # the share of the strongest of those periods
    spikiness: Floats  # whether the last 5 min's rises are sharper than its falls
    abruptness: Floats  # whether it goes up in larger steps than it comes down
    lasting_peak: Floats  # the strongest such period's share of the last 5 min; a logarithm
    drift_share: Floats  # the share of the periods over 75 s there; a logarithm


def cycling(series: Sequence[Floats]) -> Floats:
    """A row of the fields of Cycling for each series of log heart rates, one every 5 s.

    >>> times_s = np.arange(60) * 5
    >>> np.exp(cycling([np.sin(6.283 * times_s / s) for s in (15, 40, 200)])[:, 0]).round()
    array([0., 1., 0.])
    """
    padded = np.array([each.take(_LATEST + len(each), mode="clip") for each in series])
    power = _power(_level(padded[:, -_SPECTRUM_STEPS:]) * _TAPER, _FFT) + 1e-12
    recent = power[:, 1:].sum(axis=1)
    swings = _level(padded)
    lasting = _power(swings * _LONG_TAPER, _SKEW_STEPS) + 1e-9
    whole = lasting[:, 1:].sum(axis=1)
    columns = Cycling(
        cyclic_share=np.log(power[:, _BAND].sum(axis=1) / recent),
        cyclic_peak=power[:, _BAND].max(axis=1) / recent,
        spikiness=_skew(swings),
        abruptness=_skew(padded[:, 1:] - padded[:, :-1]),
        lasting_peak=np.log(lasting[:, _LONG_BAND].max(axis=1) / whole),
        drift_share=np.log(lasting[:, _DRIFT].sum(axis=1) / whole),
    )
    return np.array(columns).T


def _power(values: Floats, length: int) -> Floats:
    return np.asarray(np.abs(np.fft.rfft(values, length)) ** 2)


def _skew(values: Floats) -> Floats:
    """From -1 to 1."""
    count, squares = values.shape[1], values * values
    cubes = (squares * values).sum(axis=1) / count
    return np.asarray(np.tanh(cubes / (squares.sum(axis=1) / count + 1e-9) ** 1.5))


def _level(values: Floats) -> Floats:
    """Each row less its straight line."""
    return (_levelling(values.shape[1]) @ values[..., None])[..., 0]


@cache
def _levelling(count: int) -> Floats:
    steps = np.arange(count) - (count - 1) / 2
    return np.asarray(np.eye(count) - 1 / count - np.outer(steps, steps) / (steps @ steps))
