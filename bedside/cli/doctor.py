"""`bedside doctor`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bedside.beds import check_has_nights, no_nights_in, the_only
from bedside.cli import options
from bedside.cli.console import say, warn
from bedside.pages import check_page_name, open_on_the_desktop, write_page
from bedside.settings import load_settings
from sinks.history import FILE_NAME, History


def doctor(
    bed: options.Bed = None,
    first: Annotated[
        str | None,
        typer.Option(
            "--from",
            help="The first evening, such as 2026-03-04. Default: four weeks before the last,"
            " or earlier to have the nights before a note.",
            metavar="DATE",
        ),
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--to", help="The last evening. Default: the latest night's.", metavar="DATE"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Default: BED-for-the-doctor.html in this folder.", metavar="FILE"),
    ] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a page or two about some weeks of nights, to print and take to the doctor."""
    from sinks.report.across.figures import read_bed
    from sinks.report.doctor.page import render_for_the_doctor

    settings = load_settings(config, data_dir=data_dir)
    span = options.parse_date("--from", first), options.parse_date("--to", last)
    check_page_name("--out", out)
    history = History(settings.data_dir / FILE_NAME)
    beds = history.beds()
    bed = check_has_nights(bed, beds) if bed and beds else the_only(beds, no_nights_in(history))
    path = (out or Path(f"{bed}-for-the-doctor.html")).absolute()
    write_page(path, render_for_the_doctor(history, read_bed(history, bed), *span, settings.report))
    say(str(path))
    if not open_on_the_desktop(path) and sys.stderr.isatty():
        warn("Open that file in a browser, and print it.")
