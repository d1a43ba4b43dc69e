"""One file of a recording, on disk or in a zip, as lines of text in any usual encoding."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, repeat
from pathlib import Path
from typing import IO

from detectors.errors import BedsideError
from detectors.text import printable

BLOCK_CHARS = 1 << 16
_SMALL_BLOCKS = 16  # a large file goes on in larger ones
MAX_LINE_CHARS = 1 << 24
HEAD_LINES = 5000  # an Actiware export of some months has this many above its epochs
MAX_HEAD_CHARS = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TEXT_BYTES = bytes(range(32, 256)) + b"\t\n\r\f\x1a\x1b"
# zipfile has no one exception: a password is a RuntimeError, a bad offset a ValueError.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


class NotARecordingError(BedsideError):
    """A file that holds no readings. In a folder it is passed over."""


class SpareFileError(NotARecordingError):
    """A known part of an export, with nothing in it for us. In a folder it needs no warning."""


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
    within: tuple[str, ...] = ("",)  # the names of the folder and the zip that it lies in
    is_sheet: bool = False  # of a workbook, turned into CSV
    progress: Callable[[float], None] = field(default=lambda share: None, compare=False)
    skipped: dict[str, int] = field(default_factory=dict, compare=False)  # why, and the first line

    def error(self, line: int, text: str) -> BedsideError:
        return BedsideError(f"{self.label}, line {line}: {text}")

    def notes(self) -> list[str]:
        """About the rows that were passed over."""
        return [f"{self.label}, line {line}: {why}" for why, line in self.skipped.items()]

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as file:
                yield file
        except OSError as error:
            cause = error.strerror or error
            raise BedsideError(f"{self.label} cannot be read: {cause}") from None
        except DAMAGE as error:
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

    def raw_blocks(self) -> Iterator[bytes]:
        with self.open() as file:
            while block := file.read(1 << 20):
                yield block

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
                self.progress(file.tell() / max(1, self.size))
                # Joined files have byte-order marks inside, and DOS ended a file with Ctrl-Z.
                yield (block + rest).replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(self.blocks())

    @cached_property
    def head(self) -> list[str]:
        """The first lines, by which a format is recognised. Empty if the file is not text."""
        lines: list[str] = []
        chars = 0
        for line in islice(self.lines(), HEAD_LINES) if self.encoding else ():
            lines.append(line[:BLOCK_CHARS].rstrip("\n"))
            chars += len(line)
            if chars > MAX_HEAD_CHARS:
                break
        return lines

    def forget_head(self) -> None:
        """Or a folder would hold up to a megabyte of each of its files."""
        vars(self).pop("head", None)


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
    within = (path.absolute().parent.name,)
    return Source(label, path.name, size, lambda: path.open("rb"), path, within)
