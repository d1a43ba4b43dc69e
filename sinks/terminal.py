"""Writing to a terminal or a pipe that may have stopped reading."""

import io
import os
import queue
import threading
from contextlib import suppress

MAX_WRITES = 2000
_CLOSE_S = 1.0


class Unblocking(io.TextIOBase):
    """A text stream whose writes never wait: when the reader is too far behind, they are dropped.

    Ctrl-S, a dead SSH session or a full pipe must not stop the night.
    """

    def __init__(self, descriptor: int, encoding: str) -> None:
        self._descriptor = descriptor
        self._encoding = encoding
        self._queue: queue.Queue[str | None] = queue.Queue(MAX_WRITES)
        self._thread = threading.Thread(target=self._pump, daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        with suppress(queue.Full):
            self._queue.put_nowait(text)
        return len(text)

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def size(self) -> tuple[int, int]:
        """Columns and lines, from the terminal itself: $COLUMNS does not follow a resize."""
        try:
            columns, lines = os.get_terminal_size(self._descriptor)
        except OSError:
            columns = lines = 0
        return columns or 80, lines or 24

    @property
    def is_behind(self) -> bool:
        return not self._queue.empty()

    def close(self) -> None:
        with suppress(queue.Full):
            self._queue.put_nowait(None)
        self._thread.join(_CLOSE_S)

    def _pump(self) -> None:
        while (text := self._queue.get()) is not None:
            content = text.encode(self._encoding, "replace")
            with suppress(OSError):
                while content:
                    content = content[os.write(self._descriptor, content) :]
