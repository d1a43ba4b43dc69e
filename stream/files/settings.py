"""What a file cannot say for itself."""

from typing import Literal

from pydantic import Field

from detectors.settings import Section


class FileSettings(Section):
    """How recordings are read from files."""

    columns: dict[str, str] = Field(
        default={},
        description='The signal in a column of another name, or "time", or "ignore".',
    )
    date_order: Literal["auto", "dmy", "mdy"] = Field(
        default="auto", description="Whether the day or the month comes first in 03/04/2026."
    )
    rr_unit: Literal["auto", "ms", "s"] = Field(
        default="auto", description="The unit of beat intervals."
    )
