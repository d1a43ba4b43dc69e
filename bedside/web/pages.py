"""Fills the templates. Everything put into one is escaped."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse

from bedside.pipeline import SIMULATED_BED
from bedside.web import pictures
from bedside.web.glance import moment
from detectors.signals import DISPLAYS, SIGNALS
from sinks import live_words
from sinks.lines import night_in_a_line
from sinks.report.page import new_environment
from sinks.report.words import signal_name

if TYPE_CHECKING:
    from jinja2 import Environment

_DRAWING = ThreadPoolExecutor(1, "pages")  # it never waits for the history, so no live page does


def in_a_path(name: str) -> str:
    return quote(name, safe="")


async def page(
    request: HTTPConnection, template: str, status: int = 200, **content: object
) -> HTMLResponse:
    content["is_logged_in"] = request.scope.get("is_logged_in", False)
    drawn = _DRAWING.submit(lambda: _environment().get_template(template).render(content))
    return HTMLResponse(await asyncio.wrap_future(drawn), status)


async def loaded() -> None:
    """From then on, `live_parts` is quick enough for the monitor's loop."""
    await asyncio.wrap_future(_DRAWING.submit(live_parts))


@cache
def live_parts() -> Any:
    """A function for each part of the live page."""
    return _environment().get_template("live_parts.html").module


@cache
def _environment() -> "Environment":
    environment = new_environment("bedside.web")
    environment.filters.update(in_a_path=in_a_path, moment=moment, signal_name=signal_name)
    environment.globals.update(
        words=live_words,
        pictures=pictures,
        night_in_a_line=night_in_a_line,
        displays=DISPLAYS,
        signals=SIGNALS,
        simulated_bed=SIMULATED_BED,
    )
    return environment
