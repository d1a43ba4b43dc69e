"""The files of a recording, on disk or in a zip, as lines of text in any usual encoding."""

import codecs
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice, repeat, takewhile
from pathlib import Path
from typing import IO

from detectors.errors import BedsideError
from detectors.text import printable

BLOCK_CHARS = 1 << 16
_SMALL_BLOCKS = 16  # a large file goes on in larger ones
MAX_LINE_CHARS = 1 << 24
HEAD_LINES = 5000  # an Actiware export of some months has this many above its epochs
MAX_HEAD_CHARS = 1 << 20
MAX_FILES = 10_000
MAX_UNPACKED_BYTES = 1 << 32  # of one zip, in all
MAX_PACKING_RATIO = 500  # real tables reach 5 to 50
SMALL_ZIP_BYTES = 1 << 24

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TEXT_BYTES = bytes(range(32, 256)) + b"\t\n\r\f\x1a\x1b"
# zipfile has no one exception: a password is a RuntimeError, a bad offset a ValueError.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


class NotARecordingError(BedsideError):
    """A file that holds no readings. In a folder it is passed over."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Digits are the same in every code page, so a wrong guess can only misspell a name."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("bedside-windows-1252", _as_windows_1252)


def lines_of(text: str) -> list[str]:
    return io.StringIO(text).readlines()


@dataclass(frozen=True)
class Source:
    """One file. It can be read any number of times."""

    label: str  # as messages name it
    name: str
    size: int
    opener: Callable[[], IO[bytes]]
    path: Path | None = None  # None inside a zip

    def error(self, line: int, text: str) -> BedsideError:
        return BedsideError(f"{self.label}, line {line}: {text}")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as file:
                yield file
        except OSError as error:
            cause = error.strerror or error
            raise BedsideError(f"{self.label} cannot be read: {cause}") from None
        except _DAMAGE as error:
            raise BedsideError(f"{self.label} cannot be read: {printable(error)}") from None

    @cached_property
    def magic(self) -> bytes:
        """The first bytes."""
        with self.open() as file:
            return file.read(1024)

    @cached_property
    def encoding(self) -> str | None:
        """None for a file that is not text."""
        for mark, encoding in _MARKS:
            if self.magic.startswith(mark):
                return encoding
        start = self.magic.rstrip(b"\0")  # a power cut leaves NULs at a file's end
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            high, low = start[offset::2], start[1 - offset :: 2]
            if high.count(0) > 0.8 * len(high) and 0 not in low:
                return encoding
        return None if start.translate(None, _TEXT_BYTES) else "utf-8-sig"

    def blocks(self) -> Iterator[list[str]]:
        """Lines, many at a time. Each ends in a line feed, unless the file ends without one."""
        return map(lines_of, self.texts())

    def texts(self) -> Iterator[str]:
        """The same, not yet split."""
        errors = "bedside-windows-1252" if self.encoding == "utf-8-sig" else "replace"
        with self.open() as file:
            text = io.TextIOWrapper(file, self.encoding, errors)
            sizes = chain([BLOCK_CHARS] * _SMALL_BLOCKS, repeat(4 * BLOCK_CHARS))
            while block := text.read(next(sizes)):
                rest = text.readline(MAX_LINE_CHARS)
                if len(rest) == MAX_LINE_CHARS:
                    raise BedsideError(f"{self.label} has a line of over {len(rest):,} characters")
                # Joined files have byte-order marks inside, and DOS ended a file with Ctrl-Z.
                yield (block + rest).replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(self.blocks())

    @cached_property
    def head(self) -> list[str]:
        """The first lines, by which a format is recognised."""
        lines: list[str] = []
        chars = 0
        for line in islice(self.lines(), HEAD_LINES):
            lines.append(line[:BLOCK_CHARS].rstrip("\n"))
            chars += len(line)
            if chars > MAX_HEAD_CHARS:
                break
        return lines


@dataclass(frozen=True)
class Listing:
    files: list[Source]
    folders: list[str]
    single: bool = False  # the user named this very file


def file_source(path: Path) -> Source:
    label = printable(path)
    try:
        size = path.stat().st_size
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise BedsideError(f"{label}: there is no such file or folder") from None
    except OSError as error:
        raise BedsideError(f"{label} cannot be read: {error.strerror}") from None
    if not path.is_file():
        raise BedsideError(f"{label} is not a plain file; save the table in one")
    return Source(label, path.name, size, lambda: path.open("rb"), path)


@contextmanager
def listing(path: Path) -> Iterator[Listing]:
    """What a file, folder or zip holds, without hidden files and in order of name."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        yield _folder(path)
        return
    source = file_source(path)
    if not source.magic.startswith((b"PK\3\4", b"PK\5\6")):
        yield Listing([source], [], single=True)
        return
    try:
        archive = zipfile.ZipFile(path)
    except (*_DAMAGE, OSError):
        raise BedsideError(f"{source.label} is a damaged zip file; fetch it again") from None
    with archive:
        yield _archive(source, archive)


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.endswith("~")


def _folder(path: Path) -> Listing:
    try:
        entries = sorted(islice(path.iterdir(), MAX_FILES + 1))
        if len(entries) > MAX_FILES:
            raise BedsideError(f"{printable(path)} has over {MAX_FILES:,} files; name one of them")
        entries = [entry for entry in entries if not _hidden(entry.name)]
        folders = [entry.name for entry in entries if entry.is_dir()]
        # A link that leads nowhere is an error, as it may stand for a recording.
        files = [file_source(e) for e in entries if e.is_file() or not e.exists()]
    except OSError as error:
        raise BedsideError(f"{printable(path)} cannot be read: {error.strerror}") from None
    return Listing(files, folders)


def _archive(source: Source, archive: zipfile.ZipFile) -> Listing:
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise BedsideError(f"{source.label} is a spreadsheet or a document; save it as CSV")
    members = [(info.filename.replace("\\", "/").split("/"), info) for info in archive.infolist()]
    members = [(parts, info) for parts, info in members if parts[-1]]
    members = [(parts, info) for parts, info in members if not any(map(_hidden, parts))]
    # zipfile never gives more than a member's stated size, so the statement can be trusted.
    unpacked = sum(info.file_size for _, info in members)
    limit = min(MAX_UNPACKED_BYTES, max(SMALL_ZIP_BYTES, MAX_PACKING_RATIO * source.size))
    if unpacked > limit or len(members) > MAX_FILES:
        raise BedsideError(
            f"{source.label} unpacks to {len(members):,} files of {unpacked:,} bytes, which is too "
            "much to read from a zip; unpack it and name the folder"
        )
    levels = zip(*(parts[:-1] for parts, _ in members), strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    files = []
    for parts, info in sorted(members, key=lambda member: member[0]):
        if len(parts) > depth + 1:
            continue
        label = f"{source.label}/{printable(info.filename)}"
        # zipfile unpacks the other methods with no limit on memory.
        if info.flag_bits & 1 or info.compress_type not in (0, zipfile.ZIP_DEFLATED):
            raise BedsideError(f"{label} has a password or an unusual packing; unpack the zip")
        files.append(Source(label, parts[-1], info.file_size, partial(archive.open, info)))
    return Listing(files, sorted({parts[depth] for parts, _ in members if len(parts) > depth + 1}))
