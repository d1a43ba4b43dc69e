"""One night, live: sorts its samples to the detectors, and gathers what they tell.

Leg movements are scored as they arrive, because an alert cannot wait. Everything else goes into
30 s epochs, which close once the clock is past them and no sensor owes them a reading. The clock
moves in whole seconds, so it does not matter whether samples or ticks moved it.
"""

import weakref
from array import array
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo
from math import floor

from detectors.alerts import AlertPolicy
from detectors.bed.archive import Archive
from detectors.bed.arrivals import SKEW_WINDOW_S, Arrivals
from detectors.bed.settings import ScoringSettings
from detectors.bed.timekeeper import WildTime
from detectors.epochs import (
    EPOCH_S,
    NO_READINGS,
    Epoch,
    EpochBuilder,
    Readings,
    epoch_start,
    heart_rate_of,
)
from detectors.events import Alert, CycleEnded, Event, Reestimated, SensorEvent, Stage, StageScored
from detectors.health import WATCHED, Health, spoken
from detectors.legs.scorer import LegScorer
from detectors.legs.spans import leg_spans
from detectors.pulse.echoes import Echoes
from detectors.samples import Sample
from detectors.signals import (
    LAB_STAGES,
    LEG_COUNTS,
    LEG_MOVEMENTS,
    LEG_PIM,
    LEG_ZCM,
    SCORED_ELSEWHERE,
)
from detectors.staging.asleep import Asleep
from detectors.staging.hypnogram import Hypnogram, confidence_of
from detectors.staging.panel import Staging
from detectors.staging.stager import STAGES, Estimate, Indices

MAX_MARKS = 5000
MAX_BED_CHANGES = 10_000
_MAX_UNSTAGED = 12  # of a backlog: staging several in a row is quicker
_MAX_PULSES = 2048  # over 15 min of them, even beat by beat

_FOR_LEGS = frozenset((*LEG_COUNTS, *LEG_ZCM, *LEG_PIM, *LEG_MOVEMENTS, *SCORED_ELSEWHERE))
_HOURS_BACK = 360  # epochs
_NOTABLE_ECHOES = 300
_ECHOES = (
    "Many beat intervals came twice, and were counted once. Check whether the app repeats its "
    "last list, or two apps send the same strap."
)
OUT_OF_BED = Estimate("wake", "W")


@dataclass(frozen=True, slots=True)
class Setup:
    """What a bed's nights are scored with."""

    settings: ScoringSettings
    zone: tzinfo
    staging: Callable[[float], Staging]  # for a night that starts at this time
    versions: Mapping[str, str]
    simulated: bool = False


class Night:
    def __init__(self, start_s: float, setup: Setup, staging: Staging) -> None:
        settings = setup.settings
        self.setup = setup
        self.start_s = start_s
        self.latest_s = start_s
        self.late = False  # something came too late for the live results
        self.archive = Archive()
        self.changes: list[tuple[float, bool]] = []  # of `in_bed`, sorted
        self.staging = staging
        self.legs = LegScorer(
            settings.plm,
            weakref.proxy(self),  # so that a night's memory is free the moment it ends
            reorder_s=settings.sensors.reorder_s,
            wait_s=settings.sensors.wait_s,
            shaking_held_s=settings.accelerometer.vibration_after_s,
        )
        self._epochs = EpochBuilder(start_s)
        self.hypnogram = Hypnogram(self._epochs.origin_s, settings.staging.method)
        self.health = Health(settings.sensors, start_s, self._epochs.origin_s)
        self.marks: list[Event] = []
        self.warnings: dict[str, str] = {}  # by what each is about
        self.last_scored: StageScored | None = None
        self.indices: Indices = {}
        self._arrivals = Arrivals(settings.sensors.wait_s)
        self._reorder_s = settings.sensors.reorder_s
        self._policy = AlertPolicy(settings.alerts, setup.zone)
        self._asleep = Asleep()
        self._echoes = Echoes()
        self._second_s = self._first_second_s = floor(start_s)
        self._last_of: dict[str, Sample] = {}
        self._pulses = array("d")  # time, rate, time, rate...
        self._has_legs = False
        self._unstaged: deque[tuple[Epoch, dict[str, Readings], bool]] = deque()
        self._events: list[Event] = []

    @property
    def has_readings(self) -> bool:
        return bool(self._last_of)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def feed(self, sample: Sample, now_s: float) -> None:
        time_s, values = sample
        for_legs, newest, last_of = False, time_s >= self.latest_s, self._last_of
        for signal, value in values.items():
            if signal == "in_bed":
                self.note_presence(time_s, bool(value))
                continue
            self.archive.add(signal, time_s, value)
            if newest or signal not in last_of or time_s >= last_of[signal].time_s:
                last_of[signal] = sample
            if signal in WATCHED:
                self._arrivals.note(signal, time_s, now_s)
            if signal in _FOR_LEGS:
                for_legs = True
            elif isinstance(value, str):
                value = float(LAB_STAGES.index(value))
            elif signal in ("heart_rate", "rr_interval"):
                self._note_pulse(time_s, value)
            if signal not in SCORED_ELSEWHERE and not self._epochs.add(signal, time_s, value):
                self.late |= signal not in LEG_MOVEMENTS
        if time_s > self.latest_s:
            self.latest_s = time_s
        elif time_s < self.start_s:
            self.late = True
            return
        if for_legs and (not self.changes or self.in_bed_at(time_s)):
            self._has_legs = True
            self._tell(self.legs.feed(time_s, values, now_s))

    def note_presence(self, time_s: float, in_bed: bool) -> None:
        if in_bed != self.in_bed_at(time_s) and len(self.changes) < MAX_BED_CHANGES:
            insort(self.changes, (time_s, in_bed))
            self.late |= time_s < self.latest_s

    def in_bed_at(self, time_s: float) -> bool:
        index = bisect_right(self.changes, (time_s, True))
        return self.changes[index - 1][1] if index else True

    def advance(self, now_s: float) -> None:
        while self._second_s + 1 <= now_s:
            self._second_s = second_s = self._second_s + 1
            while second_s >= (end_s := self._epochs.next_s + EPOCH_S) + self._reorder_s:
                if self._arrivals.owes(end_s, second_s):
                    break
                self._close_epoch()
            if self._has_legs and (events := self.legs.advance(second_s)):
                self._tell(events)
            if (second_s - self._first_second_s) % SKEW_WINDOW_S == 0:
                for skew in self._arrivals.skewed():
                    self.name_wrong_clock(skew)

    def finish(self, end_s: float) -> None:
        while self._epochs.next_s < end_s:
            self._close_epoch()
        self.stage_closed_epochs()
        self._tell(self.legs.finish(end_s))

    def stage_closed_epochs(self) -> None:
        """The costly step. It can be put off without changing any result, or the events' order."""
        while self._unstaged:
            self._stage(*self._unstaged.popleft())

    def data_end_s(self) -> float:
        """Where the readings end: a count or a scored stage lasts beyond its time."""
        end_s = self.start_s
        for signal, (time_s, values) in self._last_of.items():
            if signal in LEG_COUNTS + LEG_ZCM:
                lasts_s = self.setup.settings.plm.epoch_s
            elif signal == "activity":
                lasts_s = self._arrivals.step_s(signal) or EPOCH_S
                lasts_s = min(lasts_s, EPOCH_S) if time_s % 60 else lasts_s
            elif signal == "stage":
                lasts_s = EPOCH_S
            elif signal in LEG_MOVEMENTS and isinstance(duration_s := values[signal], float):
                lasts_s = duration_s
            else:
                lasts_s = min(1, epoch_start(time_s) + EPOCH_S - time_s)
            end_s = max(end_s, time_s + lasts_s)
        return end_s

    def reading(self, signal: str, since_s: float) -> float | None:
        """A signal's latest value, if it is recent and the sensor is sound."""
        sample = self._last_of.get(signal)
        if sample is None or sample.time_s < since_s or self.health.is_frozen(signal):
            return None
        value = sample.values[signal]
        return value if isinstance(value, float) else None

    def name_wrong_clock(self, wild: WildTime) -> None:
        if wild.signal not in self.warnings:
            side = "ahead of" if wild.offset_s > 0 else "behind"
            advice = (
                "it agrees with this computer, so check the other sensors' clocks"
                if wild.on_time
                else "check that sensor's clock, and theirs"
            )
            text = self.warnings[wild.signal] = (
                f"A {spoken(wild.signal)} time was {_spoken_span(abs(wild.offset_s))} {side} "
                f"the bed's other samples: {advice}."
            )
            time_s = self._second_s
            self._tell(
                [Alert(time_s=time_s, reason="clock_wrong", signal=wild.signal, message=text)]
            )

    def stage_at(self, time_s: float) -> Stage:
        self.stage_closed_epochs()
        return self.hypnogram.stage_at(time_s)

    def heart_rates(self, from_s: float, to_s: float) -> list[float]:
        self.stage_closed_epochs()
        if self.health.is_frozen("heart_rate"):
            return []
        pulses = zip(self._pulses[::2], self._pulses[1::2], strict=True)
        rates = [rate for _, rate in sorted({each for each in pulses if from_s <= each[0] < to_s})]
        if self._arrivals.has("heart_rate"):
            return rates
        beats = [60_000 / rate for rate in rates]
        return list(heart_rate_of(Readings(beats, beats)).values)

    def _note_pulse(self, time_s: float, value: float | tuple[float, ...]) -> None:
        if not isinstance(value, tuple):
            self._pulses.extend((time_s, value))
        elif not self._arrivals.has("heart_rate"):
            for beat_ms in value:
                self._pulses.extend((time_s, 60_000 / beat_ms))
        if len(self._pulses) > 3 * _MAX_PULSES:
            del self._pulses[: -2 * _MAX_PULSES]

    def _close_epoch(self) -> None:
        epoch, signals = self._epochs.close()
        if (beats := self._echoes.without(epoch.rr_interval)) is not epoch.rr_interval:
            rates = heart_rate_of(beats) if epoch.rate_from_beats else epoch.heart_rate
            epoch = replace(epoch, rr_interval=beats, heart_rate=rates)
            signals = {name: s for name, s in {**signals, "rr_interval": beats}.items() if s.values}
            if self._echoes.dropped >= _NOTABLE_ECHOES:
                self.warnings["echoes"] = _ECHOES
        self._unstaged.append((epoch, signals, self.in_bed_at(epoch.start_s + EPOCH_S / 2)))
        if len(self._unstaged) > _MAX_UNSTAGED:
            self.stage_closed_epochs()

    def _stage(self, epoch: Epoch, signals: dict[str, Readings], in_bed: bool) -> None:
        settings = self.setup.settings
        self._record(self.health.update(signals, epoch.start_s + EPOCH_S, in_bed))
        if not in_bed:
            epoch = Epoch(epoch.index, epoch.start_s)
        else:
            if self.health.is_frozen("heart_rate"):
                epoch = replace(
                    epoch, heart_rate=heart_rate_of(epoch.rr_interval), rate_from_beats=True
                )
            if self.health.is_frozen("breathing_rate"):
                epoch = replace(epoch, breathing_rate=NO_READINGS)
            if not _FOR_LEGS.isdisjoint(signals):
                epoch = replace(epoch, leg_movements=leg_spans(signals, settings.plm))
        staged = self.staging.update(epoch)
        staged.indices.update(
            (name, sum(signals[name].values)) for name in LEG_PIM if name in signals
        )
        estimates = staged.estimates if in_bed else dict.fromkeys(staged.estimates, OUT_OF_BED)
        reference = LAB_STAGES[int(signals["stage"].values[0])] if "stage" in signals else None
        self.hypnogram.append(epoch, estimates, staged.indices, reference, in_bed)
        self.indices = staged.indices
        chosen = estimates[settings.staging.method]
        self.last_scored = StageScored(
            time_s=epoch.start_s,
            stage=chosen.stage,
            previous=self.last_scored.stage if self.last_scored else "unknown",
            confidence=confidence_of(chosen),
            probabilities=_named(chosen.probabilities),
            asleep=self._asleep.update(chosen),
            method=settings.staging.method,
        )
        self._record([self.last_scored, *staged.events])

    def _is_harmless(self, alert: Alert) -> bool:
        """A heart can keep one rate. It is no broken sensor if movement shows someone there."""
        if alert.signal != "heart_rate" or not self.health.is_frozen("heart_rate"):
            return False
        rates = [rate for rate in self.hypnogram.recent("heart_rate", _HOURS_BACK) if rate]
        at_floor = bool(rates) and rates[-1] <= min(rates) + 1
        # A sensor that is stuck repeats its movement too. A heart at its floor may outlast that.
        epochs = _HOURS_BACK if at_floor else int(self.setup.settings.sensors.frozen_heart_rate_min)
        return any(
            self.health.state().get(name) == "ok"
            and len(set(self.hypnogram.recent(name, epochs)) - {None}) > 1
            for name in ("movement", "activity")
        )

    def _tell(self, events: list[Event]) -> None:
        if events:
            self.stage_closed_epochs()
            self._record(events)

    def _record(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Alert):
                if event.reason == "sensor_slow":
                    self.warnings[f"slow {event.signal}"] = event.message
                event = self._policy.review(event, self._is_harmless(event))
            self._events.append(event)
            is_mark = isinstance(event, Alert | CycleEnded | Reestimated | SensorEvent)
            if is_mark and len(self.marks) < MAX_MARKS:
                self.marks.append(event)


def _named(probabilities: tuple[float, ...] | None) -> dict[str, float] | None:
    if probabilities is None:
        return None
    return {name: round(p, 3) for name, p in zip(STAGES, probabilities, strict=True)}


def _spoken_span(span_s: float) -> str:
    for unit_s, unit in ((31_557_600, "years"), (86_400, "days"), (3600, "h")):
        if span_s >= 2 * unit_s:
            return f"{span_s / unit_s:.0f} {unit}"
    return f"{span_s / 60:.0f} min"
