"""The dashboard's keys: `e` ends a night, and `r` opens the latest report."""

import os
import select
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Literal, NamedTuple

from detectors.results import BedState

HINT = "e: end night  r: report"
_YES, _NEXT = "yY\r\n", "\t "


class Actions(NamedTuple):
    end_night: Callable[[str], None]
    show_report: Callable[[str | None], Awaitable[str]]  # gives a sentence about what it did


class Question(NamedTuple):
    """A night is ended only after a yes, since a cat can press one key."""

    action: Literal["end", "report"]
    beds: Sequence[str]  # the first is offered

    def __str__(self) -> str:
        what = "End the night" if self.action == "end" else "Open the report"
        others = "  Tab: another bed" * (len(self.beds) > 1)
        return f"{what} of {self.beds[0]}?  y: yes  n: no{others}"


class Choice(NamedTuple):
    action: Literal["end", "report"]
    bed: str | None


def pressed(
    key: str, asked: Question | None, beds: Sequence[BedState]
) -> Question | Choice | str | None:
    """What follows from a key: a question, something to do, a remark, or nothing."""
    if asked and key in _YES:
        return Choice(asked.action, asked.beds[0])
    if asked:
        return asked._replace(beds=[*asked.beds[1:], asked.beds[0]]) if key in _NEXT else None
    if key in "eE":
        in_a_night = sorted(state.bed for state in beds if state.night)
        return Question("end", in_a_night) if in_a_night else "No night is open."
    if key in "rR":
        names = sorted(state.bed for state in beds)
        return (
            Question("report", names) if names[1:] else Choice("report", min(names, default=None))
        )
    return None


@contextmanager
def keyboard() -> Iterator[Callable[[], str] | None]:
    """Gives a function for the keys since its last call, or None without a terminal to read."""
    if sys.platform == "win32" or sys.stdin is None or not sys.stdin.isatty():
        yield None
        return
    import termios
    import tty

    terminal = sys.stdin.fileno()
    usual = termios.tcgetattr(terminal)

    def is_ours() -> bool:
        return os.tcgetpgrp(terminal) == os.getpgrp()

    def keys() -> str:
        with suppress(OSError, termios.error):
            if is_ours():
                if termios.tcgetattr(terminal)[tty.LFLAG] & termios.ICANON:  # again after `fg`
                    tty.setcbreak(terminal, termios.TCSANOW)
                if select.select([terminal], [], [], 0)[0]:
                    return os.read(terminal, 64).decode(errors="replace")
        return ""

    # Or the system stops a monitor that is sent to the background at just the wrong moment.
    before = {n: signal.signal(n, signal.SIG_IGN) for n in (signal.SIGTTIN, signal.SIGTTOU)}
    try:
        yield keys
    finally:
        with suppress(OSError, termios.error):
            if is_ours():
                termios.tcsetattr(terminal, termios.TCSANOW, usual)
        for number, handler in before.items():
            signal.signal(number, handler)
