"""config.toml, written from the settings' own defaults and descriptions."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel, SecretStr

from bedside.settings import Settings

_DEVICE_EXAMPLE = """\
# [[devices]]
# preset = "bluetooth-heart-rate"
# address = "A0:9E:1A:12:34:56"
# bed = "anna"
"""


def config_text() -> str:
    devices = _comment(Settings.model_fields["devices"].description)
    return "\n".join([*_table(Settings, ""), *devices, _DEVICE_EXAMPLE])


def _table(model: type[BaseModel], name: str) -> Iterator[str]:
    yield from _comment((model.__doc__ or "").split("\n\n")[0])
    yield f"[{name}]" if name else ""
    sections: dict[str, type[BaseModel]] = {}
    for key, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        if isinstance(default, BaseModel):
            sections[key] = type(default)
        elif key != "devices":
            yield from _comment(field.description)
            yield f"# {key} =" if default is None else f"{key} = {_toml(default)}"
    yield ""
    for key in sorted(sections, key=lambda key: key not in ("broker", "web")):
        yield from _table(sections[key], f"{name}.{key}".lstrip("."))


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(
        " ".join((text or "").split()), 100, initial_indent="# ", subsequent_indent="# "
    )


def _toml(value: object) -> str:
    if isinstance(value, Path | SecretStr):
        return '""'
    return json.dumps(value, ensure_ascii=False)
