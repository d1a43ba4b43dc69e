"""A monitor in the foreground: signals, the log, and the dashboard or plain lines."""

import asyncio
import logging
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, closing, contextmanager
from functools import partial
from logging.handlers import RotatingFileHandler
from typing import TextIO

from bedside.monitor.service import Monitor, serve
from bedside.monitor.status import Status
from bedside.pages import open_on_the_desktop
from bedside.reports import latest_report
from bedside.settings import Settings
from detectors.errors import BedsideError
from sinks.dashboard.keys import Actions
from sinks.lines import Bell, Lines
from sinks.sink import Sink
from sinks.terminal import Unblocking

LOG_FILE = "bedside.log"
_LOG_BYTES = 1_000_000


async def monitor_in_foreground(
    settings: Settings,
    *,
    dashboard: bool,
    simulated: bool = False,
    beside: Callable[[Monitor], Awaitable[None]] | None = None,
) -> None:
    stop = asyncio.Event()
    status = Status(str(settings.broker.address()), simulated)
    async with AsyncExitStack() as stack:
        stack.enter_context(_stopping_on_signals(stop))
        screen = stack.enter_context(closing(_unblocking(sys.stdout)))
        displays: dict[str, Sink] = {}
        board = None
        if dashboard and screen.isatty():
            from sinks.dashboard.live import Dashboard

            board = displays["dashboard"] = Dashboard(screen, settings.zone, status.snapshot)
            await stack.enter_async_context(board.shown())
        else:
            displays["lines"] = Lines(screen)
        if settings.alerts.bell:
            displays["bell"] = Bell(screen)
        covered = board is not None and sys.stderr.isatty()
        stack.enter_context(_logging(settings, to_file=covered))

        def wire_the_keys(monitor: Monitor) -> None:
            if board:
                board.actions = Actions(monitor.end_night, partial(_show_report, monitor, settings))

        await serve(settings, status, stop, displays, beside, wire_the_keys)


async def _show_report(monitor: Monitor, settings: Settings, bed: str | None) -> str:
    await monitor.all_filed()
    try:
        path = await asyncio.to_thread(latest_report, settings.data_dir, bed)
        is_open = await asyncio.to_thread(open_on_the_desktop, path)
    except (BedsideError, OSError) as error:
        return str(error)
    return f"Opened {path}" if is_open else f"The report is {path}"


def _unblocking(stream: TextIO) -> Unblocking:
    return Unblocking(stream.fileno(), stream.encoding)


@contextmanager
def _stopping_on_signals(stop: asyncio.Event) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    numbers = [signal.SIGINT, signal.SIGTERM]
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none
    if hang_up and signal.getsignal(hang_up) != signal.SIG_IGN:  # under nohup, it stays ignored
        numbers.append(hang_up)
    before = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        for number in numbers
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _logging(settings: Settings, *, to_file: bool) -> Iterator[None]:
    """To standard error or, where that would write over the dashboard, to the data folder."""
    with closing(_unblocking(sys.stderr)) as stream:
        handler: logging.Handler = logging.StreamHandler(stream)
        if to_file:
            settings.data_dir.mkdir(parents=True, exist_ok=True)
            path = settings.data_dir / LOG_FILE
            handler = RotatingFileHandler(
                path, maxBytes=_LOG_BYTES, backupCount=1, encoding="utf-8"
            )
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        logging.raiseExceptions = False  # a full disk
        logging.getLogger("bedside").setLevel(logging.INFO)
        logging.getLogger().addHandler(handler)
        try:
            yield
        finally:
            logging.getLogger().removeHandler(handler)
            handler.close()
