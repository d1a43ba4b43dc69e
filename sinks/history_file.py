"""The history's SQLite file: its tables in each format, and opening it."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from detectors.errors import BedsideError

APPLICATION_ID = 0x42454448  # "BEDH": tells a history from any other SQLite file
BUSY_TIMEOUT_S = 10.0  # the monitor and `bedside nights` may write at the same moment

# What each format added. None changed an earlier one's tables.
# Notes and ratings belong to a date, not to a stored night: they outlive its being stored again or
# withdrawn, and "started iron" may be noted on a day without a recording.
_ADDED = (
    """
    CREATE TABLE IF NOT EXISTS nights (
        bed TEXT NOT NULL,
        night TEXT NOT NULL,
        status TEXT NOT NULL,
        start_s REAL NOT NULL,
        end_s REAL NOT NULL,
        trend TEXT,
        hypnogram TEXT NOT NULL,
        summary TEXT NOT NULL,
        PRIMARY KEY (bed, night)
    );
    CREATE INDEX IF NOT EXISTS nights_by_end ON nights (end_s);
    CREATE TABLE IF NOT EXISTS notes (
        bed TEXT NOT NULL,
        date TEXT NOT NULL,
        text TEXT NOT NULL,
        PRIMARY KEY (bed, date)
    );
    """,
    """
    CREATE TABLE IF NOT EXISTS corrections (
        bed TEXT NOT NULL,
        night TEXT NOT NULL,
        left_out INTEGER NOT NULL,
        changed_s REAL NOT NULL,
        PRIMARY KEY (bed, night)
    );
    CREATE TABLE IF NOT EXISTS origins (
        bed TEXT NOT NULL,
        night TEXT NOT NULL,
        path TEXT NOT NULL,
        checksum TEXT NOT NULL,
        read_with TEXT NOT NULL,
        PRIMARY KEY (bed, night)
    );
    """,
    """
    CREATE TABLE IF NOT EXISTS ratings (
        bed TEXT NOT NULL,
        date TEXT NOT NULL,
        rating INTEGER NOT NULL,
        PRIMARY KEY (bed, date)
    );
    """,
)
FORMAT = len(_ADDED)
_SCHEMA = f"""
BEGIN IMMEDIATE;
{"".join(_ADDED)}
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class HistoryFile:
    """Each transaction opens the file afresh, so nothing is held between nights, and a history
    that the user moves away or restores from a backup is simply followed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()

    @contextmanager
    def transaction(self, *, create: bool) -> Iterator[sqlite3.Connection]:
        """Unless `create`, a missing history stands in as an empty one."""
        try:
            with self._lock:
                db = self._open(create)
                try:
                    with db:
                        yield db
                finally:
                    db.close()
        except (sqlite3.OperationalError, OSError) as error:
            raise BedsideError(
                f"Cannot use the history {self._path}: {error}. Check that it is a file you may"
                " write, that the disk has room, and that no other program holds it."
            ) from error
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            raise BedsideError(
                f"The history {self._path} is damaged ({error}). Restore it from a backup, or move"
                " it away to start a new one; the nights' own folders do not depend on it."
            ) from error

    def _open(self, create: bool) -> sqlite3.Connection:
        if create:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        if create or self._path.exists():
            db = sqlite3.connect(self._path, timeout=BUSY_TIMEOUT_S)
            try:
                db.execute("PRAGMA secure_delete = ON")  # a deleted night leaves no trace
                version = self._format_of(db)
                if version < FORMAT and create:
                    db.executescript(_SCHEMA)
                elif 0 < version < FORMAT:  # reading changes no file
                    db.executescript("".join(_ADDED[version:]).replace("CREATE", "CREATE TEMP"))
                if version or create:
                    return db
            except BaseException:
                db.close()
                raise
            db.close()
        db = sqlite3.connect(":memory:")
        db.executescript(_SCHEMA)
        return db

    def _format_of(self, db: sqlite3.Connection) -> int:
        """0 for a blank file; raises for one that is not a history that this version can read."""
        application, version, tables = db.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not tables:
            return 0
        if application != APPLICATION_ID:
            raise BedsideError(
                f"{self._path} is another program's database, not a history of nights."
                " Move it away, or choose another folder with --data-dir."
            )
        if version > FORMAT:
            raise BedsideError(
                f"The history {self._path} has format {version}, and this version of bedside reads"
                f" up to format {FORMAT}. Upgrade bedside, or choose another --data-dir."
            )
        return int(version)
