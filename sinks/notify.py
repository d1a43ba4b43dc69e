"""Alerts to a phone, through apprise. A URL holds a token, so it is never shown or logged."""

import logging
import re
import threading
from concurrent.futures import Future
from hashlib import blake2b
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, ConfigDict, Field, SecretStr, model_validator

from detectors.errors import BedsideError
from detectors.results import Notice, Output
from detectors.settings import Section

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

    @model_validator(mode="before")
    @classmethod
    def _urls_in_their_place(cls, table: object) -> object:
        """Refused here as a whole table, so that no message quotes the misplaced URL."""
        if isinstance(table, dict) and any(
            "://" in str(v) for k, v in table.items() if k != "urls"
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
    """One URL. It is a sink by itself, so that it can have a queue that no other URL holds up."""

    def __init__(self, url: str, source: str, timeout_s: float) -> None:
        import apprise

        # These quote URLs and tokens in their log lines.
        for name in ("apprise", "urllib3", "oauthlib", "requests_oauthlib"):
            logger = logging.getLogger(name)
            logger.disabled = True
            logger.setLevel(logging.CRITICAL + 1)  # for the loggers below it
        # Parsed by itself: `add` would split the text at commas, and keep the parts that it likes.
        plugin = apprise.Apprise.instantiate(
            url, asset=apprise.AppriseAsset(async_mode=False, app_id="bedside", app_desc="bedside")
        )
        if plugin is None or not plugin.enabled or re.search(r"\s\w+://", url):
            raise BedsideError(
                f"{source} is not one URL that apprise can use. It should look like "
                "ntfys://ntfy.sh/TOPIC, pover://USER@TOKEN, tgram://TOKEN/CHAT or json://HOST/PATH"
            )
        self.name = f"{plugin.service_name} ({source})"
        # The same after a restart or a change of order, and no clue to the URL.
        self.key = blake2b(url.encode(), digest_size=4).hexdigest()
        self._apprise = apprise.Apprise()
        self._apprise.add(plugin)
        self._timeout_s = timeout_s
        self._delivered: dict[str, None] = {}
        self._sending: Future[None] | None = None

    def wants(self, output: Output) -> bool:
        return (
            isinstance(output, Notice) and output.type == "alert" and bool(output.body["disturb"])
        )

    async def handle(self, output: Output) -> None:
        import asyncio  # late, as every command reads this module's settings

        assert isinstance(output, Notice)
        if output.id in self._delivered:
            return
        # A thread cannot be stopped, so a server that never answers gets one and no more.
        if self._sending is None or self._sending.done():
            done: Future[None] = Future()
            self._sending = done
            done.set_running_or_notify_cancel()
            threading.Thread(target=self._send, args=(output, done), daemon=True).start()
            await asyncio.wait([asyncio.wrap_future(done)], timeout=self._timeout_s)
        if output.id not in self._delivered:
            why = "could not be reached, or refused" if self._sending.done() else "does not answer"
            raise NotDeliveredError(f"{self.name} {why}")

    def _send(self, notice: Notice, done: Future[None]) -> None:
        # The time is there because a retried alert may come much later.
        text = f"{notice.body['time'][11:16]} {notice.body['message']}"
        try:
            if self._apprise.notify(
                text, title=f"bedside: {notice.bed}", notify_type="warning", body_format="text"
            ):
                self._delivered[notice.id] = None
                if len(self._delivered) > MAX_ALERTS_REMEMBERED:
                    del self._delivered[next(iter(self._delivered))]
        except Exception:  # its text may quote the URL; `handle` reports the failure
            pass
        finally:
            done.set_result(None)


def services(settings: NotifySettings, timeout_s: float = SEND_TIMEOUT_S) -> list[Service]:
    """A sink for each URL in the settings."""
    return [Service(url, where, timeout_s) for url, where in _urls(settings).items()]
