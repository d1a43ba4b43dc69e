"""Every setting that can change a night's result."""

from datetime import time
from typing import Annotated

from pydantic import AfterValidator, Field

from detectors.accelerometer.settings import AccelerometerSettings
from detectors.legs.settings import PlmSettings
from detectors.settings import Section
from detectors.staging.settings import StagingSettings


def _none_or_two(times: tuple[time, ...]) -> tuple[time, ...]:
    if times and (len(times) != 2 or times[0] == times[1] or any(t.tzinfo for t in times)):
        raise ValueError('must be empty, or two times of day such as ["22:00", "08:00"]')
    return times


DailyWindow = Annotated[tuple[time, ...], AfterValidator(_none_or_two)]


class NightSettings(Section):
    """Where nights begin and end. An `in_bed` signal or a `night` mark overrides the rest."""

    gap_min: float = Field(
        60, gt=0, le=720, description="A silence or a trip out of bed this long ends the night."
    )
    all_day: bool = Field(
        False, description="The sensors send all day: find the nights from movement."
    )
    all_day_after_h: float = Field(
        16, ge=1, le=48, description="A stream this long is taken to be such a sensor."
    )
    window: DailyWindow = Field(
        (), description='Take nights from these hours instead, such as ["22:00", "08:00"].'
    )
    shortest_h: float = Field(
        3, ge=0, le=12, description="A rest found from movement is a night if it is this long."
    )
    longest_h: float = Field(24, ge=1, le=48, description="No night lasts longer.")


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


class AlertSettings(Section):
    """Every alert is an event. These decide which of them disturb a person."""

    min_movements: int = Field(4, ge=1, description="Only series of at least this many movements.")
    only_asleep: bool = Field(
        False, description="Not for a series that is known to have begun while awake."
    )
    min_per_hour: int = Field(
        1, ge=1, le=100, description="Only once this many such series have ended within an hour."
    )
    cooldown_min: float = Field(0, ge=0, description="No series disturbs this soon after another.")
    quiet_hours: DailyWindow = Field(
        (), description='Nothing disturbs in these hours, such as ["01:00", "05:00"].'
    )
    sensor_lost: bool = Field(True, description="A lost sensor disturbs, at most twice an hour.")
    bell: bool = Field(False, description="Ring the terminal's bell for alerts that disturb.")


class ScoringSettings(Section):
    night: NightSettings = NightSettings()
    sensors: SensorSettings = SensorSettings()
    staging: StagingSettings = StagingSettings()
    plm: PlmSettings = PlmSettings()
    accelerometer: AccelerometerSettings = AccelerometerSettings()
    alerts: AlertSettings = AlertSettings()
