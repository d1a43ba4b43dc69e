"""Keeping the computer awake through a night, and noticing when it slept all the same."""

import asyncio
import sys
import threading
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import NoReturn

from bedside.monitor.status import Status, log
from detectors.text import hours_and_minutes
from detectors.times import local

SUSPEND_S = 30  # the monitor looks four times a second, and no work of its own takes this long
_LOOK_S = 1.0
_COULD_NOT = (
    "could not keep this computer awake. If it suspends by itself, turn that off in its power "
    "settings"
)


class Suspends:
    """Goes by the wall clock, as the only one that runs on in a suspend on every system."""

    def __init__(self, now_s: float, zone: tzinfo) -> None:
        self._awake_s = now_s
        self._zone = zone

    def noticed(self, now_s: float) -> str | None:
        """A sentence, if time has leapt since the last call."""
        from_s, self._awake_s = self._awake_s, now_s
        if now_s - from_s < SUSPEND_S:
            return None
        start, end = (f"{local(time_s, self._zone):%H:%M}" for time_s in (from_s, now_s))
        return (
            f"This computer was suspended from {start} to {end} "
            f"({hours_and_minutes(max(1, (now_s - from_s) / 60))}), or its clock was set forward. "
            "Readings from that time are missing, unless a sensor or the broker kept them."
        )


async def keep_awake(is_night: Callable[[], bool], status: Status) -> NoReturn:
    loop = asyncio.get_running_loop()
    has_said = False

    def tell(is_awake: bool) -> None:
        nonlocal has_said
        if _may_suspend():
            status.fault("power", None if is_awake else _COULD_NOT)
        elif not (is_awake or has_said):  # most likely a server, so once, and not on the dashboard
            has_said = True
            log.info("bedside %s", _COULD_NOT)

    while True:
        while not is_night():
            await asyncio.sleep(_LOOK_S)
        morning = threading.Event()
        try:
            threading.Thread(target=_hold, args=(morning, loop, tell), daemon=True).start()
            while is_night():
                await asyncio.sleep(_LOOK_S)
        finally:
            morning.set()


def _hold(
    morning: threading.Event, loop: asyncio.AbstractEventLoop, tell: Callable[[bool], None]
) -> None:
    """wakepy blocks, and must be entered and left in one thread."""
    from wakepy import keep

    try:
        with keep.running(on_fail="pass") as mode:
            loop.call_soon_threadsafe(tell, mode.active)
            morning.wait()
    except Exception:  # the desktop or the monitor has gone meanwhile, and the hold with it
        log.debug("The hold on suspending ended by itself", exc_info=True)


def _may_suspend() -> bool:
    return sys.platform != "linux" or any(Path("/sys/class/power_supply").glob("BAT*"))
