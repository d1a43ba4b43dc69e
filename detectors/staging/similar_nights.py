"""Stored nights as a guide for tonight's trend, each weighted by how well it fits so far."""

from collections.abc import Sequence

import numpy as np

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S
from detectors.staging.settings import TrendSettings
from detectors.staging.trend_fit import Basis, Curve, Waves

# A night that fits perfectly would otherwise divide by zero.
_LEAST_ERROR_BPM = 1e-9


class SimilarNights:
    """Blends stored curves with weights 1 / mean |HR - curve|, which add up to 1.

    >>> basis = Basis(period_s=2**14, harmonics=1, penalty=1.0)
    >>> nights = SimilarNights(TrendSettings(), basis, [(59, 0, 0), (63, 0, 0)])
    >>> nights.update(0, basis.waves([0]), np.array([60.0]))
    >>> round(basis.coefficients(nights.blend)[0], 6)  # 3/4 of the first and 1/4 of the second
    60.0
    """

    def __init__(
        self, settings: TrendSettings, basis: Basis, past_nights: Sequence[Sequence[float]]
    ) -> None:
        self.blend: Curve | None = None  # None with no stored night, or no heart rate yet
        self._basis = basis
        self._every = settings.blend_every_s // EPOCH_S
        self._due = 0
        usable = [curve for night in past_nights if (curve := basis.curve(night)) is not None]
        self._curves = np.array(usable[: settings.similar_nights], complex).T  # a column each
        self._errors = np.zeros(self._curves.shape[-1])

    def update(self, epoch_index: int, waves: Waves, rates: Floats) -> None:
        """Take an epoch's heart rates, and blend anew if it is time."""
        if not self._curves.size:
            return
        fitted = self._basis.values(self._curves, waves)
        self._errors += np.abs(fitted - rates[:, None]).sum(axis=0)
        if epoch_index >= self._due:
            self._due = epoch_index + self._every
            weights = 1 / np.maximum(self._errors, _LEAST_ERROR_BPM)
            self.blend = self._curves @ (weights / weights.sum())
