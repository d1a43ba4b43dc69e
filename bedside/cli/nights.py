"""`bedside nights`."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bedside.beds import some
from bedside.cli import options
from bedside.cli.console import say, show, warn
from bedside.settings import load_settings
from detectors.errors import BedsideError
from sinks.files import write_whole
from sinks.history import FILE_NAME, History, Note, as_note

if TYPE_CHECKING:
    from sinks.report.across.figures import BedHistory


def nights(
    bed: Annotated[str | None, typer.Option(help="Only this bed. Default: all.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")] = False,
    html: Annotated[
        Path | None, typer.Option(help="Write the report across nights here.", metavar="FILE")
    ] = None,
    note: Annotated[
        str | None,
        typer.Option(help='Note something, such as "started iron". "" removes it.', metavar="TEXT"),
    ] = None,
    on: Annotated[
        str | None,
        typer.Option(help="The note's evening, such as 2026-03-04. Default: the latest night's."),
    ] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Show the history of nights, or write the report across them."""
    from sinks.report.across.figures import read_bed
    from sinks.report.across.report import render_nights
    from sinks.report.across.table import as_csv_text

    if on is not None and note is None:
        raise BedsideError('--on is the date of a note: add --note "text", or leave it out.')
    if html is not None and html.suffix.lower() not in (".html", ".htm"):
        raise BedsideError(f"--html {html}: name a file that ends in .html, such as nights.html.")
    history = History(load_settings(config, data_dir=data_dir).data_dir / FILE_NAME)
    names = _chosen_beds(history, bed, needed=bool(data_dir or html or bed) or note is not None)
    if note is not None:
        _keep_note(history, names, note, on)
    beds = [read_bed(history, name) for name in names]
    if html is not None:
        try:
            html.parent.mkdir(parents=True, exist_ok=True)
            write_whole(html, render_nights(beds))
        except OSError as error:
            raise BedsideError(f"Cannot write {html}: {error.strerror}.") from None
    if as_csv:
        sys.stdout.buffer.write(as_csv_text(beds).encode())  # UTF-8 whatever the locale
    elif html is not None:
        say(str(html))
    else:
        _print(beds)


def no_nights_in(history: History) -> str:
    return (
        f"There are no nights in {history.path.parent} yet. `bedside run` keeps them;"
        " after `bedside analyze --out DIR`, use --data-dir DIR."
    )


def _chosen_beds(history: History, bed: str | None, *, needed: bool) -> list[str]:
    """The beds to show. An empty history is a mistake only if something in it was asked for."""
    beds = history.beds()
    if not beds:
        if needed:
            raise BedsideError(no_nights_in(history))
        warn(no_nights_in(history))
    if bed is None:
        return beds
    if bed not in beds:
        raise BedsideError(f"--bed {bed!r} has no nights. These have: {some(beds)}.")
    return [bed]


def _keep_note(history: History, beds: list[str], text: str, on: str | None) -> None:
    from sinks.report.across.figures import read_bed

    if len(beds) > 1:
        raise BedsideError(f"Say whose note it is with --bed: {some(beds)}.")
    text = as_note(text)
    bed = read_bed(history, beds[0])
    dates = [row.date for row in bed.nights() if row.date]
    if not dates:
        raise BedsideError(f"A note needs a date, and the recordings of {bed.bed} have none.")
    try:
        when = dates[-1] if on is None else date.fromisoformat(on)
    except ValueError:
        raise BedsideError(f"--on {on!r} must be a date, such as {dates[-1]}.") from None
    earlier = bed.note_on(when)
    if not (text or earlier):
        raise BedsideError(f"{bed.bed} has no note on {when} to remove: name its date with --on.")
    history.set_note(Note(bed.bed, when, text))
    done = "Noted on" if text else "Removed the note on"
    warn(f"{done} the night of {when}" + (f", which was {earlier!r}." if earlier else "."))


def _print(beds: list["BedHistory"]) -> None:
    from sinks.report.across.report import grouped
    from sinks.report.across.terminal import bed_on_terminal

    for number, bed in enumerate(grouped(beds)):
        if number:
            show()
        show(bed_on_terminal(bed))
