"""What a file cannot say for itself."""

from typing import Literal

from pydantic import Field, field_validator

from detectors.settings import Section
from detectors.signals import LAB_STAGES, LIMBS, SIGNALS
from stream.schema import quote

ROLES = ("time", "date", "ignore", *SIGNALS, *map(str.lower, LAB_STAGES))  # stages, for labels


class FileSettings(Section):
    """How recordings are read from files."""

    columns: dict[str, str] = Field(
        default={},
        description='The signal in a column of another name, or "time", "date" or "ignore".',
    )
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = Field(
        default="auto", description="The order of day, month and year in 03/04/2026 or 26-03-04."
    )
    decimal_mark: Literal["auto", "point", "comma"] = Field(
        default="auto", description="The decimal mark, where 1,234 or 1.234 could be either."
    )
    rr_unit: Literal["auto", "ms", "s"] = Field(
        default="auto", description="The unit of beat intervals."
    )
    acceleration_unit: Literal["auto", "g", "m/s2", "mg"] = Field(
        default="auto", description="The unit of acceleration, where the data cannot show it."
    )

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        columns = {n.strip(): r.strip().lower() for n, r in columns.items()}
        for name, role in columns.items():
            roles = (*LIMBS, "ignore") if name.lower().rpartition(":")[2] == "xyz" else ROLES
            if role not in roles and name in SIGNALS:
                raise ValueError(f"the column's name comes first, and {name} after the =")
            if role not in roles:
                raise ValueError(
                    f"column {quote(name)} cannot be read as {quote(role)}; "
                    f"choose from {', '.join(roles)}"
                )
        return columns
