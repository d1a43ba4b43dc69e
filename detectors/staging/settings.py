"""The `[staging]` table: which method gives the hypnogram, and each method's constants."""

from typing import Literal, TypeAlias

from pydantic import Field

from detectors.settings import Section
from detectors.staging.autonomic import AutonomicSettings
from detectors.staging.wrist import WristSettings

# Wrist counts tell only sleep from wake, which makes no hypnogram.
Method: TypeAlias = Literal["learned", "trend", "trend-plain", "trend-six-level", "autonomic"]


class TrendSettings(Section):
    """The heart-rate trend method. The defaults are the published constants."""

    period_s: float = Field(
        2.0**14, ge=3600, le=2**17, description="The period of the trend's slowest wave."
    )
    harmonics: int = Field(13, ge=1, le=40, description="How many waves make up the trend.")
    penalty: float = Field(
        1.0, ge=0.001, le=1000, description="The weight of the penalty on the waves' amplitudes."
    )
    stage_width_sd: float = Field(
        0.8, gt=0, le=3, description="The step between NREM stages, in SDs of the trend."
    )
    rem_window_min: int = Field(
        5, ge=1, le=30, description="The length of each of the two windows that REM compares."
    )
    rem_change_pct: float = Field(
        4.0, gt=0, le=100, description="A larger change of the median heart rate is REM."
    )
    rem_movement_below: float = Field(
        100.0,
        gt=0,
        description="REM needs less movement than this, in your sensor's units (100 suits Emfit).",
    )
    wake_window_s: int = Field(
        60, ge=30, le=600, multiple_of=30, description="The window of the movement's SD."
    )
    wake_ratio: float = Field(
        1.0, gt=0, le=100, description="Wake is where that SD over the mean movement is larger."
    )
    rem_gap_min: float = Field(
        15.0, ge=0.5, le=120, description="REM bouts less than this apart are one period."
    )
    cycle_difference_min: float = Field(
        30.0, ge=0, le=1440, description="Refit where two cycles differ in length by this much."
    )
    hand_over_min: float = Field(
        30.0, ge=0.5, le=1440, description="A new fit takes over once it has this much heart rate."
    )
    similar_nights: int = Field(
        20, ge=0, le=100, description="How many stored nights guide the trend; 0 for none."
    )
    use_other_sleepers: bool = Field(
        False, description="Let other beds' nights guide a bed that has none of its own."
    )
    blend_every_s: int = Field(
        60, ge=30, le=3600, multiple_of=30, description="How often stored nights are weighed anew."
    )


class StagingSettings(Section):
    """Sleep stages. Every method runs whenever its signals are there."""

    method: Method = Field(
        "learned",
        description="Whose answer is the hypnogram: learned, trend, trend-plain, trend-six-level "
        "or autonomic.",
    )
    model: str = Field(
        "", description="A model file from `bedside train`; empty for the one that is shipped."
    )
    trend: TrendSettings = Field(TrendSettings(), description="The heart-rate trend method.")
    autonomic: AutonomicSettings = Field(
        AutonomicSettings(), description="Stages from beat intervals or the breathing rate."
    )
    wrist: WristSettings = Field(WristSettings(), description="Sleep and wake from wrist counts.")
