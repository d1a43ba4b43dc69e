"""Sleep and wake from wrist counts, minute by minute."""

from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from math import isnan, nan
from statistics import median_low

from pydantic import Field

from detectors.epochs import EPOCH_S, Epoch
from detectors.settings import Section
from detectors.staging.actigraphy import (
    Algorithm,
    ColeKripke,
    ColeKripkeActiLife,
    Sadeh,
    SadehActiLife,
)
from detectors.staging.sleep_wake import MINUTE_S, Minute, PeriodSettings, State, Unworn, Webster
from detectors.staging.stager import UNKNOWN, Estimate, Indices, Stager

# Counts cannot tell stages apart: `light` stands for any sleep, as `WristStager.classes` says.
_ESTIMATES: Mapping[State, Estimate] = {
    "sleep": Estimate("light"),
    "wake": Estimate("wake"),
    "unknown": UNKNOWN,
}
_MAX_SPACINGS = 9  # between the latest counts; their median is the device's epoch
_MIN_COVERAGE = 0.9  # counts stamped on arrival slip from one minute into the next
_JITTER = 0.25  # counts 30.5 s apart are still two a minute


class WristSettings(Section):
    """Sleep and wake from wrist counts."""

    algorithm: Algorithm = Field(
        "cole-kripke",
        description="cole-kripke or sadeh for zero-crossing counts; cole-kripke-actilife or "
        "sadeh-actilife for ActiGraph counts.",
    )
    rescore: bool = Field(False, description="Apply Webster's rescoring rules.")
    cole_kripke: ColeKripke = ColeKripke()
    cole_kripke_actilife: ColeKripkeActiLife = ColeKripkeActiLife()
    sadeh: Sadeh = Sadeh()
    sadeh_actilife: SadehActiLife = SadehActiLife()
    unworn: Unworn = Unworn()
    webster: Webster = Webster()
    periods: PeriodSettings = PeriodSettings()

    @property
    def formula(self) -> ColeKripke | Sadeh:
        formula: ColeKripke | Sadeh = getattr(self, self.algorithm.replace("-", "_"))
        return formula


class WristStager(Stager):
    """Cole and Kripke (1992) or Sadeh (1994), on counts summed per clock minute.

    Both look ahead, so the live answer is that of the minute 2 (Sadeh: 5) minutes back. The final
    one is in its place.

    >>> from detectors.epochs import Readings
    >>> stager = WristStager(WristSettings())
    >>> for i, count in enumerate([8, 97, 13, 1, 76, 53, 48]):
    ...     indices = {}
    ...     _ = stager.update(Epoch(2 * i, 60 * i, activity=Readings([60 * i], [count])), {})
    ...     live = stager.update(Epoch(2 * i + 1, 60 * i + 30), indices)
    >>> live.stage, round(indices["wrist_score"], 6)
    ('wake', 1.040622)
    >>> stager.minutes()[4]
    Minute(start_s=240, activity=76.0, state='wake', unworn=False)
    """

    classes = 2

    def __init__(self, settings: WristSettings) -> None:
        self._settings = settings
        self._formula = settings.formula
        self._first_epoch_s = 0.0
        self._epochs = 0
        # The open minute.
        self._sum = 0.0
        self._readings = 0
        self._pulse = False
        self._last_reading_s: float | None = None
        self._spacings_s: deque[float] = deque(maxlen=_MAX_SPACINGS)
        # An entry a closed minute: the recording is their cap. NaN is a hole, in here only.
        self._counts = array("d")
        self._pulses = bytearray()
        self._first_counted: int | None = None
        self._lone: int | None = None
        self._zeros_min = 0
        # The live answer, and the bouts that lead up to it.
        self._state: State = "unknown"
        self._score = 0.0
        self._wake_min = 0
        self._sleep_min = 0

    def score(self, epochs: Sequence[Epoch], indices: Sequence[Indices]) -> list[Estimate]:
        """Adds `wrist_score` and `wrist_wake` to the indices."""
        return list(map(self._take, epochs, indices))

    def _take(self, epoch: Epoch, indices: Indices) -> Estimate:
        if not self._epochs:
            self._first_epoch_s = epoch.start_s
        self._epochs += 1
        self._pulse |= bool(epoch.heart_rate.values)
        for time_s, count in zip(*epoch.activity, strict=True):
            if time_s == self._last_reading_s:
                continue
            if self._last_reading_s is not None:
                self._spacings_s.append(time_s - self._last_reading_s)
            self._last_reading_s = time_s
            self._sum += count
            self._readings += 1
        if epoch.start_s % MINUTE_S:
            self._close_minute()
        if self._state != "unknown":
            indices["wrist_score"] = self._score
            indices["wrist_wake"] = float(self._state == "wake")
        return _ESTIMATES[self._state]

    def final(self) -> list[Estimate]:
        """Each epoch gets the state of its own minute."""
        if self._last_reading_s is None:
            return [UNKNOWN] * self._epochs
        minutes = self.minutes()
        skipped = int(self._first_epoch_s % MINUTE_S // EPOCH_S)
        return [_ESTIMATES[minutes[(skipped + i) // 2].state] for i in range(self._epochs)]

    def minutes(self) -> list[Minute]:
        """Every minute so far, scored with hindsight. Changes no state."""
        counts, pulses = self._counts[:], self._pulses[:]
        if (self._first_epoch_s + self._epochs * EPOCH_S) % MINUTE_S:
            counts.append(self._open_count())
            pulses.append(self._pulse)
        unworn = bytearray(len(counts))
        for span in self._settings.unworn.spans(counts, pulses):
            unworn[span.start : span.stop] = [True] * len(span)
        counted = [i for i, count in enumerate(counts) if not isnan(count)]
        ends = range(counted[0], counted[-1] + 1) if counted else range(0)
        states: list[State] = [
            "unknown" if unworn[i] else self._scored(counts, i, ends)[0] for i in range(len(counts))
        ]
        if self._settings.rescore:
            states = self._settings.webster.rescored(states)
        start_s = self._first_epoch_s // MINUTE_S * MINUTE_S
        return [
            Minute(start_s + i * MINUTE_S, None, state)
            if isnan(count)
            else Minute(start_s + i * MINUTE_S, count, state, bool(unworn[i]))
            for i, (count, state) in enumerate(zip(counts, states, strict=True))
        ]

    def _due(self) -> float:
        """How many counts make a whole minute."""
        if not self._spacings_s:
            return 1
        return max(1, _MIN_COVERAGE * int(MINUTE_S / median_low(self._spacings_s) + _JITTER))

    def _open_count(self) -> float:
        return self._sum if self._readings and self._readings >= self._due() else nan

    def _close_minute(self) -> None:
        now = len(self._counts)
        count = self._open_count()
        # A lone first count passed for a whole minute; only the next ones show whether it was.
        if self._lone is not None and self._spacings_s:
            if self._due() > 1:
                self._counts[self._lone] = nan
                self._first_counted = None
            self._lone = None
        elif self._readings and not self._spacings_s:
            self._lone = now
        self._counts.append(count)
        self._pulses.append(self._pulse)
        self._zeros_min = 0 if count > 0 or self._pulse else self._zeros_min + (count == 0)
        self._sum, self._readings, self._pulse = 0.0, 0, False

        state: State = "unknown"
        if not isnan(count) and self._zeros_min < self._settings.unworn.zeros_min:
            if self._first_counted is None:
                self._first_counted = now
            ends = range(self._first_counted, now + 1)
            state, self._score = self._scored(self._counts, now - self._formula.after, ends)
        self._state = self._rescored(state) if self._settings.rescore else state

    def _scored(self, counts: "array[float]", minute: int, ends: range) -> tuple[State, float]:
        """`ends` are the minutes from the first count to the last."""
        if minute not in ends or isnan(counts[minute]):
            return "unknown", 0.0
        formula = self._formula
        outside = 0.0 if formula.pads_ends else None
        window = [
            outside if i not in ends else None if isnan(counts[i]) else counts[i]
            for i in range(minute - formula.before, minute + formula.after + 1)
        ]
        score = formula.score(window)
        if formula.is_wake(score):
            return "wake", score
        return "unknown" if None in window else "sleep", score

    def _rescored(self, state: State) -> State:
        """Webster's rules that look back only. The others would cost up to 30 more minutes."""
        if state == "sleep":
            self._sleep_min += 1
            lost = self._sleep_min <= self._settings.webster.lost_min(self._wake_min)
            return "wake" if lost else "sleep"
        if self._sleep_min or state == "unknown":
            self._wake_min = self._sleep_min = 0
        self._wake_min += state == "wake"
        return state
