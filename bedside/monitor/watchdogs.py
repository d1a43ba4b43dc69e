"""Signs of life for others: a dead monitor cannot alert."""

import asyncio
import os
import socket
from contextlib import suppress
from typing import NoReturn

from bedside.monitor.status import Status
from sinks.notify import NotifySettings
from sinks.targets import silence_the_libraries
from sinks.threads import Errand

_ANSWER_S = 20
_LOOK_S = 0.25


async def feed_systemd() -> None:
    """It runs in the loop that scores, so it stops when that hangs. A restart would not bring a
    broker back, so it goes on without one."""
    _tell_systemd("READY=1")
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    try:
        while is_ours and limit_us.isdecimal() and int(limit_us):
            _tell_systemd("WATCHDOG=1")
            await asyncio.sleep(int(limit_us) / 1e6 / 4)
        await asyncio.Event().wait()
    finally:
        _tell_systemd("STOPPING=1")


def _tell_systemd(news: str) -> None:
    if (address := os.environ.get("NOTIFY_SOCKET", "")).startswith(("/", "@")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(news.encode(), f"\0{address[1:]}" if address[0] == "@" else address)


async def send_heartbeats(settings: NotifySettings, status: Status) -> NoReturn:
    """A monitor that hears no broker is as good as dead, and sends none."""
    import requests

    silence_the_libraries()
    errand, url, problem = Errand(), settings.heartbeat_url.get_secret_value(), ""

    def fetch() -> None:
        nonlocal problem
        problem = "could not be reached"
        try:
            with requests.get(url, timeout=_ANSWER_S, stream=True) as answer:
                problem = "" if answer.ok else f"answers with status {answer.status_code}"
        except requests.exceptions.SSLError:
            problem = "has a certificate that is not trusted, or does not speak https"

    while True:
        while not status.connected:
            await asyncio.sleep(_LOOK_S)
        text = problem if await errand.run(fetch, _ANSWER_S) else "does not answer"
        status.fault("heartbeat", f"notify.heartbeat_url {text}" if text else None)
        await asyncio.sleep(settings.heartbeat_s)
