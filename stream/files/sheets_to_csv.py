"""Run by workbooks.py: turns FOLDER/workbook into FOLDER/0.csv and on, and prints the names."""

import csv
import json
import sys
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path

MAX_MEMORY_BYTES = 1 << 30
MAX_CELLS = 20_000_000
MAX_CELL_CHARS = 1000


def as_text(cell: object) -> str:
    """A formula's error comes as an empty cell.

    >>> [as_text(cell) for cell in (58.0, 1.025, timedelta(hours=25, seconds=1.5), True)]
    ['58', '1.0250', '25:00:01.500', 'True']
    """
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        return text + "0" * (text[-4:-3] == ".")  # 1.025 could be taken for 1,025
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(cell)[:MAX_CELL_CHARS].split())


def main(folder: Path) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # macOS has no such limit
            resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with (folder / "workbook").open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names: list[str] = []
    cells = 0
    for each in book.sheets_metadata:
        if (each.typ, each.visible) != (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
            continue
        sheet = book.get_sheet_by_name(each.name)
        if (cells := cells + sheet.height * sheet.width) > MAX_CELLS:
            sys.exit("too many cells")
        if sheet.height:
            with (folder / f"{len(names)}.csv").open("w", encoding="utf-8", newline="") as out:
                rows = (list(map(as_text, row)) for row in sheet.iter_rows())
                csv.writer(out, lineterminator="\n").writerows(rows)
            names.append(each.name)
    print(json.dumps(names))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
