"""Writing a page where the user asks, and showing it."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from detectors.errors import BedsideError
from sinks.files import write_whole

_OPENS_IN_S = 1.0


def check_page_name(flag: str, path: Path | None) -> None:
    """So that a slip of the hand overwrites no other kind of file."""
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        raise BedsideError(f"{flag} {path}: name a file that ends in .html, such as nights.html.")


def write_page(path: Path, html: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, html)
    except OSError as error:
        raise BedsideError(f"Cannot write {path}: {error.strerror}.") from None


def open_on_the_desktop(path: Path) -> bool:
    """Whether there is a desktop, and its browser has not failed at once."""
    env = {name: value for name, value in os.environ.items() if name != "TERM"}  # no text browser
    if sys.platform not in ("darwin", "win32") and not any(
        env.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY")
    ):
        return False
    # In a process of its own, so that the browser cannot write on our terminal or hold us up.
    code = "import sys, webbrowser; sys.exit(not webbrowser.open(sys.argv[1]))"
    nowhere = subprocess.DEVNULL
    opener = subprocess.Popen(
        [sys.executable, "-I", "-c", code, path.as_uri()],
        stdin=nowhere,
        stdout=nowhere,
        stderr=nowhere,
        env=env,
        start_new_session=True,
    )
    with suppress(subprocess.TimeoutExpired):
        return opener.wait(_OPENS_IN_S) == 0
    return True
