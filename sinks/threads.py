"""A request to a server that may never answer."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress


class Errand:
    """A thread cannot be stopped, so such a server gets one and no more. Nor does it hold up the
    program's end."""

    def __init__(self) -> None:
        self._done: Future[None] | None = None

    async def run(self, request: Callable[[], None], timeout_s: float) -> bool:
        """Whether it came to an end. It is not begun while the one before goes on."""
        if self._done and not self._done.done():
            return False
        done: Future[None] = Future()
        self._done = done
        done.set_running_or_notify_cancel()

        def work() -> None:
            with suppress(Exception):  # its text may quote a secret URL
                request()
            done.set_result(None)

        threading.Thread(target=work, daemon=True).start()
        await asyncio.wait([asyncio.wrap_future(done)], timeout=timeout_s)
        return done.done()
