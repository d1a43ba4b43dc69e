"""`bedside nights`."""

import sys
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bedside.beds import check_has_nights, no_nights_in, some
from bedside.cli import options
from bedside.cli.console import say, show, warn
from bedside.pages import check_page_name, write_page
from bedside.settings import Settings, load_settings
from detectors.errors import BedsideError
from sinks.history import FILE_NAME, History
from sinks.notes import Note, as_note, as_rating, check_has_come
from stream.messages import check_bed_name, is_bed_name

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
    rating: Annotated[
        str | None,
        typer.Option(
            help='Rate an evening\'s symptoms from 0 (none) to 10 (the worst). "" removes it.',
            metavar="N",
        ),
    ] = None,
    on: Annotated[
        str | None,
        typer.Option(
            help="The evening of the note or rating, such as 2026-03-04. Default: for a note, the"
            " latest night's; for a rating, this evening, or until noon yesterday's.",
            metavar="DATE",
        ),
    ] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Show the history of nights, write the report across them, or add a note or a rating."""
    from sinks.report.across.figures import read_bed
    from sinks.report.across.report import render_nights
    from sinks.report.across.table import as_csv_text

    if on is not None and note is None and rating is None:
        raise BedsideError("--on is the date of a --note or a --rating: add one, or leave it out.")
    check_page_name("--html", html)
    settings, when = load_settings(config, data_dir=data_dir), options.parse_date("--on", on)
    history = History(settings.data_dir / FILE_NAME)
    if rating is not None:
        when = _keep_rating(history, bed, settings, rating, when)
        if note is None and not (as_csv or html):
            return
    names = _chosen_beds(history, bed, needed=bool(data_dir or html or bed) or note is not None)
    if note is not None:
        _keep_note(history, names, note, when)
    beds = [read_bed(history, name) for name in names]
    if html is not None:
        write_page(html, render_nights(beds))
    if as_csv:
        sys.stdout.buffer.write(as_csv_text(beds).encode())  # UTF-8 whatever the locale
    elif html is not None:
        say(str(html))
    else:
        _print(beds)


def _chosen_beds(history: History, bed: str | None, *, needed: bool) -> list[str]:
    """The beds to show. An empty history is a mistake only if something in it was asked for."""
    beds = history.beds()
    if not beds:
        if needed:
            raise BedsideError(no_nights_in(history))
        warn(no_nights_in(history))
    return beds if bed is None else [check_has_nights(bed, beds)]


def _keep_note(history: History, beds: list[str], text: str, on: date | None) -> None:
    from sinks.report.across.figures import read_bed

    if len(beds) > 1:
        raise BedsideError(f"Say whose note it is with --bed: {some(beds)}.")
    text = as_note(text)
    bed = read_bed(history, beds[0])
    dates = [row.date for row in bed.nights() if row.date]
    if not dates:
        raise BedsideError(f"A note needs a date, and the recordings of {bed.bed} have none.")
    when = on or dates[-1]
    earlier = bed.note_on(when)
    if not (text or earlier):
        raise BedsideError(f"{bed.bed} has no note on {when} to remove: name its date with --on.")
    history.set_note(Note(bed.bed, when, text))
    done = "Noted on" if text else "Removed the note on"
    warn(f"{done} the night of {when}" + (f", which was {earlier!r}." if earlier else "."))


def _keep_rating(
    history: History, bed: str | None, settings: Settings, text: str, on: date | None
) -> date:
    """The evening that was rated. The first one comes before any night."""
    from sinks.report.across.rows import evening_of

    named = {*filter(is_bed_name, settings.beds), *(each.bed for each in settings.devices)}
    check_bed_name(bed)
    beds = [bed] if bed in named else history.beds() or sorted(named)
    if bed is None and len(beds) != 1:
        raise BedsideError(f"Say whose rating it is with --bed: {some(beds) or 'a first name'}.")
    bed = bed or beds[0]
    if beds:
        check_has_nights(bed, beds)
    rating, now = as_rating(text), datetime.now(settings.zone)
    when = check_has_come(on or evening_of(now), now.date())
    earlier = history.ratings(bed).get(when)
    if rating is None and earlier is None:
        raise BedsideError(f"{bed} has no rating on {when} to remove: name its date with --on.")
    history.set_rating(bed, when, rating)
    done = "Removed the rating of" if rating is None else f"Rated {rating} on"
    warn(f"{done} the evening of {when}" + ("." if earlier is None else f", which was {earlier}."))
    return when


def _print(beds: list["BedHistory"]) -> None:
    from sinks.report.across.report import grouped
    from sinks.report.across.terminal import bed_on_terminal

    for number, bed in enumerate(grouped(beds)):
        if number:
            show()
        show(bed_on_terminal(bed))
