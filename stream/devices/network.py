"""The two devices that do not publish: Emfit QS is polled over HTTP, Murata SCA11H streams TCP."""

import asyncio
import os
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from stream.devices.payloads import MAX_PAGE_BYTES
from stream.schema import quote

MAX_LINE_BYTES = 1024
MAX_READ_BYTES = 64 * 1024

_CONTENT_LENGTH = re.compile(rb"^content-length:\s*(\d{1,12})\s*$", re.IGNORECASE | re.MULTILINE)

Give = Callable[[bytes], None]
Deliver = Callable[[str, bytes], None]  # a topic and a payload
Fault = Callable[[str, str | None], None]  # what is failing and how; None once it works again


@dataclass(frozen=True, slots=True)
class Pace:
    poll_s: float = 2.0  # Emfit recommends 1 to 2 s
    timeout_s: float = 10.0
    first_retry_s: float = 1.0
    longest_retry_s: float = 15.0
    pulse_s: float = 5.0

    # Bluetooth. A strap sends each second, and an ankle that lies still every few.
    scan_s: float = 6.0
    connect_s: float = 20.0
    silence_s: float = 20.0


class WrongAnswerError(Exception):
    """Something answers at that address, but not as the device would."""


async def keep_reading(
    read: Callable[[str, int, Give, Pace], Awaitable[None]],
    address: tuple[str, int],
    give: Give,
    fault: Callable[[str | None], None],
    pace: Pace,
) -> None:
    """Read for ever, and come back after every failure. A fault is shown until data comes."""
    retry_s = pace.first_retry_s
    shown: str | None = None

    def got(payload: bytes) -> None:
        nonlocal retry_s, shown
        give(payload)
        retry_s = pace.first_retry_s
        if shown:
            fault(shown := None)

    while True:
        try:
            await read(*address, got, pace)
        except Exception as error:  # whatever it is, the night goes on and the next try may work
            if (text := f"{_reason(error, pace)}; trying again") != shown:
                fault(shown := text)
        await asyncio.sleep(retry_s)
        retry_s = min(2 * retry_s, pace.longest_retry_s)


def _reason(error: Exception, pace: Pace) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer for {pace.timeout_s:g} s"
    if isinstance(error, asyncio.IncompleteReadError):
        return "it closed the connection"
    if isinstance(error, asyncio.LimitOverrunError):
        return "its answer is not HTTP"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__


@asynccontextmanager
async def _connection(
    host: str, port: int, pace: Pace
) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
    async with asyncio.timeout(pace.timeout_s):
        reader, writer = await asyncio.open_connection(host, port, limit=MAX_PAGE_BYTES)
    try:
        yield reader, writer
    finally:
        writer.close()


async def poll_emfit(host: str, port: int, give: Give, pace: Pace) -> None:
    """Give the status page at a steady pace, until that fails."""
    clock = asyncio.get_running_loop().time
    page_s = clock()
    while True:
        asked_s = clock()
        # One deadline for the whole exchange, which a socket's timeout is not.
        async with asyncio.timeout(pace.timeout_s):
            page = await _get(host, port, "/dvmstatus.htm", pace)
        if page.strip(b"\0 \r\n"):  # it sends an empty page now and then
            page_s = clock()
            give(page)
        elif clock() - page_s > pace.timeout_s:
            raise WrongAnswerError("its status page stays empty")
        await asyncio.sleep(asked_s + pace.poll_s - clock())


async def _get(host: str, port: int, path: str, pace: Pace) -> bytes:
    """HTTP/1.0 has no chunks, and by hand there is no proxy or redirect to lead elsewhere."""
    async with _connection(host, port, pace) as (reader, writer):
        name = f"[{host}]" if ":" in host else host
        writer.write(f"GET {path} HTTP/1.0\r\nHost: {name}:{port}\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        status = head.partition(b"\r\n")[0]
        if not re.match(rb"HTTP/\S+ +200\b", status):
            raise WrongAnswerError(f"it answers {quote(status.decode('latin-1'))} for {path}")
        announced = _CONTENT_LENGTH.search(head)
        length = int(announced[1]) if announced else MAX_PAGE_BYTES + 1
        try:
            page = await reader.readexactly(min(length, MAX_PAGE_BYTES + 1))
        except asyncio.IncompleteReadError as ended:
            page = ended.partial
        if len(page) > MAX_PAGE_BYTES:
            raise WrongAnswerError(f"its page is over {MAX_PAGE_BYTES} bytes")
        return page


async def read_murata(host: str, port: int, give: Give, pace: Pace) -> None:
    """Give whole rows until the connection fails. Rows that were held up are given together."""
    async with _connection(host, port, pace) as (reader, _):
        rest = b""
        while True:
            async with asyncio.timeout(pace.timeout_s):
                while b"\n" not in rest:
                    if len(rest) > MAX_LINE_BYTES:
                        raise WrongAnswerError(f"it sends a line of over {MAX_LINE_BYTES} bytes")
                    if not (chunk := await reader.read(MAX_READ_BYTES)):
                        raise asyncio.IncompleteReadError(rest, None)
                    rest += chunk
            rows, _newline, rest = rest.rpartition(b"\n")
            give(rows)
