"""A bed's history on a terminal."""

from collections.abc import Iterator

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from detectors.text import printable
from sinks.report.across.changes import Comparison
from sinks.report.across.figures import BedHistory
from sinks.report.across.measures import Measure, Spread
from sinks.report.across.table import NO_CAUSE, how_many, nights_table, spread_in_words


def bed_on_terminal(bed: BedHistory) -> Group:
    """The latest night and the medians come last, where they stay in view."""
    simulated = ", simulated" if all(row.simulated for row in bed.rows) else ""
    heading = f"{bed.bed or 'Without a date'}: {how_many(bed)}{simulated}"
    parts: list[RenderableType] = [_text(heading, "bold"), _nights(bed)]
    recorded = {row.date for row in bed.rows}
    if rated := [f"{n} on {when}" for when, n in bed.ratings.items() if when not in recorded]:
        parts.append(_text(f"Rated with no night: {', '.join(rated)}"))
    if len(bed.rows) > 1 and (spreads := bed.spreads()):
        parts.append(Text())
        parts += [_text(f"{m.name}, median: {_median(m, spread)}") for m, spread in spreads.items()]
    parts += map(_text, bed.caveats())
    for comparison in bed.comparisons():
        parts += _comparison(comparison)
    if bed.notes:
        parts += [Text(), _text(NO_CAUSE)]
    return Group(*parts)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _nights(bed: BedHistory) -> Table:
    columns, rows = nights_table(bed)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in columns:
        if name == "Note" or (name == "Night" and not bed.bed):
            table.add_column(name, overflow="fold")
        else:
            table.add_column(name, justify="left" if name == "Night" else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _median(measure: Measure, spread: Spread | None) -> str:
    words = spread_in_words(measure, spread)
    return f"{measure.write(spread.median)} ({words})" if spread else words


def _comparison(comparison: Comparison) -> Iterator[Text]:
    yield Text()
    yield _text(f"{comparison.note.date}: {comparison.note.text}", "bold")
    for change in comparison.changes:
        yield _text(f"  {change.measure.name}: {change.in_words}")
        yield _text(f"    before  {_median(change.measure, change.before)}")
        yield _text(f"    after   {_median(change.measure, change.after)}")
    for caution in comparison.cautions:
        yield _text(f"  {caution}")
