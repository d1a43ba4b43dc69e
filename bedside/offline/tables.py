"""Tables of figures that fit 80 columns."""

from collections.abc import Iterator, Sequence

from rich.table import Table
from rich.text import Text

from detectors.events import Json
from detectors.text import printable
from sinks.report.words import counted


def set_heading(each: Json, size: str, more: str = "") -> Text:
    """Above the tables of one set of recordings."""
    text = f"{each['name']}: {size} of {counted(each['people'], 'person', 'people')}{more}"
    return Text(printable(text), style="bold underline")


def notes(each: Json) -> Iterator[Text]:
    return (Text(printable(note)) for note in each["notes"])


def new_table(title: str, labels: Sequence[str], numbers: Sequence[str]) -> Table:
    table = Table(
        title=Text(title, style="bold"),
        title_justify="left",
        min_width=len(title),
        box=None,
        header_style="dim",
        collapse_padding=True,
        pad_edge=False,
    )
    # Folded in a narrow window, never cut: a cut number is a wrong one.
    for heading in labels:
        table.add_column(heading, overflow="fold")
    for heading in numbers:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def ranged(figure: Json, digits: int, scale: float = 1) -> Text:
    text = number(figure["mean"], digits, scale)
    if figure["interval"]:
        text += f" [{', '.join(number(end, digits, scale) for end in figure['interval'])}]"
    return Text(text)


def ranged_kappa(agreement: Json) -> Text:
    return ranged({"mean": agreement["kappa"], "interval": agreement["kappa_interval"]}, 2)


def number(value: float | None, digits: int, scale: float = 1) -> str:
    return "–" if value is None else f"{value * scale:z.{digits}f}"
