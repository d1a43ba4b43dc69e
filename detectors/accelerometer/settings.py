"""The [accelerometer] table."""

from typing import Self

from pydantic import Field, model_validator

from detectors.settings import Section


class AccelerometerSettings(Section):
    """How raw acceleration becomes counts and movements. No threshold here is validated."""

    start_g: float = Field(
        0.05, gt=0, le=16, description="A movement must reach this acceleration, without gravity."
    )
    end_g: float = Field(
        0.025, gt=0, le=16, description="A movement lasts while the acceleration is above this."
    )
    end_after_s: float = Field(
        0.5, ge=0.1, le=2, description="A movement has ended after this long below end_g."
    )
    shortest_s: float = Field(
        0.5, ge=0.02, le=10, description="A shorter movement, such as a knock, is left out."
    )
    count_low_hz: float = Field(
        0.25, ge=0.1, le=20, description="The lower edge of the band in which crossings count."
    )
    count_high_hz: float = Field(
        3.0, ge=0.5, le=20, description="The upper edge of the band in which crossings count."
    )
    dead_band_g: float = Field(
        0.01, gt=0, le=1, description="A crossing counts only if it goes this far beyond zero."
    )
    vibration_after_s: float = Field(
        60, ge=10, le=300, description="Shaking that stays steady for this long is vibration."
    )
    max_vibration_g: float = Field(
        0.04,
        gt=0,
        le=1,
        description="Under stronger vibration (root mean square) a limb is not observed.",
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end_g > self.start_g:
            raise ValueError("end_g must not be above start_g")
        if self.count_low_hz >= self.count_high_hz:
            raise ValueError("count_low_hz must be below count_high_hz")
        return self
