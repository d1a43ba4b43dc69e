"""Alerts to a phone, through apprise. A URL holds a token, so it is never shown or logged."""

from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import BeforeValidator, ConfigDict, Field, SecretStr, field_validator, model_validator

from detectors.errors import BedsideError
from detectors.events import FOR_CARERS
from detectors.results import Notice, Output
from detectors.settings import Section
from sinks.targets import Target, targets_of

MAX_URLS = 20
MAX_FILE_BYTES = 64 * 1024
MAX_ALERTS_REMEMBERED = 1000
SEND_TIMEOUT_S = 30.0


def _as_list(urls: object) -> object:
    return urls.split() if isinstance(urls, str) else urls


class NotifySettings(Section):
    """Alerts to a phone: ntfy, Pushover, Telegram, a webhook, or anything else apprise reaches."""

    model_config = ConfigDict(hide_input_in_errors=True)

    urls: Annotated[tuple[SecretStr, ...], BeforeValidator(_as_list)] = Field(
        (), description='Apprise URLs, such as ["ntfys://ntfy.sh/a-long-secret-topic"].'
    )
    urls_file: str = Field("", description="A file of more URLs, one a line, to keep them apart.")
    morning: bool = Field(False, description="When a night is over, send it in a sentence or two.")
    heartbeat_url: SecretStr = Field(
        SecretStr(""), description="A watchdog's http(s) address, fetched while the monitor works."
    )
    heartbeat_s: float = Field(60, ge=1, le=3600, description="How often it is fetched.")

    @field_validator("heartbeat_url")
    @classmethod
    def _is_a_web_address(cls, secret: SecretStr) -> SecretStr:
        url = secret.get_secret_value().strip()
        with suppress(ValueError):
            parts = urlsplit(url)
            is_whole = parts.hostname and parts.port != 0 and len(url.split()) == 1
            if not url or (parts.scheme in ("http", "https") and is_whole):
                return SecretStr(url)
        raise ValueError("must be one address that begins with http:// or https://")

    @model_validator(mode="before")
    @classmethod
    def _urls_in_their_place(cls, table: object) -> object:
        """Refused here as a whole table, so that no message quotes the misplaced URL."""
        if isinstance(table, dict) and any(
            "://" in str(v) for k, v in table.items() if k not in ("urls", "heartbeat_url")
        ):
            raise ValueError('URLs go in urls = ["..."]; urls_file names a file of them')
        return table


class NotDeliveredError(BedsideError):
    """An alert did not reach a service."""


def _urls(settings: NotifySettings) -> dict[str, str]:
    """Each distinct URL, with where the user wrote it."""
    urls = {
        url.get_secret_value().strip(): f"notify.urls, URL {number}"
        for number, url in enumerate(settings.urls, 1)
    }
    if settings.urls_file:
        for number, line in enumerate(_read_lines(settings.urls_file), 1):
            if line.strip() and not line.lstrip().startswith("#"):
                urls.setdefault(line.strip(), f"notify.urls_file, line {number}")
        if not urls:
            raise BedsideError(f"notify.urls_file: {settings.urls_file} has no URL in it")
    if len(urls) > MAX_URLS:
        raise BedsideError(f"[notify] has {len(urls)} URLs, but may have {MAX_URLS} at most")
    return urls


def _read_lines(path: str) -> list[str]:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        lines = content.decode("utf-8-sig").splitlines()
    except OSError as error:
        raise BedsideError(f"notify.urls_file: cannot read {path}: {error.strerror}") from None
    except (ValueError, RuntimeError):
        raise BedsideError(f"notify.urls_file: {path} is not a UTF-8 text file") from None
    if len(content) > MAX_FILE_BYTES:
        raise BedsideError(f"notify.urls_file: {path} is too large to be a list of URLs")
    return lines


class Service:
    """One target. It is a sink by itself, so that it has a queue that no other holds up."""

    def __init__(self, target: Target, timeout_s: float) -> None:
        import apprise

        from sinks.threads import Errand  # late, as every command reads this module's settings

        self.name, self.caution = target.name, target.caution
        # The same after a restart or a change of order, and no clue to the URL.
        self.key = blake2b(target.identity.encode(), digest_size=4).hexdigest()
        self._apprise = apprise.Apprise()
        self._apprise.add(target.plugin)
        self._timeout_s = timeout_s
        self._delivered: dict[str, None] = {}
        self._errand = Errand()

    def wants(self, output: Output) -> bool:
        """Whoever was rung about the sleeper also hears when all is well again."""
        if not isinstance(output, Notice):
            return False
        if output.type == "alert_ended":
            is_well = output.body["cause"] == "recovered" and output.body["reason"] in FOR_CARERS
            return is_well and bool(output.body["disturbed"])
        return output.type == "alert" and bool(output.body["disturb"])

    async def handle(self, output: Output) -> None:
        assert isinstance(output, Notice)
        # The time is there because a retried alert may come much later.
        text = f"{output.body['time'][11:16]} {output.body['message']}"
        await self.send(output, text, "warning" if output.type == "alert" else "success")

    async def send(self, notice: Notice, text: str, kind: str) -> None:
        """Once for a notice, however often it is called."""

        def request() -> None:
            title = f"bedside: {notice.bed}"
            if self._apprise.notify(text, title=title, notify_type=kind, body_format="text"):
                self._delivered[notice.id] = None
                if len(self._delivered) > MAX_ALERTS_REMEMBERED:
                    del self._delivered[next(iter(self._delivered))]

        if notice.id not in self._delivered:
            has_ended = await self._errand.run(request, self._timeout_s)
            if notice.id not in self._delivered:
                why = "could not be reached, or refused" if has_ended else "does not answer"
                raise NotDeliveredError(f"{self.name} {why}")


def services_at(url: str, source: str, timeout_s: float = SEND_TIMEOUT_S) -> list[Service]:
    return [Service(target, timeout_s) for target in targets_of(url, source)]


def services(settings: NotifySettings, timeout_s: float = SEND_TIMEOUT_S) -> list[Service]:
    """A sink for each target of each URL in the settings."""
    urls = _urls(settings).items()
    return [service for url, where in urls for service in services_at(url, where, timeout_s)]
