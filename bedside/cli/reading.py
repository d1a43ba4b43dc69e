"""Opening a recording for somebody who is watching: its progress, what was read, and the doubts."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bedside.cli.console import say, warn
from bedside.pipeline import open_recording, zone_of
from bedside.settings import Settings
from detectors.text import printable
from stream.files.reading import Progress
from stream.files.recording import Files, Recording

_BAR_AFTER_S = 0.3


def open_and_warn(where: Path | Files, settings: Settings) -> Recording:
    with _bar() as progress:
        recording = open_recording(where, settings, progress)
    for warning in recording.warnings:
        warn(warning)
    return recording


def say_what_was_read(recording: Recording, settings: Settings) -> None:
    for line in recording.what_was_read(zone_of(recording, settings)):
        say(line)


@contextmanager
def _bar() -> Iterator[Progress | None]:
    """It appears once the reading takes a while, if there is a terminal to show it on."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    bar, from_s = Bar(console=Console(stderr=True), transient=True), time.monotonic() + _BAR_AFTER_S
    task = bar.add_task("", total=1)

    def show(name: str, share: float) -> None:
        bar.update(task, description=escape(f"Reading {printable(name)}"), completed=share)
        if time.monotonic() > from_s:
            bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
