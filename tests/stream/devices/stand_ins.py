"""Loopback servers that speak as the devices and services are documented to."""

import asyncio
import contextlib
import time


def emfit_page(counter, present=1, heart_rate=62, ending="<br>\r\n"):
    lines = ["SER=00A1B2", "TS=0", f"TS_R={counter}", f"PRES={present}", f"HR={heart_rate}"]
    lines += ["HR_DM=0", "RR=14.5", "RR_DM=0", "ACT=7", "ACT_DM=0", "FW=120.2.2.1", "END=1"]
    return "".join(line + ending for line in lines).encode()


def murata_row(counter, heart_rate=61, beats=(980, 0, 0)):
    return f"{counter},{heart_rate},13,40,55,1800,1,{','.join(map(str, beats))}\r\n".encode()


def http(body, status="200 OK", length=True):
    size = f"Content-Length: {len(body)}\r\n" if length else ""
    return f"HTTP/1.1 {status}\r\n{size}\r\n".encode() + body


@contextlib.asynccontextmanager
async def serving(behave, port=0):
    """Calls `behave(number, reader, writer)` for each connection. Gives `host:port`."""
    connections = []

    async def accept(reader, writer):
        connections.append(asyncio.current_task())
        with (
            contextlib.closing(writer),
            contextlib.suppress(OSError, EOFError, asyncio.CancelledError),
        ):
            await behave(len(connections) - 1, reader, writer)
            await writer.drain()

    server = await asyncio.start_server(accept, "127.0.0.1", port)
    try:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for task in connections:
            task.cancel()
        await asyncio.gather(*connections, return_exceptions=True)


async def until(condition, limit_s=30):
    """The first true value of a condition."""
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.02)
    return value
