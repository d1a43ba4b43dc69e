"""The files that a path stands for: itself, or those in a folder or a zip."""

import os
import re
import zipfile
from contextlib import ExitStack
from functools import partial
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from detectors.errors import BedsideError
from detectors.text import printable
from stream.files.source import DAMAGE, Source, file_source
from stream.schema import quote

MAX_FILES = 10_000
MAX_UNPACKED_BYTES = 1 << 32  # of one zip, in all
MAX_PACKING_RATIO = 500  # real tables reach 5 to 50
SMALL_ZIP_BYTES = 1 << 24
ZIP_MAGIC = (b"PK\3\4", b"PK\5\6")

RECORDING_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson", ".awd", ".agd")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_DATA_SUFFIXES = (".txt", ".json", ".dat", ".zip", ".gz", ".edf", ".bdf", ".gt3x", ".ami")
# Nobody expects these to be read, though they may well quote a table.
_NOTES = ("readme", "license", "licence", "copying", "notes", "sha256", "thumbs.db", "desktop.ini")
_NOTE_SUFFIXES = (".md", ".rst", ".html", ".toml", ".py", ".r", ".ipynb", ".sh", ".bak")
_OUTSIDE = re.compile(r"^([/\\]|[a-zA-Z]:[/\\])|(^|[/\\])\.\.([/\\]|$)")


class Listing(NamedTuple):
    label: str
    files: list[Source]  # without hidden ones and notes, in order of name
    folders: list[str]
    single: bool = False  # the user named this very file
    refused: tuple[str, ...] = ()  # why a zip in the folder was not opened


def looks_like_data(name: str) -> bool:
    return name.lower().endswith(RECORDING_SUFFIXES + WORKBOOK_SUFFIXES + _DATA_SUFFIXES)


def listing(path: Path, held: ExitStack) -> Listing:
    """Its zips stay open as long as `held`."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        return _folder(path, held)
    return _file(file_source(path), held)


def entries(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's files and its folders, in order of name."""
    try:
        found = sorted(islice(folder.iterdir(), MAX_FILES + 1))
        if len(found) > MAX_FILES:
            raise BedsideError(
                f"{printable(folder)} has over {MAX_FILES:,} files; name one of them"
            )
        found = [entry for entry in found if not _is_hidden(entry.name)]
        # A link that leads nowhere is an error, as it may stand for a recording.
        files = [e for e in found if (e.is_file() or not e.exists()) and not _is_note(e.name)]
        return files, [entry for entry in found if entry.is_dir()]
    except OSError as error:
        raise BedsideError(f"{printable(folder)} cannot be read: {error.strerror}") from None


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.endswith("~")


def _is_note(name: str) -> bool:
    name = name.lower()
    noted = name.startswith(_NOTES) and not name.endswith(RECORDING_SUFFIXES)
    return noted or name.endswith(_NOTE_SUFFIXES)


def _folder(path: Path, held: ExitStack) -> Listing:
    paths, folders = entries(path)
    files: list[Source] = []
    refused = []
    for source in map(file_source, paths):
        try:
            files += _file(source, held).files if source.name.lower().endswith(".zip") else [source]
        except BedsideError as error:
            refused.append(str(error))
    return Listing(printable(path), files, [each.name for each in folders], refused=tuple(refused))


def _file(source: Source, held: ExitStack) -> Listing:
    alone = Listing(source.label, [source], [], single=True)
    if not source.magic.startswith(ZIP_MAGIC):
        return alone
    try:
        archive = held.enter_context(zipfile.ZipFile(held.enter_context(source.opener())))
    except (*DAMAGE, OSError):
        text = "is a damaged zip file, or is cut off; fetch it again"
        raise BedsideError(f"{source.label} {text}") from None
    _check(source, archive.infolist())
    is_document = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    return alone if is_document else _archive(source, archive)


def _check(source: Source, members: list[zipfile.ZipInfo]) -> None:
    # zipfile never gives more than a member's stated size, so the statement can be trusted.
    unpacked = sum(info.file_size for info in members)
    limit = min(MAX_UNPACKED_BYTES, max(SMALL_ZIP_BYTES, MAX_PACKING_RATIO * source.size))
    if unpacked > limit or len(members) > MAX_FILES:
        raise BedsideError(
            f"{source.label} unpacks to {len(members):,} files of {unpacked:,} bytes, which is too "
            f"much to read from a zip (for its size, {limit:,} bytes in {MAX_FILES:,} files); if "
            "you trust it, unpack it and name the folder"
        )
    if outside := [info.filename for info in members if _OUTSIDE.search(info.filename)]:
        raise BedsideError(
            f"{source.label} names a path outside itself, {quote(outside[0])}, as no export does; "
            "do not unpack it"
        )


def _archive(source: Source, archive: zipfile.ZipFile) -> Listing:
    members = [
        (parts, info)
        for info in archive.infolist()
        if (parts := re.split(r"[/\\]", info.filename.removeprefix("./")))[-1]
        and not any(map(_is_hidden, parts))
    ]
    # Folders that hold everything are only its wrapping.
    levels = zip(*(parts[:-1] for parts, _ in members), strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    files, within = [], (*source.within, source.name)
    for parts, info in sorted(members, key=lambda member: member[0]):
        if len(parts) > depth + 1 or _is_note(parts[-1]):
            continue
        label = f"{source.label}/{printable(info.filename)}"
        is_encrypted = info.flag_bits & 1
        # zipfile unpacks the other methods with no limit on memory.
        if is_encrypted or info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise BedsideError(f"{label} has a password or an unusual packing; unpack the zip")
        files.append(
            Source(label, parts[-1], info.file_size, partial(archive.open, info), None, within)
        )
    folders = sorted({parts[depth] for parts, _ in members if len(parts) > depth + 1})
    return Listing(source.label, files, folders)
