"""Every setting that can change a night's result."""

from pydantic import Field, ValidationInfo, field_validator

from detectors.accelerometer.settings import AccelerometerSettings
from detectors.alerts.settings import AlertSettings
from detectors.health import SensorSettings
from detectors.legs.settings import PlmSettings
from detectors.settings import DailyWindow, Section
from detectors.staging.settings import StagingSettings


class NightSettings(Section):
    """Where nights begin and end. An `in_bed` signal or a `night` mark overrides the rest."""

    gap_min: float = Field(
        60, gt=0, le=720, description="A silence or a trip out of bed this long ends the night."
    )
    all_day: bool = Field(
        False, description="The sensors send all day: a night begins when they show sleep."
    )
    all_day_after_h: float = Field(
        16, ge=1, le=48, description="A stream this long is taken to be such a sensor."
    )
    window: DailyWindow = Field(
        (), description='Take nights from these hours instead, such as ["22:00", "08:00"].'
    )
    shortest_h: float = Field(
        3, ge=0, le=12, description="A rest with no sleep in it is a night if it is this long."
    )
    longest_h: float = Field(24, ge=1, le=48, description="No night lasts longer.")

    @property
    def gap_s(self) -> float:
        return self.gap_min * 60


class ScoringSettings(Section):
    night: NightSettings = NightSettings()
    sensors: SensorSettings = SensorSettings()
    staging: StagingSettings = StagingSettings()
    plm: PlmSettings = PlmSettings()
    accelerometer: AccelerometerSettings = AccelerometerSettings()
    alerts: AlertSettings = AlertSettings()

    @field_validator("alerts")
    @classmethod
    def _before_the_night_ends(cls, alerts: AlertSettings, info: ValidationInfo) -> AlertSettings:
        least_min = alerts.out_of_bed_min + 2  # for the epoch to close
        if (
            alerts.out_of_bed_min
            and "night" in info.data
            and info.data["night"].gap_min < least_min
        ):
            raise ValueError(
                f"a night ends after {info.data['night'].gap_min:g} min out of bed, before "
                f"out_of_bed_min could alert. Lower that, or set night.gap_min to {least_min:g}"
            )
        return alerts
