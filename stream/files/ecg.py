"""Beat intervals from an ECG, by SleepECG's detector, half a minute at a time.

That detector finds beats in anything, also in the noise of a loose lead. So a beat counts only if
it looks like the usual beat of its window, and an interval only if both of its beats do.
"""

import numpy as np

from detectors.blocks import Floats

LEAST_RATE_HZ = 64  # the detector filters up to 30 Hz
WINDOW_S = 30  # after noise the detector may stay deaf until its window ends
MARGIN_S = 5  # at a window's ends, where the detector is unsure
SHAPE_S = 0.2  # either side of a beat
LEAST_LIKENESS = 0.7  # a correlation
LEAST_GROUP_LIKENESS = 0.85
LEAST_BEATS = 8
INTERVALS_MS = (250, 3000)


class BeatFinder:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._waiting: Floats = np.empty(0)
        self._start_s = 0.0  # of what is waiting
        self._latest_s = -np.inf
        self._found: list[Floats] = [np.empty((2, 0))]

    def feed(self, start_s: float, ecg: Floats) -> None:
        rate_hz = self._rate_hz
        if abs(start_s - self._start_s - len(self._waiting) / rate_hz) > 0.01:
            self._find(self._waiting, is_last=True)
            self._waiting, self._start_s = np.empty(0), start_s
        self._waiting = np.concatenate([self._waiting, ecg])
        step, margins = round(WINDOW_S * rate_hz), round(3 * MARGIN_S * rate_hz)
        while len(self._waiting) >= step + margins:
            self._find(self._waiting[: step + margins], is_last=False)
            self._waiting, self._start_s = self._waiting[step:], self._start_s + step / rate_hz

    def finish(self) -> Floats:
        """The time at which each interval ended, and its length in ms."""
        self._find(self._waiting, is_last=True)
        return np.concatenate(self._found, axis=1)

    def _find(self, ecg: Floats, *, is_last: bool) -> None:
        if len(ecg) < MARGIN_S * self._rate_hz:
            return
        times_s = self._start_s + _beats(ecg, self._rate_hz) / self._rate_hz
        ends_s, intervals_ms = times_s[1:], np.diff(times_s) * 1000
        until_s = np.inf if is_last else self._start_s + len(ecg) / self._rate_hz - MARGIN_S
        kept = (intervals_ms >= INTERVALS_MS[0]) & (intervals_ms <= INTERVALS_MS[1])
        kept &= (ends_s > self._latest_s + SHAPE_S) & (ends_s < until_s)
        if kept.any():
            self._latest_s = ends_s[kept][-1]
            self._found.append(np.array([ends_s[kept], intervals_ms[kept].round(1)]))


def _beats(ecg: Floats, rate_hz: float) -> Floats:
    """Their places, between samples; NaN for one that is unlike the others."""
    from scipy import signal
    from sleepecg.heartbeats import detect_heartbeats

    if np.count_nonzero(np.diff(ecg)) < MARGIN_S * rate_hz / 4:  # flat, or nearly all of it
        return np.empty(0)
    band = signal.sosfiltfilt(signal.butter(2, (3, 30), "bandpass", fs=rate_hz, output="sos"), ecg)
    # The detector looks for peaks that point up.
    seconds = band[: len(band) // round(rate_hz) * round(rate_hz)].reshape(-1, round(rate_hz))
    sign = 1 if np.median(seconds.max(axis=1) + seconds.min(axis=1)) >= 0 else -1
    reach, band = round(SHAPE_S * rate_hz), sign * band
    places = detect_heartbeats(sign * ecg, rate_hz)
    places = places[(places >= reach) & (places < len(ecg) - reach)]
    if not len(places):
        return np.empty(0)
    shapes = band[np.add.outer(places, np.arange(-reach, reach + 1))]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    likeness = shapes @ _usual(shapes)
    before, peak, after = shapes[:, reach - 1 : reach + 2].T
    bend = np.minimum(before - 2 * peak + after, -1e-12)
    exact = places + np.clip((before - after) / (2 * bend), -1, 1)  # the top of a parabola
    return np.where(likeness >= LEAST_LIKENESS, exact, np.nan)


def _usual(shapes: Floats) -> Floats:
    """The mean of the largest group of beats that are alike, or zeros if it is no heartbeat."""
    alike = shapes @ shapes.T >= LEAST_GROUP_LIKENESS
    group = shapes[alike[alike.sum(axis=1).argmax()]]
    if len(group) < LEAST_BEATS:
        return np.zeros(shapes.shape[1])
    usual: Floats = group.mean(axis=0) / np.linalg.norm(group.mean(axis=0))
    # Hum is always alike too, but has no spike in its middle.
    third = len(usual) // 3
    return usual * (np.sum(usual[third:-third] ** 2) > 0.5)
