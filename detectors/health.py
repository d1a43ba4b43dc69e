"""Whether each sensor is delivering: silence, a frozen value, a slow pace, and the holes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Literal, NamedTuple

from detectors.bed.settings import SensorSettings
from detectors.epochs import EPOCH_S, Readings
from detectors.events import Alert, Event, SensorBack, SensorLost
from detectors.pulse.doubts import LONGEST_PACE_S, SLOWEST_USABLE_PACE_S
from detectors.results import SensorHealth
from detectors.signals import LEG_COUNTS, LEG_ZCM, VITALS

# The signals that come at a steady pace, and the names that the user knows them by.
WATCHED: Mapping[str, str] = {
    **{signal: signal for signal in (*VITALS, *LEG_COUNTS)},
    **dict(zip(LEG_ZCM, LEG_COUNTS, strict=True)),
}
SLOWEST_PACE_S = 60.0
_MISSED_PACES = 2.5  # one reading that goes missing is not a hole
_SLOW_GAPS = 3  # this many in a row, with less than an epoch of readings between, are a pace

_SPOKEN = {
    "night": "night mark",
    "rr_interval": "beat interval",
    "leg_left": "left leg",
    "leg_right": "right leg",
}


def spoken(signal: str) -> str:
    return _SPOKEN.get(signal, signal.replace("_", " "))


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
    def hole_from_s(self) -> float:
        return max(EPOCH_S, _MISSED_PACES * self.pace_s)


class Health:
    """Reads each closed epoch, so its verdicts depend on sample times alone."""

    def __init__(self, settings: SensorSettings, start_s: float, origin_s: float) -> None:
        self._lost_after_s = settings.lost_after_s
        self._frozen_after_s = {
            "heart_rate": settings.frozen_heart_rate_min * 60,
            "breathing_rate": settings.frozen_breathing_rate_min * 60,
        }
        self._start_s = start_s
        self._origin_s = origin_s
        self._sensors: dict[str, _Sensor] = {}
        self._in_bed_since_s = start_s
        self.beats_s = 0.0  # what the beat intervals add up to

    def state(self) -> dict[str, SensorHealth]:
        return {name: sensor.health for name, sensor in self._sensors.items()}

    def is_frozen(self, signal: str) -> bool:
        return signal in self._sensors and self._sensors[signal].health == "frozen"

    def update(self, signals: Mapping[str, Readings], end_s: float, in_bed: bool) -> list[Event]:
        """Take one epoch's readings. No sensor is missed while the bed is empty."""
        events: list[Event] = []
        for signal in sorted(signals.keys() & WATCHED.keys()):
            events += self._heard(WATCHED[signal], signals[signal])
        if "rr_interval" in signals:
            self.beats_s += sum(signals["rr_interval"].values) / 1000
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
    return [Alert(time_s=round(time_s), reason="sensor_slow", signal=name, message=text)]


def _with_frozen(holes: list[Hole], from_s: float, to_s: float) -> list[Hole]:
    return [*(hole for hole in holes if hole.end_s <= from_s), Hole(from_s, to_s, "frozen")]


def _lost(name: str, time_s: float, cause: Literal["silent", "frozen"], text: str) -> list[Event]:
    time_s = round(time_s)
    return [
        SensorLost(time_s=time_s, signal=name, cause=cause),
        Alert(
            time_s=time_s, reason="sensor_lost", signal=name, message=f"{text}: check the sensor."
        ),
    ]
