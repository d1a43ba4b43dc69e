"""What is wrong with the monitor as a whole: counted, shown, and logged without flooding."""

import logging
import sqlite3
import time
from collections.abc import Callable
from math import inf
from typing import ParamSpec, TypeVar

from detectors.text import printable
from sinks.sink import MonitorStatus

MAX_FAULTS = 100
_LOG_BURST = 10
_LOG_EVERY_S = 60
_MAX_TEXT = 300
_DOUBT_S = 5  # without a failure, before the journal is said to work again

P = ParamSpec("P")
T = TypeVar("T")

log = logging.getLogger("bedside")


class Status:
    def __init__(self, broker: str, simulated: bool) -> None:
        self.broker = broker
        self.connected = False
        self.messages = 0
        self.simulated = simulated
        self.devices: tuple[str, ...] = ()  # the names of those in the settings
        self.page = ""  # the web page's address
        self.page_seen_s = -inf  # when somebody last looked at it, by the monotonic clock
        self.refused_s = -inf  # when something was last skipped, by that clock
        self._refused = 0
        self._last_refusal: str | None = None
        self._faults: dict[str, str] = {}
        self._logged: list[str] = []
        self._unlogged = 0
        self._window_s = -inf
        self._journal_doubted_s = -inf  # until then

    def snapshot(self) -> MonitorStatus:
        faults = tuple(f"{name}: {text}" for name, text in self._faults.items())
        return MonitorStatus(
            self.broker,
            self.connected,
            self.messages,
            self._refused,
            self._last_refusal,
            faults,
            self.simulated,
            self.devices,
            self.page,
        )

    def refuse(self, topic: str, problem: object) -> None:
        self._count_refusal(f"{topic[:80]}: {problem}")
        self.warn(f"Skipped {self._last_refusal}")

    def turn_away(self, text: str) -> None:
        """A client of the built-in broker, such as a phone with a mistyped password."""
        self._count_refusal(text)
        self.warn(text)

    def _count_refusal(self, text: str) -> None:
        self._refused, self.refused_s = self._refused + 1, time.monotonic()
        self._last_refusal = text[:_MAX_TEXT]

    def fault(self, name: str, text: str | None) -> None:
        """Show that something is failing, until this is called again with None."""
        if text is None:
            if self._faults.pop(name, None) is not None:
                log.info("%s works again", printable(name))
        elif self._faults.get(name) != text[:_MAX_TEXT] and len(self._faults) < MAX_FAULTS:
            self._faults[name] = text[:_MAX_TEXT]
            self.warn(f"{name}: {text}")

    def is_failing(self, name: str) -> bool:
        return name in self._faults

    def warn(self, text: str, *, trace: bool = False) -> None:
        """Log a few distinct lines a minute, and count the rest."""
        if time.monotonic() - self._window_s >= _LOG_EVERY_S:
            self.log_count()
            self._window_s, self._logged = time.monotonic(), []
        if len(self._logged) < _LOG_BURST and text not in self._logged:
            self._logged.append(text)
            log.warning("%s", printable(text), exc_info=trace)
        else:
            self._unlogged += 1

    def log_count(self) -> None:
        if self._unlogged:
            log.warning(
                "%d more warnings not shown; %d skipped in all", self._unlogged, self._refused
            )
            self._unlogged = 0

    def journaling(self, write: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T | None:
        """Write to the journal. If the disk fails, say so and go on without."""
        try:
            result = write(*args, **kwargs)
        except sqlite3.Error as error:
            self.journal_failed(error)
            return None
        # A full disk still takes a write that changes nothing, or one that fits in the cache.
        if self._faults and time.monotonic() >= self._journal_doubted_s:
            self.fault("journal", None)
        return result

    def journal_failed(self, why: object) -> None:
        self._journal_doubted_s = time.monotonic() + _DOUBT_S
        self.fault("journal", f"{why}. Scoring goes on, but would not survive a crash.")
