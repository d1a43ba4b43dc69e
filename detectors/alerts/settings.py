"""The alerts' settings, and a fitting set of them for each kind of person."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field

from detectors.errors import BedsideError
from detectors.settings import DailyWindow, Section


def _none_or_two(limits: tuple[float, ...]) -> tuple[float, ...]:
    if limits and not (len(limits) == 2 and 0 <= limits[0] < limits[1]):
        raise ValueError("must be empty, or a lower and an upper limit a minute, in that order")
    return limits


Limits = Annotated[tuple[float, ...], AfterValidator(_none_or_two)]


class AlertSettings(Section):
    """Every alert is an event. These decide which of them disturb a person."""

    series: bool = Field(True, description="A series that ends in a large movement disturbs.")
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
    sensor_lost: bool = Field(
        True, description="A lost sensor disturbs once, unless another covers or the sleeper is up."
    )
    blind_min: float = Field(15, ge=0, description="It does so after this long without readings.")
    bell: bool = Field(False, description="Ring the terminal's bell for alerts that disturb.")
    out_of_bed_min: float = Field(
        0, ge=0, description="Alert when the sleeper has been out of bed for longer. 0: never."
    )
    out_of_bed_hours: DailyWindow = Field(
        (), description='Only for getting up in these hours, such as ["21:00", "06:00"].'
    )
    heart_rate_range: Limits = Field(
        (), description="Alert when the heart rate stays outside it, such as [40, 120]."
    )
    breathing_rate_range: Limits = Field(
        (), description="The same for the breathing rate, such as [8, 28]."
    )
    out_of_range_min: float = Field(
        5, ge=1, le=120, description="How long a rate must stay outside, and then inside again."
    )

    @property
    def ranges(self) -> dict[str, tuple[float, ...]]:
        """Those that are set, by signal."""
        both = {"heart_rate": self.heart_rate_range, "breathing_rate": self.breathing_rate_range}
        return {signal: limits for signal, limits in both.items() if limits}


class Audience(NamedTuple):
    who: str
    hears_of: str
    alerts: Mapping[str, object]  # whatever another audience had set, these make it this one's
    morning: bool


_LEGS = {"series": True, "only_asleep": True}
_NO_CARER = {
    "sensor_lost": False,
    "out_of_bed_min": 0,
    "heart_rate_range": [],
    "breathing_rate_range": [],
}

AUDIENCES: Mapping[str, Audience] = {
    "carer": Audience(
        "A carer who is awake",
        "getting up for long, a lost sensor, the legs",
        {**_LEGS, "min_per_hour": 1, "cooldown_min": 30, "sensor_lost": True, "out_of_bed_min": 20},
        morning=False,
    ),
    "partner": Audience(
        "A partner who sleeps",
        "only a bad spell of the legs",
        {**_LEGS, "min_per_hour": 3, "cooldown_min": 240, **_NO_CARER},
        morning=False,
    ),
    "sleeper": Audience(
        "The sleeper, in the morning",
        "a message, and nothing at night",
        {"series": False, **_NO_CARER},
        morning=True,
    ),
}


def audience_named(name: str) -> Audience:
    if (audience := AUDIENCES.get(name.strip().lower())) is None:
        raise BedsideError(f"--alerts-for is {name[:40]!r}, but must be carer, partner or sleeper")
    return audience
