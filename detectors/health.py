"""Whether each sensor is delivering: silence, a frozen value, a slow pace, and the holes."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from statistics import median
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from detectors.detector import ClosedEpoch, Detector, Outline, Part
from detectors.epochs import EPOCH_S, NO_READINGS, Epoch, Readings, epoch_start, heart_rate_of
from detectors.events import Alert, Caveat, Event, Json, SensorBack, SensorLost
from detectors.pulse.doubts import LONGEST_PACE_S, SLOWEST_USABLE_PACE_S
from detectors.results import SensorHealth
from detectors.settings import Section
from detectors.signals import DISPLAYS, WATCHED, spoken
from detectors.times import iso

SLOWEST_PACE_S = 60.0
_MISSED_PACES = 2.5  # one reading that goes missing is not a hole
_SLOW_GAPS = 3  # this many in a row, with less than an epoch of readings between, are a pace

_HOURS_BACK = 360  # epochs


class SensorSettings(Section):
    """How long to wait for samples, and when to give a sensor up."""

    reorder_s: float = Field(
        10, ge=0, le=120, description="Disorder within this delay changes no result."
    )
    wait_s: float = Field(
        60, ge=0, le=900, description="Live results wait this long for a sensor that is overdue."
    )
    lost_after_s: float = Field(
        120, ge=30, le=3600, description="A signal that is silent for this long is lost."
    )
    frozen_heart_rate_min: float = Field(
        15, ge=1, description="A heart rate that keeps one value for this long is lost."
    )
    frozen_breathing_rate_min: float = Field(
        45, ge=1, description="A breathing rate that keeps one value for this long is lost."
    )


class Hole(NamedTuple):
    start_s: float
    end_s: float
    cause: Literal["silent", "frozen"]


@dataclass(slots=True)
class _Sensor:
    last_s: float
    pace_s: float = SLOWEST_PACE_S
    readings: int = 0
    health: SensorHealth = "ok"
    value: float | None = None
    value_since_s: float = 0.0
    holes: list[Hole] = field(default_factory=list)  # at most one an epoch
    back_s: float = 0.0  # the first reading after the last long gap
    gaps_s: list[float] = field(default_factory=list)  # the last long ones in a row
    was_steady: bool = False  # it has sent for longer than an epoch without such a gap
    named_slow: bool = False

    @property
    def working_until_s(self) -> float:
        return {"ok": inf, "silent": self.last_s, "frozen": self.value_since_s}[self.health]

    @property
    def hole_from_s(self) -> float:
        return max(EPOCH_S, _MISSED_PACES * self.pace_s)


class Health(Detector):
    """Takes out of each epoch what a frozen sensor or an empty bed gave."""

    def __init__(self, settings: SensorSettings, start_s: float) -> None:
        self._lost_after_s = settings.lost_after_s
        self._frozen_after_s = {
            "heart_rate": settings.frozen_heart_rate_min * 60,
            "breathing_rate": settings.frozen_breathing_rate_min * 60,
        }
        self._start_s = start_s
        self._origin_s = epoch_start(start_s)
        self._sensors: dict[str, _Sensor] = {}
        self._in_bed_since_s = start_s
        self._beats_s = array("f")  # what each epoch's beat intervals add up to
        self._means = {name: array("f") for name in DISPLAYS}  # of epochs

    def state(self) -> dict[str, SensorHealth]:
        return {name: sensor.health for name, sensor in self._sensors.items()}

    def is_frozen(self, signal: str) -> bool:
        return signal in self._sensors and self._sensors[signal].health == "frozen"

    def score(self, epochs: Sequence[ClosedEpoch]) -> list[ClosedEpoch]:
        return [self._score(closed) for closed in epochs]

    def write_up(self, night: Outline) -> Part:
        length_s, stages = night.end_s - night.start_s, night.stages[night.epochs]
        holes = {
            name: [
                hole._replace(start_s=max(hole.start_s, night.start_s))
                for hole in its_holes
                if hole.end_s > night.start_s
            ]
            for name, its_holes in self.holes(night.end_s).items()
        }
        staged = sum(stage != "unknown" for stage in stages)
        coverage = {
            "minutes": round(length_s / 60, 1),
            "staged_pct": round(100 * staged / len(stages), 1) if stages else None,
            "signals": {name: self._covered(name, holes[name], night) for name in holes},
            "holes": [
                {
                    "signal": name,
                    "start": iso(round(hole.start_s), night.zone),
                    "end": iso(round(hole.end_s), night.zone),
                    "cause": hole.cause,
                }
                for name, spans in holes.items()
                for hole in spans
            ],
        }
        return Part({"coverage": coverage})

    def _covered(self, signal: str, holes: Sequence[Hole], night: Outline) -> Json:
        length_s = night.end_s - night.start_s
        covered_s = max(0.0, length_s - sum(hole.end_s - hole.start_s for hole in holes))
        if signal == "rr_interval":  # beats can go missing one by one, and leave no hole
            covered_s = min(sum(self._beats_s[night.epochs]), length_s)
        share = round(100 * covered_s / length_s, 1) if length_s else None
        return {"minutes": round(covered_s / 60, 1), "pct": share}

    def _score(self, closed: ClosedEpoch) -> ClosedEpoch:
        epoch = closed.epoch
        events = self._watch(closed.signals, closed.end_s, closed.in_bed)
        if self.is_frozen("heart_rate"):
            rates = heart_rate_of(epoch.rr_interval)
            epoch = replace(epoch, heart_rate=rates, rate_from_beats=True)
        if self.is_frozen("breathing_rate"):
            epoch = replace(epoch, breathing_rate=NO_READINGS)
        if not closed.in_bed:
            closed = closed._replace(disputed=epoch if epoch.heart_rate.values else None)
            epoch = Epoch(epoch.index, epoch.start_s)
        closed = closed._replace(epoch=epoch).telling(events)
        for name, means in self._means.items():
            means.append(closed.mean(name))
        return closed._replace(working_until_s=self._working_until_s())

    def _working_until_s(self) -> dict[str, float]:
        until_s = {
            n: each.working_until_s for n, each in self._sensors.items() if each.readings > 1
        }
        frozen = [name for name in until_s if self.is_frozen(name)]
        if not frozen:
            return until_s
        # A heart can keep one rate. A sensor that is stuck repeats all its other signals too.
        others = [name for name in self._means if until_s.get(name) == inf]
        if any(map(self._varies, others)):
            return until_s | dict.fromkeys({"heart_rate"}.intersection(frozen), inf)
        return until_s | dict.fromkeys(others, max(until_s[name] for name in frozen))

    def _varies(self, signal: str) -> bool:
        """A sleeper whose heart is at its floor may also lie still for long."""
        rates = self._latest_means("heart_rate", _HOURS_BACK)
        at_floor = bool(rates) and rates[-1] <= min(rates) + 1
        epochs = _HOURS_BACK if at_floor else int(self._frozen_after_s["heart_rate"] / 60)
        return len(set(self._latest_means(signal, epochs))) > 1

    def _latest_means(self, signal: str, epochs: int) -> list[float]:
        return [mean for mean in self._means[signal][-epochs:] if mean == mean]

    def _watch(self, signals: Mapping[str, Readings], end_s: float, in_bed: bool) -> list[Event]:
        """Take one epoch's readings. No sensor is missed while the bed is empty."""
        events: list[Event] = []
        for signal in sorted(signals.keys() & WATCHED.keys()):
            events += self._heard(WATCHED[signal], signals[signal])
        self._beats_s.append(sum(signals.get("rr_interval", NO_READINGS).values) / 1000)
        if not in_bed:
            self._in_bed_since_s = end_s
            return events
        for name, sensor in self._sensors.items():
            if sensor.gaps_s and sensor.last_s < end_s - EPOCH_S:  # its burst is over
                events += _slowed(name, sensor, end_s)
            due_s = max(sensor.last_s, self._in_bed_since_s)
            due_s += max(self._lost_after_s, sensor.hole_from_s)
            if sensor.health == "ok" and sensor.readings > 1 and due_s < end_s:
                sensor.health = "silent"
                events += _lost(
                    name, due_s, "silent", f"No usable {spoken(name)} readings are arriving"
                )
        return events

    def holes(self, end_s: float) -> dict[str, list[Hole]]:
        """For each signal, the spans of the night in which it gave nothing of use."""
        result: dict[str, list[Hole]] = {}
        for name, sensor in sorted(self._sensors.items()):
            holes = list(sensor.holes)
            if sensor.health == "frozen":
                holes = _with_frozen(holes, sensor.value_since_s, end_s)
            elif end_s - sensor.last_s > sensor.hole_from_s:
                holes.append(Hole(sensor.last_s + sensor.pace_s, end_s, "silent"))
            result[name] = [
                hole._replace(end_s=min(hole.end_s, end_s)) for hole in holes if hole[0] < end_s
            ]
        return result

    def vitals(self) -> NDArray[np.bool_]:
        """For each epoch, whether a sensor was reading a body.

        A pet shakes a bed too, so `movement` counts only where there is nothing else.
        """
        holes = self.holes(self._origin_s + len(self._beats_s) * EPOCH_S)
        middles_s = self._origin_s + (np.arange(len(self._beats_s)) + 0.5) * EPOCH_S
        found = np.zeros(len(middles_s), bool)
        for name in holes.keys() - {"movement"} or holes:
            sound = np.ones_like(found)
            for hole in holes[name]:
                sound[slice(*np.searchsorted(middles_s, [hole.start_s, hole.end_s]))] = False
            found |= sound
        return found

    def _heard(self, name: str, readings: Readings) -> list[Event]:
        first_s, last_s = (self._origin_s + readings.times_s[i] for i in (0, -1))
        count = len(readings.values)
        if (sensor := self._sensors.get(name)) is None:
            sensor = self._sensors[name] = _Sensor(last_s=self._start_s)
            if count > 1:
                sensor.pace_s = (last_s - first_s) / (count - 1)
        _note_gap(sensor, first_s, last_s)
        hole_from_s = (
            sensor.hole_from_s
            if sensor.named_slow
            else min(sensor.hole_from_s, SLOWEST_USABLE_PACE_S)
        )
        if first_s - sensor.last_s > hole_from_s:
            from_s = sensor.last_s + (min(sensor.pace_s, SLOWEST_PACE_S) if sensor.readings else 0)
            sensor.holes.append(Hole(from_s, first_s, "silent"))
            sensor.pace_s = min(SLOWEST_PACE_S, 2 * sensor.pace_s)  # it may have slowed for good
        elif sensor.readings:
            sensor.pace_s = min(SLOWEST_PACE_S, max(last_s - sensor.last_s, 0) / count)
        sensor.last_s = max(sensor.last_s, last_s)
        sensor.readings += count
        events: list[Event] = []
        if sensor.health == "silent":
            sensor.health, sensor.value = "ok", None
            events.append(SensorBack(time_s=first_s, signal=name))
        if name in self._frozen_after_s:
            events += self._check_frozen(name, sensor, readings)
        return events

    def _check_frozen(self, name: str, sensor: _Sensor, readings: Readings) -> list[Event]:
        events: list[Event] = []
        for elapsed_s, value in zip(*readings, strict=True):
            if value != sensor.value:
                time_s = self._origin_s + elapsed_s
                if sensor.health == "frozen":
                    sensor.health = "ok"
                    sensor.holes = _with_frozen(sensor.holes, sensor.value_since_s, time_s)
                    events.append(SensorBack(time_s=time_s, signal=name))
                sensor.value, sensor.value_since_s = value, time_s
        limit_s = self._frozen_after_s[name] * (median(sensor.gaps_s) // 60 if sensor.gaps_s else 1)
        if sensor.health == "ok" and sensor.last_s - sensor.value_since_s >= limit_s:
            sensor.health = "frozen"
            text = f"The {spoken(name)} has stood at {sensor.value:g} for {limit_s / 60:g} min"
            events += _lost(name, sensor.last_s, "frozen", text)
        return events


def _note_gap(sensor: _Sensor, first_s: float, last_s: float) -> None:
    gap_s = first_s - sensor.last_s
    if gap_s > SLOWEST_USABLE_PACE_S or not sensor.readings:
        sensor.back_s = first_s
        could_be_pace = sensor.readings and gap_s <= LONGEST_PACE_S
        sensor.gaps_s = [*sensor.gaps_s, gap_s][-_SLOW_GAPS:] if could_be_pace else []
    if last_s - sensor.back_s >= EPOCH_S:
        sensor.gaps_s, sensor.was_steady = [], True


def _slowed(name: str, sensor: _Sensor, time_s: float) -> list[Event]:
    """Take the sensor's gaps for its pace, at once if it never had another, and say so once."""
    sure = len(sensor.gaps_s) == _SLOW_GAPS
    if sure or not sensor.was_steady:
        sensor.pace_s = median(sensor.gaps_s)
    if sensor.named_slow or not sure:
        return []
    sensor.named_slow = True
    text = (
        f"A {spoken(name)} reading comes only every {round(sensor.pace_s / 30) / 2:g} min, which "
        "is too seldom to score by. Set the sensor to send one at least every minute."
    )
    return [
        Caveat(time_s=time_s, about=f"slow {name}", sentence=text),
        Alert(time_s=round(time_s), reason="sensor_slow", signal=name, message=text, disturb=False),
    ]


def _with_frozen(holes: list[Hole], from_s: float, to_s: float) -> list[Hole]:
    return [*(hole for hole in holes if hole.end_s <= from_s), Hole(from_s, to_s, "frozen")]


def _lost(name: str, time_s: float, cause: Literal["silent", "frozen"], text: str) -> list[Event]:
    """Whether a loss comes to disturb is for alerts/blindness.py to say."""
    time_s, text = round(time_s), f"{text}: check the sensor."
    return [
        SensorLost(time_s=time_s, signal=name, cause=cause),
        Alert(time_s=time_s, reason="sensor_lost", signal=name, message=text, disturb=False),
    ]
