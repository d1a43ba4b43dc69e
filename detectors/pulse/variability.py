"""The night's heart rate variability: RMSSD, the root mean square of successive differences.

Only two believed beats in a row give a difference. None is taken across a hole, a rejected beat
or time out of bed, since one such step would outweigh hundreds of true ones.
"""

from array import array
from collections.abc import Sequence

import numpy as np

from detectors.detector import ClosedEpoch, Detector, Outline, Part
from detectors.staging.beats import MAX_BEATS_PER_EPOCH, BeatSettings, clean

_SPAN_EPOCHS = 10  # beats are cleaned five minutes at a time
_MOST_STEP = 0.2  # of the interval before: Malik's rule
_LEAST_PAIRS = 30
_LEAST_SHARE = 0.5  # of the beats; if fewer give a difference, those say nothing of the heart


class Variability(Detector):
    def __init__(self, settings: BeatSettings) -> None:
        self._settings = settings
        self._sums = array("d")  # for each span: its beats, its pairs, their squares' sum
        self._times_s, self._intervals_ms = array("d"), array("d")  # of the open span

    def score(self, epochs: Sequence[ClosedEpoch]) -> Sequence[ClosedEpoch]:
        for closed in epochs:
            times_s, intervals_ms = closed.epoch.rr_interval
            self._times_s.extend(times_s[:MAX_BEATS_PER_EPOCH])
            self._intervals_ms.extend(intervals_ms[:MAX_BEATS_PER_EPOCH])
            if (closed.epoch.index + 1) % _SPAN_EPOCHS == 0:
                self._sums.extend(self._open_span())
                del self._times_s[:], self._intervals_ms[:]
        return epochs

    def write_up(self, night: Outline) -> Part:
        spans = np.array([*self._sums, *self._open_span()]).reshape(-1, 3)
        firsts = range(0, len(spans) * _SPAN_EPOCHS, _SPAN_EPOCHS)
        in_bed = [not any(night.up[first : first + _SPAN_EPOCHS]) for first in firsts]
        beats, pairs, squares_ms2 = spans[in_bed].sum(axis=0).tolist()
        enough = pairs >= max(_LEAST_PAIRS, _LEAST_SHARE * beats)
        rmssd_ms = round((squares_ms2 / pairs) ** 0.5, 1) if enough else None
        return Part({"heart": {"rmssd_ms": rmssd_ms}})

    def _open_span(self) -> tuple[float, float, float]:
        if not self._times_s:
            return 0, 0, 0
        beats = clean(np.array(self._times_s), np.array(self._intervals_ms), self._settings)
        steps_ms = np.diff(beats.intervals_ms)
        steps_ms = steps_ms[
            beats.follows[1:] & (abs(steps_ms) <= _MOST_STEP * beats.intervals_ms[:-1])
        ]
        return len(self._times_s), len(steps_ms), float(steps_ms @ steps_ms)
