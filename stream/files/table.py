"""The one reader for tables."""

import csv
from collections.abc import Sequence
from pathlib import Path

from detectors.errors import BedsideError
from stream.schema import MISSING_WORDS


def read_columns(path: Path, names: Sequence[str]) -> dict[str, list[float | None]]:
    """The named columns of a table, as numbers. An empty cell is None."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        return {
            name: [None if r[name].lower() in MISSING_WORDS else float(r[name]) for r in rows]
            for name in names
        }
    except (OSError, KeyError, ValueError) as error:
        raise BedsideError(f"{path}: {error}") from None
