"""The [report] table of config.toml."""

from typing import Annotated

from pydantic import Field

from detectors.settings import Section


class ReportSettings(Section):
    """The reports."""

    age_years: dict[str, Annotated[int, Field(ge=0, le=120)]] = Field(
        {},
        description="Each sleeper's age by bed, such as { bed = 45 }, for typical stage shares "
        "and a child's reference value.",
    )
