"""A systemd service of the user's own, which starts the monitor at boot."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import platformdirs

from bedside.cli.console import say
from detectors.errors import BedsideError
from sinks.files import write_whole

NAME = "bedside.service"
_PATIENCE_S = 120  # a restart first writes the open night's files
_UNIT = """\
# Written by `bedside setup`. Its log: journalctl --user -u bedside
[Unit]
Description=bedside sleep and leg-movement monitor
StartLimitIntervalSec=0

[Service]
ExecStart={command}
WorkingDirectory=-{folder}
Type=notify
# It is started anew if it hangs for this long.
WatchdogSec=120
Restart=always
RestartSec=5
TimeoutStopSec=10min

[Install]
WantedBy=default.target
"""


def unit_path() -> Path:
    return platformdirs.user_config_path("systemd") / "user" / NAME


def is_possible() -> bool:
    return shutil.which("systemctl") is not None


def unit_for(config: Path) -> str:
    """Relative paths in the settings count from the working folder, so that is kept."""
    program = [sys.executable, "-P", "-m", "bedside"]
    words = [*program, "run", "--no-dashboard", "--config", str(config)]
    if sys.platform != "linux" or not "".join([*words, str(Path.cwd())]).isprintable():
        raise BedsideError("A service needs Linux, and paths that can be written on one line.")
    command = " ".join(map(_quoted, words))
    return _UNIT.format(command=command, folder=str(Path.cwd()).replace("%", "%%"))


def install(unit: str) -> bool:
    """Whether it is running now."""
    unit_path().parent.mkdir(parents=True, exist_ok=True)
    write_whole(unit_path(), unit)
    say(f"Wrote {unit_path()}")
    if variables := sorted(name for name in os.environ if name.startswith("BEDSIDE_")):
        say(f"The service will not see {', '.join(variables)}: put that in the settings.")
    steps = (["daemon-reload"], ["enable", NAME], ["restart", NAME])
    is_running = _done([["systemctl", "--user", *step] for step in steps], "To start it")
    _done([["loginctl", "enable-linger"]], "To have it start before you log in")
    return is_running


def runs_on(config: Path) -> bool:
    """Whether the service is running, on these settings."""
    is_ours = unit_path().is_file() and _quoted(str(config)) in unit_path().read_text("utf-8")
    return is_ours and _succeeds(["systemctl", "--user", "is-active", NAME])


def restart() -> bool:
    return _done([["systemctl", "--user", "restart", NAME]], "To use the new settings")


def _done(commands: Sequence[Sequence[str]], purpose: str) -> bool:
    if all(map(_succeeds, commands)):
        return True
    say(f"{purpose}, run this; it did not work from here:")
    for command in commands:
        say(f"  {shlex.join(command)}")
    return False


def _succeeds(command: Sequence[str]) -> bool:
    try:
        done = subprocess.run(command, capture_output=True, timeout=_PATIENCE_S)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0


def _quoted(word: str) -> str:
    r"""
    >>> print(_quoted('/home/a b/100%/$x"'))
    "/home/a b/100%%/$$x\""
    """
    for sign, escaped in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$")):
        word = word.replace(sign, escaped)
    return f'"{word}"'
