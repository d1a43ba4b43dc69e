"""Settings of the broker and the journal."""

import ipaddress
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from detectors.errors import BedsideError
from detectors.settings import Section

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Address(NamedTuple):
    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _parse(url: str) -> Address:
    problem = ValueError("must be a broker address such as mqtt://localhost:1883, or mqtts://...")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise problem from None
    spaced = any(char.isspace() for char in host)
    if parts.scheme not in _PORTS or not host or spaced or port == 0 or parts.path.strip("/"):
        raise problem
    return Address(host, port or _PORTS[parts.scheme], parts.scheme == "mqtts")


class BrokerSettings(Section):
    """The MQTT broker: your own, or the one built in."""

    url: SecretStr = Field(
        SecretStr(""), description="mqtt://host:port, or mqtts:// for TLS. Empty: the built-in one."
    )
    port: int = Field(1883, ge=1, le=65535, description="The built-in broker's port.")
    websocket_port: int = Field(
        0, ge=0, le=65535, description="Its port for apps that need WebSocket. 0: none."
    )
    listen: str = Field(
        "127.0.0.1",
        description='Its address. "0.0.0.0" serves the home network, and needs a password.',
    )
    username: str = Field("", description='With a password and no name, the name is "bedside".')
    password: SecretStr = Field(
        SecretStr(""), description="Better given as BEDSIDE_BROKER__PASSWORD, or in a file."
    )
    password_file: str = Field("", description="A file that holds the password.")
    ca_file: str = Field("", description="For TLS: the authority to trust. Empty: the system's.")
    cert_file: str = Field("", description="For TLS: our certificate, if the broker wants one.")
    key_file: str = Field("", description="For TLS: that certificate's key.")

    @field_validator("url")
    @classmethod
    def _url_is_a_broker(cls, url: SecretStr) -> SecretStr:
        if url:
            _parse(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _network_needs_a_password(self) -> Self:
        try:
            private = ipaddress.ip_address(self.listen).is_loopback
        except ValueError:
            raise ValueError("listen must be an IP address, such as 127.0.0.1") from None
        if not (private or self.url or self.password or self.password_file):
            raise ValueError(
                f"the built-in broker serves {self.listen} only with a password: "
                "set BEDSIDE_BROKER__PASSWORD or broker.password_file"
            )
        return self

    @property
    def embedded(self) -> bool:
        return not self.url

    @property
    def serves_the_network(self) -> bool:
        return self.embedded and not ipaddress.ip_address(self.listen).is_loopback

    def address(self) -> Address:
        """Where a client connects. It holds no secret."""
        if self.url:
            return _parse(self.url.get_secret_value())
        return Address(_EVERY_INTERFACE.get(self.listen, self.listen), self.port)

    def credentials(self) -> tuple[str | None, str | None]:
        parts = urlsplit(self.url.get_secret_value())
        password = unquote(parts.password or "") or self.password.get_secret_value()
        if not password and self.password_file:
            try:
                password = Path(self.password_file).expanduser().read_text("utf-8-sig").strip()
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", "it is not UTF-8 text")
                raise BedsideError(f"Cannot read {self.password_file}: {reason}") from None
            if not password:
                raise BedsideError(f"The password file {self.password_file} is empty")
        username = unquote(parts.username or "") or self.username or ("bedside" if password else "")
        return username or None, password or None


class JournalSettings(Section):
    """The journal holds every message as it came: for recovery, and to export a night."""

    keep_days: float = Field(
        14, ge=0, description="Raw samples are deleted after this long, once their night is filed."
    )


class LimitSettings(Section):
    """Messages beyond these are refused and counted."""

    beds: int = Field(2000, ge=1, description="Beds in one process.")
    messages_per_s: float = Field(
        1000, gt=0, description="For one bed, in the long run. Each 4 kB counts as a message."
    )
    burst: int = Field(
        500_000, ge=1, description="Messages by which a backlog or a replay may outrun that."
    )
