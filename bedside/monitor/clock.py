"""The time by which a monitor notices silence."""

import time

_MAX_STALL_S = 2.0


class ListeningClock:
    """Seconds for which the monitor could have received messages, over all its runs.

    It stands still while the broker is away or the process is stalled, so neither looks like a
    silent sensor. The journal keeps its readings, so a rebuilt bed sees the same time pass.
    """

    def __init__(self, start_s: float) -> None:
        self._base_s = start_s
        self._since_s: float | None = None

    def now_s(self) -> float:
        if self._since_s is None:
            return self._base_s
        return self._base_s + min(time.monotonic() - self._since_s, _MAX_STALL_S)

    def beat(self, listening: bool) -> None:
        self._base_s = self.now_s()
        self._since_s = time.monotonic() if listening else None
