"""Second-order Butterworth filters that go on from one call to the next.

They give what `scipy.signal` gives, whose import alone costs a second and 50 MB. A recursive filter
is a banded triangular system of equations, so LAPACK does the work.
"""

import numpy as np

from detectors.accelerometer.grid import RATE_HZ
from detectors.blocks import Floats

_POLES = np.exp(1j * np.pi * np.array([0.75, -0.75]))  # of the analogue low-pass


class Butterworth:
    """A low-pass up to one frequency, or a band-pass between two, for three axes.

    >>> Butterworth(8.0).feed(np.ones((3, 50)))[:, -1].round(6)
    array([1., 1., 1.])
    """

    def __init__(self, *edges_hz: float) -> None:
        edges = np.tan(np.pi * np.array(edges_hz) / RATE_HZ)  # as the bilinear transform warps them
        if len(edges) == 1:
            width, poles, zeros = edges[0], edges[0] * _POLES, [-1, -1]
        else:
            width, zeros = edges[1] - edges[0], [1, 1, -1, -1]
            middles = _POLES * width / 2
            apart = np.sqrt(middles**2 - edges.prod())
            poles = np.concatenate([middles + apart, middles - apart])
        self._forward = np.poly(zeros) * (width**2 / (1 - poles).prod()).real
        self._back = np.poly((1 + poles) / (1 - poles)).real
        self._inputs = self._outputs = np.zeros((3, len(poles)))  # the latest of each

    def feed(self, g: Floats) -> Floats:
        from scipy.linalg.lapack import dtbtrs  # late, as a bed without acceleration has no need

        order, cells = self._inputs.shape[1], g.shape[1]
        inputs = np.concatenate([self._inputs, g], axis=1)
        sums = np.concatenate([self._outputs, self._forward[0] * g], axis=1)
        for lag in np.flatnonzero(self._forward)[1:]:
            sums[:, order:] += self._forward[lag] * inputs[:, order - lag : -lag]
        band = np.tile(self._back[::-1], (order + cells, 1))
        band[:order, :-1] = 0  # the first outputs are known
        solved, _ = dtbtrs(band.T, sums.T, uplo="U", trans="T", diag="U", overwrite_b=True)
        outputs: Floats = solved.T
        self._inputs, self._outputs = inputs[:, -order:].copy(), outputs[:, -order:].copy()
        return outputs[:, order:]

    def start_afresh(self) -> None:
        self._inputs = self._outputs = np.zeros_like(self._inputs)
