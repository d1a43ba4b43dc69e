"""A sliding smoothed pseudo Wigner-Ville distribution, for a signal with holes.

The distribution at time t is the Fourier transform, over the lag, of z(t + lag/2) z*(t - lag/2),
where z is the analytic signal. "Pseudo" is the window over the lag, "smoothed" the window over t.
Here the smoothing is a mean over only those products whose two samples were both measured. A hole
then neither adds power nor takes any away, and the future is just one more hole.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from detectors.blocks import Floats
from detectors.staging.beats import Flags

RATE_HZ = 2
_BINS = 256  # over 0 to 1 Hz, since the lag grows by two samples, 1 s, a step
BIN_HZ = RATE_HZ / 2 / _BINS

# A lag seen in a smaller share of its products is faded out, not blown up from a few of them.
_MIN_PAIRS = 0.25


class WignerVille:
    """Spectra at fixed places in a window of samples taken at `RATE_HZ`.

    >>> times_s = np.arange(240) / RATE_HZ
    >>> tone = 10 * np.sin(2 * np.pi * 0.25 * times_s)
    >>> analysis = WignerVille(240, centres_s=[60], smoothing_s=30, max_lag_s=30)
    >>> (power,), _ = analysis.spectra(tone, measured=np.full(240, True))
    >>> round(peak_hz(power, 0.15, 0.5).item(), 3), round(band_power(power, 0.15, 0.5).item())
    (0.25, 50)
    """

    def __init__(
        self, samples: int, centres_s: Sequence[float], smoothing_s: float, max_lag_s: float
    ) -> None:
        lags = np.arange(round(max_lag_s * RATE_HZ / 2))
        self._lag_window = np.cos(np.pi / 2 * lags / len(lags)) ** 2
        offsets = (np.arange(samples) / RATE_HZ - np.array(centres_s)[:, None]) / smoothing_s
        weights = np.where(np.abs(offsets) < 0.5, np.cos(np.pi * offsets) ** 2, 0)
        first, *_, last = np.flatnonzero(weights.any(axis=0))
        used = np.arange(first, last + 1)
        self._time_windows = weights[:, used] / weights.sum(axis=1, keepdims=True)
        # Padded with a hole, which a product that reaches past either end falls into.
        self._size = 1 << (samples + len(lags)).bit_length()
        self._reach = np.arange(used[0] - lags[-1], used[-1] + lags[-1] + 1)

    def spectra(self, signal: Floats, measured: Flags) -> tuple[Floats, Floats]:
        """For each centre: the power in each bin, and the share of its window that was measured.

        The signal swings about 0, and is 0 where it was not measured. It may be a row for each
        of several windows.
        """
        present = np.zeros((*measured.shape[:-1], self._size))
        present[..., : measured.shape[-1]] = measured
        analytic = _analytic(signal, self._size) * present
        products, pairs = self._products(analytic), self._time_windows @ self._products(present)
        # As pairs of reals: a small complex matrix product is slow in some BLAS builds.
        sums = (self._time_windows @ products.view(np.float64)).view(np.complex128)
        correlation = sums / np.maximum(pairs, _MIN_PAIRS) * self._lag_window
        # The analytic signal has twice the power of the real one.
        return np.fft.hfft(correlation, _BINS) / (2 * _BINS), pairs[..., 0]

    def _products(self, series: NDArray[Any]) -> NDArray[Any]:
        """For each moment and lag, the later sample times the earlier one's conjugate."""
        lags, line = len(self._lag_window), series.take(self._reach, axis=-1)
        later = sliding_window_view(line[..., lags - 1 :], lags, axis=-1)
        earlier = sliding_window_view(line[..., : 1 - lags].conj(), lags, axis=-1)[..., ::-1]
        return np.asarray(np.multiply(later, earlier, order="C"))


def _analytic(signal: Floats, size: int) -> NDArray[np.complex128]:
    positive = np.fft.rfft(signal, size)
    positive[..., 1:-1] *= 2
    return np.fft.ifft(positive, size)


def _band(low_hz: float, high_hz: float, shift: int = 0) -> slice:
    return slice(round(low_hz / BIN_HZ) + shift, round(high_hz / BIN_HZ) + shift)


def band_power(power: Floats, low_hz: float, high_hz: float) -> Floats:
    """Of each spectrum, in the signal's unit squared. Cross terms can leave a weak band under 0."""
    return np.asarray(power[..., _band(low_hz, high_hz)].sum(axis=-1))


def peak_hz(power: Floats, low_hz: float, high_hz: float) -> Floats:
    """The band's highest summit, placed between bins, or NaN. The flank of another peak is none."""
    below, here, above = around = np.array(
        [power[..., _band(low_hz, high_hz, n)] for n in (-1, 0, 1)]
    )
    summits = np.where((here > below) & (here >= above), here, 0)
    best = summits.argmax(axis=-1)
    below, here, above = np.take_along_axis(around, best[None, ..., None], axis=-1)[..., 0]
    bend = np.where(summits.max(axis=-1) > 0, 2 * (2 * here - above - below), np.nan)
    return np.asarray((_band(low_hz, high_hz).start + best + (above - below) / bend) * BIN_HZ)
