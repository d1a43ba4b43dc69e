"""A workbook's sheets as CSV files, so that every format reads them as it reads those.

calamine holds a whole sheet in memory, the empty cells too, and ends the program when that fails.
So it runs in a process of its own, within limits: `sheets_to_csv.py`.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from detectors.errors import BedsideError
from stream.files.listing import WORKBOOK_SUFFIXES, ZIP_MAGIC
from stream.files.source import NotARecordingError, Source, file_source
from stream.schema import quote

MAX_BYTES = 100_000_000
MAX_SECONDS = 120

_MAGIC = (*ZIP_MAGIC, b"\xd0\xcf\x11\xe0")  # the second is that of .xls


def is_workbook(source: Source, is_named: bool) -> bool:
    """One that the user has named may have any ending."""
    may_be_one = is_named or source.name.lower().endswith(WORKBOOK_SUFFIXES)
    return may_be_one and source.magic.startswith(_MAGIC)


def sheets(source: Source, held: ExitStack) -> list[Source]:
    """The visible ones that hold anything. Their files last as long as `held`."""
    if source.size > MAX_BYTES:
        raise BedsideError(f"{source.label} is a workbook of over 100 MB; save it as CSV")
    folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
    with source.open() as file, (folder / "workbook").open("wb") as copy:
        shutil.copyfileobj(file, copy)
    # -P, or this folder's numbers.py would hide the standard library's.
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheets_to_csv.py")), str(folder)]
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=MAX_SECONDS)
    except subprocess.SubprocessError:
        raise NotARecordingError(
            f"{source.label} cannot be read as a spreadsheet: it is none, is damaged, has a "
            "password, or takes over 1 GB or 2 min to open; save it as CSV"
        ) from None
    names: list[str] = json.loads(done.stdout)
    if not names:
        raise NotARecordingError(f"{source.label} is empty")
    found = []
    for number, name in enumerate(names):
        label, within = f"{source.label}, sheet {quote(name)}", (*source.within, source.name)
        if len(names) == 1:  # it stands for the workbook
            label, name, within = source.label, source.name, source.within
        csv = file_source(folder / f"{number}.csv")
        found.append(replace(csv, label=label, name=name, within=within, is_sheet=True))
    return found
