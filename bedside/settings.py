"""Settings: from flags, then BEDSIDE_* variables, then config.toml, then the defaults."""

import codecs
import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import platformdirs
from pydantic import BaseModel, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from bedside.web.settings import WebSettings
from detectors.bed.settings import ScoringSettings
from detectors.errors import BedsideError
from sinks.home_assistant import HomeAssistantSettings
from sinks.notify import NotifySettings
from sinks.report.settings import ReportSettings
from stream.devices.settings import DeviceSettings
from stream.files.settings import FileSettings
from stream.schema import quote
from stream.settings import BrokerSettings, JournalSettings, LimitSettings

CONFIG_FORMAT = 1
_PREFIX = "BEDSIDE_"

# A flag's name works as a variable too.
_SHORT_NAMES = {
    "broker": "broker.url",
    "port": "broker.port",
    "web_port": "web.port",
    "method": "staging.method",
    "plm_rules": "plm.rules",
}
_SECRETS = ("url", "urls", "heartbeat_url", "password")

_BACKSLASH = "Put a value with a backslash in single quotes, as in 'C:\\data'"
_WINDOWS_PATH = re.compile(r'^[^#\n\']*= *"[A-Za-z]:\\[^\\]', re.MULTILINE)
_SLIPS = (
    (r"^[^#]*[“”„‘’]", 'It has curly quotes: type straight ones, as in "text"'),
    (r"^[^#]*[\xa0\u2000-\u200b\u202f\u3000]", "It has a pasted space: type its spaces again"),
    (r'= *"[^"]*\\', _BACKSLASH),
    (r"(?i)= *(true|false|yes|no|on|off) *(#|$)", "Write true or false, in small letters"),
    (r"= *\d+,\d+ *(#|$)", "Write a number with a decimal point, as in 1.5"),
    (r"""= *\[? *[^\s"'\[{#][^"']*$""", 'Text needs quotes, as in key = "text"'),
    (r"^ *[\w.]+ *:", "Write key = value"),
)


class Settings(ScoringSettings):
    """Settings for bedside. Every value here is the default, so keep only what you change."""

    format: Literal[1] = Field(1, description="The version of this file's format.")
    data_dir: Path = Field(
        Path(),
        validate_default=True,
        description="The folder for the journal, the history and the nights. Empty: your own.",
    )
    timezone: str = Field("", description="Such as Europe/Berlin. Empty: the machine's.")
    beds: tuple[str, ...] = Field(
        (), description='Follow only these, such as ["anna", "ward-a-*"]. Empty: all.'
    )
    broker: BrokerSettings = BrokerSettings()
    web: WebSettings = WebSettings()
    journal: JournalSettings = JournalSettings()
    limits: LimitSettings = LimitSettings()
    files: FileSettings = FileSettings()
    report: ReportSettings = ReportSettings()
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()
    notify: NotifySettings = NotifySettings()
    devices: tuple[DeviceSettings, ...] = Field(
        (), description="The sensors. `bedside setup` writes these; see docs/devices.md."
    )

    @field_validator("data_dir", mode="before")
    @classmethod
    def _own_folder_by_default(cls, value: object) -> object:
        if value == "" or value is cls.model_fields["data_dir"].default:
            return platformdirs.user_data_path("bedside")
        return os.path.expanduser(value) if isinstance(value, str) else value  # noqa: PTH111

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("must be a time zone's name, such as Europe/Berlin") from None

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else _machine_zone()


def _machine_zone() -> tzinfo:
    import tzlocal

    try:
        return tzlocal.get_localzone() or UTC
    except (KeyError, ValueError) as error:
        raise BedsideError(
            f"Cannot tell this machine's time zone ({error}): set BEDSIDE_TIMEZONE or `timezone`."
        ) from None


def load_settings(config: Path | None = None, **flags: object) -> Settings:
    """Flags are named by their keys, with dots. One that is None was not given."""
    path = config or find_config()
    return settings_from(read_config(path) if path else "", path, **flags)


def settings_from(text: str, path: Path | None, **flags: object) -> Settings:
    """The same, from the file's text."""
    merged = _parsed(text, path)
    origins: dict[str, str] = {}
    given = [(key, value, f"--{_flag(key)}") for key, value in flags.items() if value is not None]
    for key, value, origin in (*_variables(), *given):
        table = merged
        *sections, name = key.split(".")
        for section in sections:
            if not isinstance(table.get(section), dict):
                table[section] = {}
            table = table[section]
        table[name] = value
        origins[key] = origin
    try:
        return Settings.model_validate(merged)
    except ValidationError as error:
        raise BedsideError(_explained(error.errors()[0], origins, path)) from None


def _flag(key: str) -> str:
    short = {full: name for name, full in _SHORT_NAMES.items()} | {"files.columns": "column"}
    return short.get(key, key.rpartition(".")[2]).replace("_", "-")


def own_config() -> Path:
    return platformdirs.user_config_path("bedside") / "config.toml"


def find_config() -> Path | None:
    if named := os.environ.get(f"{_PREFIX}CONFIG"):
        return Path(named)
    if (here := Path("config.toml")).is_file() and not _is_a_clones_example(here):
        return here
    return own_config() if own_config().is_file() else None


def _is_a_clones_example(path: Path) -> bool:
    """Until somebody edits it, it must not hide the user's own settings, or take their secrets."""
    from bedside.config_text import config_text

    return Path("bedside/config_text.py").is_file() and read_config(path) == config_text()


def read_config(path: Path) -> str:
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # Notepad's "Unicode"
        return re.sub("\r\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise BedsideError(f"Cannot read the settings in {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise BedsideError(
            f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8."
        ) from None


def _parsed(text: str, path: Path | None) -> dict[str, Any]:
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BedsideError(f"{path} is not valid TOML: {error}{_slip(text, error)}") from None
    if lost := _WINDOWS_PATH.search(text):  # C:\temp is valid TOML, but has a tab in it
        line = text.count("\n", 0, lost.start()) + 1
        raise BedsideError(f"{path}, line {line}: {_BACKSLASH}")
    if isinstance(version := content.get("format"), int) and version > CONFIG_FORMAT:
        raise BedsideError(f"{path} has format {version}, for a later version: upgrade bedside.")
    return content


def _slip(text: str, error: Exception) -> str:
    """What is likely wrong with the line. It is not quoted, as it may hold a password."""
    at = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1 if at else -1]
    if "twice" in str(error) or "overwrite" in str(error):
        return ". A key or a [table] may be there only once: change the one above"
    return next((f". {advice}" for slip, advice in _SLIPS if re.search(slip, line)), "")


def _variables() -> Iterator[tuple[str, object, str]]:
    """BEDSIDE_PLM__RULES is `rules` under [plm]. A list or a table is written as JSON."""
    for variable, text in sorted(os.environ.items()):
        key = variable.removeprefix(_PREFIX).lower().replace("__", ".")
        key = _SHORT_NAMES.get(key, key)
        # A plain name that is no setting may be some script's own; one with a section is ours.
        if variable.startswith(_PREFIX) and ("." in key or key in Settings.model_fields):
            value: object = text
            if text.startswith(("[", "{")) and not key.endswith("password"):
                try:
                    value = json.loads(text)
                except ValueError:
                    raise BedsideError(f'{variable} must be JSON, such as ["a", "b"]') from None
            yield key, value, variable


def _explained(error: ErrorDetails, origins: Mapping[str, str], path: Path | None) -> str:
    names = [part for part in error["loc"] if isinstance(part, str)]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in error["loc"]).lstrip(".")
    own = (origin for name, origin in origins.items() if f"{key}.".startswith(f"{name}."))
    within = (origin for name, origin in origins.items() if name.startswith(f"{key}."))
    where = next(own, None) or (str(path) if path else next(within, "settings"))
    if error["type"] == "extra_forbidden":
        return f"{where}: {quote(key, 80)} is not a setting{_suggestion(names)}"
    reason = error["msg"].removeprefix("Value error, ")
    if error["type"] in ("model_type", "dict_type"):
        reason = f"must be a table: write [{key}] on a line of its own, and its keys below"
    elif error["type"] == "tuple_type":
        reason = "must be a list, in square brackets"
        if isinstance(error["input"], dict):
            reason = f"write [[{key}]], with two brackets"
    secret = isinstance(error["input"], dict) or any(name in _SECRETS for name in names[-1:])
    if secret or error["type"] == "model_type":
        return f"{where}: {key}: {reason}"
    return f"{where}: {key} is {quote(error['input'])}: {reason}"


def _suggestion(names: list[str]) -> str:
    keys = list(_keys(Settings))
    alike = [key for key in keys if key.rpartition(".")[2] == names[-1]]
    near = alike or difflib.get_close_matches(".".join(names).lower(), keys, n=1)
    return f"; did you mean {near[0]}?" if near else ". `bedside config` prints them all."


def _keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        if isinstance(field.default, BaseModel):
            yield from _keys(type(field.default), f"{prefix}{name}.")
        elif name == "devices":
            yield from _keys(DeviceSettings, "devices.")
