"""The three things that a bed hands to the sinks: notices, its state, and its nights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from hashlib import blake2b
from typing import Literal, NamedTuple, TypeAlias

from detectors.events import Event, Json, Stage
from detectors.legs.results import LegResult, LegState
from detectors.pulse.doubts import Doubt
from detectors.staging.lab_stages import Steps
from detectors.staging.stager import Estimate
from detectors.times import iso

SensorHealth: TypeAlias = Literal["ok", "silent", "frozen"]


@dataclass(frozen=True, slots=True)
class Notice:
    """An event as it leaves the program: `body` is its whole JSON."""

    id: str
    type: str
    bed: str
    night: str | None
    body: Json

    @classmethod
    def of(cls, event: Event, bed: str, night: str | None, zone: tzinfo) -> "Notice":
        identity = f"{bed}|{night}|{event.type}|{event.time_s:.4f}|{event.key}"
        fields = dict(vars(event))
        return cls.from_json(
            {
                "id": blake2b(identity.encode(), digest_size=10).hexdigest(),
                "type": event.type,
                "bed": bed,
                "time": iso(fields.pop("time_s"), zone),
                "night": night,
                **fields,
            }
        )

    @classmethod
    def from_json(cls, body: Json) -> "Notice":
        return cls(body["id"], body["type"], body["bed"], body["night"], body)


@dataclass(frozen=True, slots=True)
class BedState:
    """A bed at this moment. None always means "not measured"."""

    bed: str
    time_s: float  # the bed's own clock
    night: str | None  # None between nights
    night_start_s: float | None
    in_bed: bool | None
    stage: Stage
    confidence: float | None
    asleep: bool | None  # steady: does not flap
    hypnogram: Sequence[Stage]  # live, from the night's first epoch; between nights, the last final
    indices: Mapping[str, float]
    lab_stage: str | None  # the trend method's six-level stage
    # The latest of each signal that IN_STATE names. Wrist counts stand in for a missing `movement`.
    readings: Mapping[str, float | None]
    recent: Mapping[str, Sequence[float | None]]  # their means in each epoch of the last hour
    legs: LegState | None
    sensors: Mapping[str, SensorHealth]
    last_night: Json | None  # the main figures of the latest night, its parts added up
    doubt: Doubt | None = None  # why the stage does not go by the pulse
    marks: Sequence[Event] = ()  # of the open night, its alerts among them
    # By reason, for the carer's alerts that are set: whether it is going on.
    alerts: Mapping[str, bool | None] = field(default_factory=dict)


class EpochRow(NamedTuple):
    """One row of the hypnogram."""

    start_s: float
    live: Stage
    final: Stage | None  # None until the final pass
    confidence: float | None  # of the live stage
    lab_stage: str | None  # the trend method's live six-level stage
    reference: str | None  # the recording's own `stage`: W, N1, N2, N3, N4 or R
    in_bed: bool
    means: Mapping[str, float | None]  # over the epoch, of each signal that has a display
    # The stagers' indices of these names.
    trend_bpm: float | None
    trend_depth: float | None
    sns: float | None
    vrfre: float | None
    cycle: float | None
    # The area under each ankle's acceleration in the epoch, in g s.
    leg_left_pim: float | None
    leg_right_pim: float | None

    @property
    def stage(self) -> Stage:
        """The best that is known."""
        return self.final or self.live


class MethodResult(NamedTuple):
    """One method's answers, an estimate for each row of the hypnogram."""

    live: Sequence[Estimate]
    final: Sequence[Estimate]


@dataclass(frozen=True, slots=True)
class NightRecord:
    """A night so far, or a whole one."""

    bed: str
    night: str  # the name of its folder
    # `open`: going on, live results only. `paused`: the monitor stopped in the middle, and this
    # is a final pass over what there was. `withdrawn`: not a night after all; forget it.
    status: Literal["open", "paused", "ended", "withdrawn"]
    start_s: float  # of the rows; the summary has the bounds of the time in bed
    end_s: float
    zone: tzinfo
    rows: Sequence[EpochRow]
    legs: LegResult | None  # None with no leg sensor
    summary: Json  # summary.json
    marks: Sequence[Event]  # alerts, cycle ends, re-estimations, sensors lost and back
    methods: Mapping[str, MethodResult]  # empty until the final pass
    trend_coefficients: Sequence[float] | None  # for later nights to learn from
    lab_steps: Steps | None = None  # where the final stages are a lab's: those, at their own times

    def renamed(self, night: str) -> "NightRecord":
        return replace(self, night=night, summary=self.summary | {"night": night})


Output: TypeAlias = Notice | BedState | NightRecord
