"""Results go to standard output; logs and progress go to standard error."""

import json
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console, RenderableType

from detectors.text import printable

T = TypeVar("T")

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def warn(text: str) -> None:
    err.print(printable(text))


def print_json(figures: object) -> None:
    print(json.dumps(figures, indent=2, allow_nan=False))


def print_tables(tables: Iterable[RenderableType]) -> None:
    for table in tables:
        out.print(table)
        out.print()


def track(items: Iterable[T], description: str, total: float | None = None) -> Iterator[T]:
    """Iterate, with a progress bar if there is a terminal to show it on."""
    if not err.is_terminal:
        return iter(items)
    from rich.markup import escape
    from rich.progress import track as with_bar

    label = escape(printable(description))
    return iter(with_bar(items, label, total=total, console=err, transient=True))
