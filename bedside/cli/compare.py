"""`bedside compare`: how well two ways of measuring an index agree."""

import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from bedside.cli import console, options
from detectors.errors import BedsideError


def compare(
    file: Annotated[Path, typer.Argument(help="A table with a row for each person or night.")],
    reference: Annotated[
        str, typer.Option(help="The column of the trusted method, such as EMG.", metavar="COL")
    ],
    test: Annotated[str, typer.Option(help="The column of the method on trial.", metavar="COL")],
    positive_from: Annotated[
        float, typer.Option(help="For the ROC: the least positive reference value.", metavar="X")
    ] = 10,
    as_json: options.AsJson = False,
    out: Annotated[
        Path | None, typer.Option(help="Write the plots to this folder.", metavar="DIR")
    ] = None,
) -> None:
    """Measure how well two ways of measuring an index agree."""
    from bedside.offline.compare import comparison, paired
    from bedside.offline.compare_table import table
    from sinks.files import write_whole
    from stream.files.table import read_columns

    if not math.isfinite(positive_from):
        raise BedsideError(f"--positive-from is {positive_from}, but must be a number, such as 10.")
    columns = read_columns(file, list(dict.fromkeys((reference, test))), console.warn)
    try:
        pairs = paired((reference, test), columns[reference], columns[test])
    except BedsideError as error:
        raise BedsideError(f"{file}: {error}") from None
    found = comparison(pairs, positive_from)
    if out is not None:
        from bedside.offline.compare_plots import plots

        try:
            out.mkdir(parents=True, exist_ok=True)
            if found.roc is None:  # an earlier run's would pass for this one's
                (out / "roc.png").unlink(missing_ok=True)
            for name, image in plots(pairs, found):
                write_whole(out / name, image)
                print(f"Wrote {out / name}", file=sys.stderr)
        except OSError as error:
            raise BedsideError(
                f"Cannot write the plots to {out}: {error.strerror}. Give --out another folder."
            ) from None
    if as_json:
        console.print_json(asdict(found))
        return
    console.show(table(found))
    for note in found.notes:
        console.show(note)
