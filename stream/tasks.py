"""Tasks that run side by side, and end together."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any


@asynccontextmanager
async def tasks() -> AsyncIterator[Callable[[Coroutine[Any, Any, object]], asyncio.Task[object]]]:
    """Start tasks that end with the block."""
    started: list[asyncio.Task[object]] = []

    def start(job: Coroutine[Any, Any, object]) -> asyncio.Task[object]:
        started.append(asyncio.create_task(job))
        return started[-1]

    try:
        yield start
    finally:
        for task in started:
            task.cancel()
        await asyncio.gather(*started, return_exceptions=True)


async def first_of(*started: asyncio.Task[object]) -> None:
    """Wait until one is done, and raise its error."""
    done, _ = await asyncio.wait(started, return_when=asyncio.FIRST_COMPLETED)
    for task in done:
        task.result()
