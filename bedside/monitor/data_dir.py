"""The data folder: one monitor at a time, and the removal of a bed from it."""

import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bedside.monitor.snapshots import snapshot_path
from bedside.monitor.status import log
from detectors.errors import BedsideError
from sinks import history
from sinks.files import draft_of
from stream import journal
from stream.journal import DamagedJournalError, Journal


@contextmanager
def locked(data_dir: Path) -> Iterator[None]:
    """The system releases the lock when a process dies, so none is ever stale."""
    lock = FileLock(data_dir / "lock", timeout=0, mode=0o600)
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise BedsideError(
            f"Another monitor is already running on {data_dir}. Stop it, or use another --data-dir."
        ) from None
    except OSError as error:
        raise BedsideError(
            f"Cannot use the data folder {data_dir}: {error.strerror}. Choose another --data-dir."
        ) from None
    try:
        yield
    finally:
        lock.release()


def is_in_use(data_dir: Path) -> bool:
    """Whether a monitor is running on it."""
    if not data_dir.is_dir():
        return False
    try:
        with FileLock(data_dir / "lock", timeout=0, mode=0o600):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def fact_of_its_monitor(data_dir: Path, name: str) -> str | float | None:
    """What the monitor that is running on it has noted, such as a port that a flag chose."""
    if not (is_in_use(data_dir) and (path := data_dir / journal.FILE_NAME).exists()):
        return None
    with closing(Journal(path)) as raw:
        return raw.fact(name)


def beds_in(data_dir: Path) -> set[str]:
    """All of which it holds anything."""
    beds = set(history.History(data_dir / history.FILE_NAME).beds())
    if (data_dir / journal.FILE_NAME).exists():
        with closing(Journal(data_dir / journal.FILE_NAME)) as raw:
            beds.update(raw.last_ids, raw.checkpoint_ids())
    return beds


def open_journal(data_dir: Path) -> Journal:
    """A damaged journal is set aside, because tonight matters more than a clear error."""
    try:
        return Journal(data_dir / journal.FILE_NAME)
    except DamagedJournalError as error:
        kept = f"damaged-{time.strftime('%Y%m%d-%H%M%S')}-"
        for path in data_dir.glob(f"{journal.FILE_NAME}*"):
            path.rename(path.with_name(kept + path.name))
        log.error("%s It is kept as %s, and a new one begins.", error, kept + journal.FILE_NAME)
        return Journal(data_dir / journal.FILE_NAME)


def delete_bed(data_dir: Path, bed: str) -> bool:
    """Remove its raw samples, snapshot, history and nights. False if there was nothing of it."""
    folder = data_dir / "nights" / bed
    with locked(data_dir), closing(open_journal(data_dir)) as raw:
        nights = history.History(data_dir / history.FILE_NAME)
        found = bed in nights.beds() or folder.exists()
        nights.delete_bed(bed)
        snapshot = snapshot_path(data_dir, bed)
        for path in (snapshot, draft_of(snapshot)):
            path.unlink(missing_ok=True)
        if folder.exists():
            shutil.rmtree(folder)
        return raw.delete_bed(bed) > 0 or found
