"""The slow trend of the heart rate: a penalised Fourier fit, kept as running sums.

After Harada et al. (2016). With w = 2 pi / period and N harmonics,

    h(t) = c + sum(a[n] cos(n w t) + b[n] sin(n w t) for n in 1..N)

minimises mean((HR - h)^2) + penalty / N * sum((a[n] - a0[n])^2 + (b[n] - b0[n])^2), where a0 and
b0 are a prior curve's, or zero.

Written as h(t) = sum(z[n] exp(i n w t) for n in -N..N), the normal equations are a Toeplitz
matrix of the sums of exp(i k w t). So any stretch of the night is held in 3N + 2 numbers, a reading
costs the same all night, and the sums of a part are the difference of two totals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import pi
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import Floats

Curve: TypeAlias = NDArray[np.complex128]  # z[-N..N]
Waves: TypeAlias = NDArray[np.complex128]  # exp(i k w t): a row a reading, k = 0..2N

# Under this SD a curve is flat, and its shape is rounding noise.
_FLAT_BPM = 1e-4


@dataclass(frozen=True, slots=True)
class Sums:
    """All that a fit needs to know of a stretch of the night."""

    waves: NDArray[np.complex128]  # of exp(i k w t), k = 0..2N
    rates: NDArray[np.complex128]  # of HR exp(i k w t), k = 0..N
    epochs: int  # that had a heart rate

    @property
    def readings(self) -> int:
        return round(float(self.waves[0].real))

    def __sub__(self, earlier: "Sums") -> "Sums":
        return Sums(
            self.waves - earlier.waves, self.rates - earlier.rates, self.epochs - earlier.epochs
        )


class Fit(NamedTuple):
    """A curve to be found, and the span that it stands for."""

    sums: Sums
    prior: Curve | None
    from_s: float
    to_s: float


class Basis:
    """The waves of one period, and the arithmetic of curves made of them. Holds no night.

    >>> basis = Basis(period_s=2**14, harmonics=13, penalty=1.0)
    >>> times_s = np.arange(2.0**14)
    >>> rates = 60 + 5 * np.cos(2 * pi * 3 * times_s / 2**14)
    >>> curve = basis.fit(basis.add(basis.nothing, basis.waves(times_s), rates))
    >>> basis.values(curve, basis.waves([0])).round(2).item()  # the swing shrinks to 13/15
    64.33
    """

    def __init__(self, period_s: float, harmonics: int, penalty: float) -> None:
        self.period_s = period_s
        self.harmonics = harmonics
        self.nothing = Sums(
            np.zeros(2 * harmonics + 1, complex), np.zeros(harmonics + 1, complex), 0
        )
        orders = np.arange(-harmonics, harmonics + 1)
        self._turn = 2j * pi / period_s
        self._turns = self._turn * orders
        self._product_turns = self._turn * np.arange(1, 2 * harmonics + 1)
        self._toeplitz = orders[None, :] - orders[:, None] + 2 * harmonics
        # a^2 + b^2 = 2 (|z[n]|^2 + |z[-n]|^2); the level is free.
        self._penalty = np.where(orders == 0, 0.0, 2 * penalty / harmonics)
        self._penalty_matrix = np.diag(self._penalty).astype(complex)

    def waves(self, times_s: Sequence[float] | Floats) -> Waves:
        """Every wave at each of these times."""
        first = np.exp(self._turn * np.asarray(times_s, float))
        return np.vander(first, 2 * self.harmonics + 1, increasing=True)

    def add(self, sums: Sums, waves: Waves, rates: Floats) -> Sums:
        """The sums with one more epoch's readings."""
        return Sums(
            sums.waves + waves.sum(axis=0),
            sums.rates + rates @ waves[:, : self.harmonics + 1],
            sums.epochs + 1,
        )

    def fit(self, sums: Sums, prior: Curve | None = None) -> Curve:
        """The best curve for at least one reading."""
        return np.asarray(self._solved([Fit(sums, prior, 0, 0)])[0])

    def places(self, fits: Sequence[Fit], before_end_s: float) -> list[tuple[float, float]]:
        """Each fit's curve a little before its end: in beats/min, and as a z-score."""
        curves = self._solved(fits)
        from_s, to_s = np.array([fit[2:] for fit in fits], float).T
        bpm = (np.exp(self._turns * (to_s - before_end_s)[:, None]) * curves).sum(axis=1).real
        means, sds = self.spreads(curves, from_s, to_s)
        return list(zip(bpm.tolist(), ((bpm - means) / sds).tolist(), strict=True))

    def _solved(self, fits: Sequence[Fit]) -> Curve:
        waves = np.array([fit.sums.waves for fit in fits])
        scales = 1 / waves[:, :1].real.round()
        right = _mirrored(np.array([fit.sums.rates for fit in fits]) * scales)[:, ::-1]
        for row, fit in zip(right, fits, strict=True):
            if fit.prior is not None:
                row += self._penalty * fit.prior
        left = _mirrored(waves * scales).take(self._toeplitz, axis=1)
        left += self._penalty_matrix
        return np.asarray(np.linalg.solve(left, right[..., None])[..., 0], complex)

    def values(self, curves: Curve, waves: Waves) -> Floats:
        """A curve, or each column of curves, at the times of these waves."""
        n = self.harmonics
        return np.asarray(2 * (waves[:, : n + 1] @ curves[n:]).real - curves[n].real)

    def spreads(self, curves: Curve, from_s: Floats, to_s: Floats) -> tuple[Floats, Floats]:
        """Each curve's mean and SD over its span, or over one period if that is longer.

        The SD of a flat curve is given as infinite, so that every point lies 0 SDs from the mean.
        """
        n = self.harmonics
        swings = curves.copy()
        swings[:, n] = 0
        spans_s = np.maximum(to_s - from_s, self.period_s)[:, None]
        turns, from_s = self._product_turns, from_s[:, None]
        # The mean of each wave over the span, by integration.
        halves = (np.exp(turns * (from_s + spans_s)) - np.exp(turns * from_s)) / (turns * spans_s)
        means = _mirrored(np.concatenate([np.ones_like(spans_s), halves], axis=1))
        offsets = (means[:, n:-n] * swings).sum(axis=1).real
        squared = np.fft.ifft(np.fft.fft(swings, 4 * n + 2) ** 2)[:, :-1]
        sds = np.sqrt(np.maximum((squared * means).sum(axis=1).real - offsets**2, 0))
        return curves[:, n].real + offsets, np.where(sds > _FLAT_BPM, sds, np.inf)

    def coefficients(self, curve: Curve) -> tuple[float, ...]:
        """The curve as it is stored: c, a[1..N], b[1..N]."""
        half = curve[self.harmonics :]
        return tuple(
            np.concatenate([half[:1].real, 2 * half[1:].real, -2 * half[1:].imag]).tolist()
        )

    def curve(self, coefficients: Sequence[float]) -> Curve | None:
        """A stored curve; None if it is damaged or has another number of harmonics."""
        n = self.harmonics
        stored = np.asarray(coefficients, float)
        if stored.shape != (2 * n + 1,) or not np.isfinite(stored).all():
            return None
        return _mirrored(np.append(stored[0], (stored[1 : n + 1] - 1j * stored[n + 1 :]) / 2))


@cache
def shared_basis(period_s: float, harmonics: int, penalty: float) -> Basis:
    """One basis for all beds: its tables are larger than a night's sums."""
    return Basis(period_s, harmonics, penalty)


def _mirrored(half: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Orders -K..K from orders 0..K, for a real signal."""
    return np.concatenate([half[..., :0:-1].conj(), half], axis=-1)
