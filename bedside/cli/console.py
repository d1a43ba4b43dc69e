"""Results go to standard output; logs and progress go to standard error.

rich is imported only for tables and bars, as most commands print neither.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from detectors.text import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

T = TypeVar("T")


def say(text: str) -> None:
    """A line, never wrapped."""
    encoding = sys.stdout.encoding
    print(printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr)


def show(shown: "RenderableType" = "") -> None:
    """A table, or text that is wrapped to the terminal."""
    from rich.console import Console

    Console(markup=False, highlight=False, emoji=False).print(shown)


def print_json(figures: object) -> None:
    print(json.dumps(figures, indent=2, allow_nan=False))


def print_tables(tables: Iterable["RenderableType"]) -> None:
    for table in tables:
        show(table)
        show()


def track(items: Iterable[T], description: str, total: float | None = None) -> Iterator[T]:
    """Iterate, with a progress bar if there is a terminal to show it on."""
    if not sys.stderr.isatty():
        return iter(items)
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track as with_bar

    label, console = escape(printable(description)), Console(stderr=True, soft_wrap=True)
    return iter(with_bar(items, label, total=total, console=console, transient=True))
