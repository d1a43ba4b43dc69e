"""The base of every table in config.toml."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A group of settings, kept beside the code that uses it.

    Each field's description becomes its comment in config.toml.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
