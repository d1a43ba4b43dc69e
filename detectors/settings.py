"""The base of every table in config.toml."""

from datetime import time
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict


def _none_or_two(times: tuple[time, ...]) -> tuple[time, ...]:
    if times and (len(times) != 2 or times[0] == times[1] or any(t.tzinfo for t in times)):
        raise ValueError('must be empty, or two times of day such as ["22:00", "08:00"]')
    return times


DailyWindow = Annotated[tuple[time, ...], AfterValidator(_none_or_two)]


class Section(BaseModel):
    """A group of settings, kept beside the code that uses it.

    Each field's description becomes its comment in config.toml.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
