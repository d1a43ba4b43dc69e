"""Writing files so that a reader, or a crash, never meets half of one."""

import os
from pathlib import Path


def night_folder(root: Path, bed: str, night: str) -> Path:
    return root / "nights" / bed / night


def draft_of(path: Path) -> Path:
    """Where a file is written before it takes its place. A crash may leave it behind."""
    return path.with_name(f".{path.name}.tmp")


def write_whole(path: Path, content: str | bytes, *, durable: bool = True) -> None:
    """Replace a file in one step. Unless `durable`, a power cut may leave it empty."""
    draft = draft_of(path)
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def append_whole(path: Path, text: str, *, durable: bool = False) -> None:
    """Add lines to a file: all of them or, if the disk fails, none."""
    content = text.encode()
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while content:
                content = content[file.write(content) :]
            if durable:
                os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula.

    >>> cell("=1+1"), cell("iron")
    ("'=1+1", 'iron')
    """
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
