"""The event loop in which every command that listens or waits runs."""

import asyncio
import gc
import logging
import sys
from collections.abc import Coroutine
from typing import TypeVar

_NOISY_LIBRARIES = ("mqtt", "websockets", "filelock", "bleak", "dbus_fast", "wakepy", "uvicorn")

T = TypeVar("T")


def run_async(main: Coroutine[None, None, T]) -> T:
    for name in _NOISY_LIBRARIES:  # what matters of theirs reaches the user in our own words
        logging.getLogger(name).setLevel(logging.CRITICAL)
    sys.setswitchinterval(0.0002)  # an alert does not wait long for a thread that writes a report
    # A full search for garbage stalls a large ward for a second, so housekeeping chooses when.
    gc.set_threshold(gc.get_threshold()[0], 10, 10**6)
    # aiomqtt needs a selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)
