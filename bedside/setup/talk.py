"""Questions and answers in the terminal."""

import getpass
import io
import re
import secrets
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

import segno
from rich.text import Text

from bedside.cli.console import say, show
from detectors.errors import BedsideError
from detectors.text import printable

T = TypeVar("T")

_EASY_TO_TYPE = "abcdefghjkmnpqrstuvwxyz23456789"  # on a phone, and none looks like another


def tell(text: str) -> None:
    """A paragraph."""
    show()
    show(Text(printable(text)))


def ask(question: str, read: Callable[[str], T], default: str = "") -> T:
    """Asks again for as long as `read` raises BedsideError."""
    while True:
        answer = input(printable(f"{question} [{default}] " if default else f"{question} "))
        try:
            # Bytes that were not UTF-8 could not be saved.
            return read(answer.encode(errors="replace").decode().strip() or default)
        except BedsideError as error:
            say(f"  {error}")


def ask_secret(question: str) -> str:
    return getpass.getpass(f"{question} ")


def agrees(question: str, *, default: bool) -> bool:
    def read(answer: str) -> bool:
        if answer.lower() not in ("", "y", "yes", "n", "no"):
            raise BedsideError("Answer y or n.")
        return answer.lower().startswith("y") if answer else default

    return ask(f"{question} [{'Y/n' if default else 'y/N'}]", read)


def choose(question: str, choices: Sequence[str], default: str = "", most: int = 1) -> list[int]:
    """The places of the chosen ones; 0 is an answer for none."""

    def read(answer: str) -> list[int]:
        words = list(dict.fromkeys(re.findall(r"[^\s,;]+", answer)))
        allowed = [str(number) for number in range(1, len(choices) + 1)]
        if words == ["0"]:
            return []
        if not 0 < len(words) <= most or not set(words) <= set(allowed):
            count = "a number" if most == 1 else f"up to {most} numbers"
            raise BedsideError(
                f"Answer with {count} from 1 to {len(choices)}, or 0 for none of these."
            )
        return [allowed.index(word) for word in words]

    for number, choice in enumerate(choices, 1):
        say(f"  {number}  {choice}")
    return ask(question, read, default)


def show_code(text: str) -> None:
    """As a QR code, in colours of its own so that it reads the same on any terminal."""
    if (sys.stdout.encoding or "").lower().startswith("utf"):
        drawn = io.StringIO()
        segno.make(text, micro=False).terminal(drawn, border=2, compact=True)
        show()
        show(Text(drawn.getvalue().rstrip("\n"), "bright_white on black", no_wrap=True))


def new_secret() -> str:
    return "".join(secrets.choice(_EASY_TO_TYPE) for _ in range(16))
