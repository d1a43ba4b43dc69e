"""PSNS, SNS, RFRE, VRFRE and CVRR, from beat intervals or from a sensor's breathing rate."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from math import sqrt
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S, Epoch
from detectors.sensor import SLOWEST_PACE_S
from detectors.staging.beats import (
    MIN_RUN_BEATS,
    WINDOW_S,
    Beats,
    BeatSettings,
    BeatWindow,
    Flags,
    resample,
)
from detectors.staging.stager import Indices
from detectors.staging.wigner_ville import RATE_HZ, WignerVille, band_power, peak_hz

RFRE_EVERY_S = 10
# A spectrum needs beats on both sides of its moment, so the three of an epoch lie this far back.
SPECTRUM_DELAY_S = 10

_PLAUSIBLE_BREATHS_PER_MIN = (4.0, 60.0)  # sensors send 0 for an empty bed
_MAX_BREATHING_VALUES = 1800  # the longest window allowed, at one value a second
_MIN_POWER_MS2 = 0.01  # below this is rounding noise: a pacemaker, or a stuck sensor
_TREND_S = 25  # one period of the lower edge of LF
_GRID_S = np.arange(-WINDOW_S * RATE_HZ, 0) / RATE_HZ  # back from the epoch's end
_MOMENTS_S = [
    ago_s + RFRE_EVERY_S / 2 - SPECTRUM_DELAY_S for ago_s in range(-EPOCH_S, 0, RFRE_EVERY_S)
]
_TREND_FFT = 320  # long enough that nothing wraps round into the window
_TREND_RESPONSE = np.fft.rfft(np.hanning(2 * _TREND_S * RATE_HZ + 1), _TREND_FFT)


class IndexSettings(BeatSettings):
    """How the indices are worked out."""

    lf_from_hz: float = Field(0.04, ge=0.01, le=0.1, description="Where the LF band begins.")
    hf_from_hz: float = Field(0.15, ge=0.11, le=0.3, description="Where LF ends and HF begins.")
    hf_to_hz: float = Field(0.5, ge=0.31, le=0.9, description="Where the HF band ends.")
    smoothing_s: float = Field(
        30, ge=10, le=60, description="The length of the Wigner-Ville window over time."
    )
    max_lag_s: float = Field(
        30,
        ge=10,
        le=60,
        description="The longest Wigner-Ville lag; longer gives finer frequencies.",
    )
    min_coverage: float = Field(
        0.5,
        ge=0.25,
        le=1,
        description="The share of a window that must be measured to give an index.",
    )
    vrfre_window_s: float = Field(
        60,
        ge=20,
        le=600,
        description="VRFRE is the range of the breathing frequency over this time.",
    )
    cvrr_window_s: float = Field(
        300, ge=60, le=1800, description="CVRR is the spread of breath intervals over this time."
    )

    @model_validator(mode="after")
    def _windows_nest(self) -> Self:
        if self.vrfre_window_s > self.cvrr_window_s:
            raise ValueError("vrfre_window_s must not be longer than cvrr_window_s")
        return self


class Breathing:
    """The recent breathing frequencies from one source."""

    def __init__(self, settings: IndexSettings) -> None:
        self._settings = settings
        self._values: deque[tuple[float, float]] = deque(maxlen=_MAX_BREATHING_VALUES)

    def add(self, time_s: float, frequency_hz: float) -> None:
        values = self._values
        if values and time_s // 1 == values[-1][0] // 1:
            values.pop()
        values.append((time_s, frequency_hz))
        while values[0][0] <= time_s - self._settings.cvrr_window_s:
            values.popleft()

    def indices(self, since_s: float) -> Indices:
        """RFRE, VRFRE and CVRR, as far as they can be had; none if nothing came since then."""
        if not self._values or self._values[-1][0] < since_s:
            return {}
        settings = self._settings
        times_s, frequencies_hz = zip(*self._values, strict=True)
        latest_s = times_s[-1]
        recent_hz = frequencies_hz[bisect_right(times_s, latest_s - EPOCH_S) :]
        found = {"rfre": sum(recent_hz) / len(recent_hz)}

        first = bisect_right(times_s, latest_s - settings.vrfre_window_s)
        # At one reading a minute, the minute's range is the step from the reading before.
        if first == len(times_s) - 1 > 0 and latest_s - times_s[-2] < 1.5 * SLOWEST_PACE_S:
            first -= 1
        if latest_s - times_s[first] >= settings.min_coverage * settings.vrfre_window_s:
            found["vrfre"] = max(frequencies_hz[first:]) - min(frequencies_hz[first:])

        if latest_s - times_s[0] >= settings.min_coverage * settings.cvrr_window_s:
            breaths_s = [1 / frequency_hz for frequency_hz in frequencies_hz]
            mean_s = sum(breaths_s) / len(breaths_s)
            variance = sum([(breath_s - mean_s) ** 2 for breath_s in breaths_s]) / len(breaths_s)
            found["cvrr"] = 100 * sqrt(variance) / mean_s
        return found


class _Spectrum(NamedTuple):
    """What one epoch's window shows. NaN is what it does not."""

    breathing_hz: Sequence[float]  # at each of its moments
    low_ms2: float
    high_ms2: float


class BeatIndices:
    """The five indices of each epoch, from it and the past alone.

    Shirouzu, Katayama and Kondo, 2013. `psns` is in ms², `rfre` and `vrfre` in Hz, `cvrr` in %.

    >>> from detectors.epochs import Readings
    >>> breaths = Readings(times_s=[0, 29], values=[15.0, 15.0])
    >>> BeatIndices(IndexSettings()).measure([Epoch(0, 0, breathing_rate=breaths)])
    [{'rfre': 0.25}]
    """

    def __init__(self, settings: IndexSettings) -> None:
        self._settings = settings
        self._window = BeatWindow(settings)
        self._from_beats = Breathing(settings)
        self._from_sensor = Breathing(settings)
        self._analysis = _shared_analysis(settings.smoothing_s, settings.max_lag_s)

    def measure(self, epochs: Sequence[Epoch]) -> list[Indices]:
        """For each of the next epochs. An index that cannot be had is absent."""
        windows = {epoch.elapsed_s: self._window.update(epoch) for epoch in epochs}
        usable = {end_s: w for end_s, w in windows.items() if len(w.times_s) >= MIN_RUN_BEATS}
        spectra = dict(zip(usable, self._spectra(usable), strict=True)) if usable else {}
        return [self._indices(epoch, spectra) for epoch in epochs]

    def _indices(self, epoch: Epoch, spectra: Mapping[int, _Spectrum]) -> Indices:
        end_s, found = epoch.elapsed_s, {}
        if spectrum := spectra.get(end_s):
            for moment_s, frequency_hz in zip(_MOMENTS_S, spectrum.breathing_hz, strict=True):
                if frequency_hz == frequency_hz:
                    self._from_beats.add(end_s + moment_s, frequency_hz)
            if spectrum.high_ms2 > _MIN_POWER_MS2:
                found["psns"] = spectrum.high_ms2
                if spectrum.low_ms2 > 0:
                    found["sns"] = spectrum.low_ms2 / spectrum.high_ms2
        slowest, fastest = _PLAUSIBLE_BREATHS_PER_MIN
        for time_s, rate in zip(*epoch.breathing_rate, strict=True):
            if slowest <= rate <= fastest:
                self._from_sensor.add(time_s, rate / 60)
        return found | (
            self._from_sensor.indices(end_s - SLOWEST_PACE_S)
            or self._from_beats.indices(end_s + _MOMENTS_S[0])
        )

    def _spectra(self, windows: Mapping[int, Beats]) -> Iterator[_Spectrum]:
        """The windows are by their ends."""
        settings = self._settings
        high_band = settings.hf_from_hz, settings.hf_to_hz
        intervals_ms, measured = resample(
            list(windows.values()), np.add.outer(list(windows), _GRID_S)
        )
        spectra, coverage = self._analysis.spectra(_swings(intervals_ms, measured), measured)
        clear = (coverage >= settings.min_coverage) & (
            band_power(spectra, *high_band) > _MIN_POWER_MS2
        )
        breathing_hz = np.where(clear, peak_hz(spectra, *high_band), np.nan)
        covered = coverage.sum(axis=1, keepdims=True)
        enough = covered / len(_MOMENTS_S) >= settings.min_coverage
        power = (coverage[..., None] * spectra).sum(axis=1) / np.where(enough, covered, np.nan)
        low = band_power(power, settings.lf_from_hz, settings.hf_from_hz)
        return map(
            _Spectrum, breathing_hz.tolist(), low.tolist(), band_power(power, *high_band).tolist()
        )


@cache
def _shared_analysis(smoothing_s: float, max_lag_s: float) -> WignerVille:
    """One for all beds: its tables are larger than the beats that it reads."""
    centres_s = [WINDOW_S + moment_s for moment_s in _MOMENTS_S]
    return WignerVille(len(_GRID_S), centres_s, smoothing_s, max_lag_s)


def _swings(intervals_ms: Floats, measured: Flags) -> Floats:
    """Less their local mean: a slow drift, cut up by holes, would leak into both bands."""
    both = np.fft.rfft(np.array([intervals_ms, measured]), _TREND_FFT) * _TREND_RESPONSE
    delay = _TREND_S * RATE_HZ  # half the window's length
    sums_ms, weights = np.fft.irfft(both, _TREND_FFT)[..., delay : delay + len(_GRID_S)]
    return np.where(measured, intervals_ms - sums_ms / np.maximum(weights, 1e-9), 0.0)
