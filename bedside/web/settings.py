"""The [web] table of config.toml."""

import ipaddress
import re
from typing import Self

from pydantic import Field, SecretStr, field_validator, model_validator

from detectors.settings import Section

USUAL_PORT = 8377


class WebSettings(Section):
    """The web page, and samples by HTTP."""

    listen: str = Field(
        "127.0.0.1",
        description='Its address. "0.0.0.0" serves the home network, and needs a password.',
    )
    port: int = Field(
        USUAL_PORT,
        ge=0,
        le=65535,
        description=f"0: no page. Where {USUAL_PORT} is taken, the next free one is used.",
    )
    password: SecretStr = Field(
        SecretStr(""), description="For people and sensors. Or give it as BEDSIDE_WEB__PASSWORD."
    )
    hosts: tuple[str, ...] = Field(
        (), description='Further names that lead here, such as ["sleep.example.org"] for a proxy.'
    )

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, text: str) -> str:
        try:
            return str(ipaddress.ip_address(text))
        except ValueError:
            raise ValueError("must be an IP address, such as 127.0.0.1") from None

    @field_validator("hosts")
    @classmethod
    def _are_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*(:[0-9a-fA-F]*){2,}", n) for n in names):
            raise ValueError("must be names alone, with no https://, port or *")
        return tuple(name.encode("idna").decode().lower().rstrip(".") for name in names)

    @model_validator(mode="after")
    def _network_needs_a_password(self) -> Self:
        if self.port and (self.serves_the_network or self.hosts) and not self.password:
            raise ValueError(
                f"the page serves {self.listen if self.serves_the_network else self.hosts[0]} "
                "only with a password: set web.password or BEDSIDE_WEB__PASSWORD"
            )
        return self

    @property
    def serves_the_network(self) -> bool:
        return bool(self.port) and not ipaddress.ip_address(self.listen).is_loopback
