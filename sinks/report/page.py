"""Fills a template. Everything put into one is escaped."""

from functools import cache
from typing import TYPE_CHECKING

from sinks.report import words

if TYPE_CHECKING:
    from jinja2 import Environment


def render(template: str, **content: object) -> str:
    return _environment().get_template(template).render(content)


@cache
def _environment() -> "Environment":
    return new_environment("sinks.report")


def new_environment(package: str) -> "Environment":
    """For the folder `templates` of this package."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        number=words.number,
        length_of_time=words.length,
        sexagesimal=words.sexagesimal,
        counted=words.counted,
        day=words.day,
        unbroken=words.unbroken,
        with_units=words.with_units,
    )
    return environment
