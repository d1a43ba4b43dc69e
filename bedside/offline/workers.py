"""Long offline work on every core, with its progress shown."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from threading import Thread
from typing import Any, TypeAlias

# Passes items through, given what to call the work and how many there will be.
Track: TypeAlias = Callable[[Iterable[Any], str, int], Iterable[Any]]
Map: TypeAlias = Callable[..., Iterator[Any]]


@contextmanager
def workers(jobs: int) -> Iterator[Map]:
    """A `map` that uses every core."""
    count = min(jobs, os.cpu_count() or 1)
    if count < 2:
        yield map
        return
    # Not fork: the progress bar has a thread.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(10_000)  # as in the parent

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    Thread(target=follow_parent, daemon=True).start()
