"""The history of nights: one SQLite file with each night's summary, hypnogram and trend."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from detectors.errors import BedsideError
from detectors.events import Json, Stage
from detectors.results import NightRecord

FORMAT = 1
FILE_NAME = "history.sqlite"
APPLICATION_ID = 0x42454448  # "BEDH": tells a history from any other SQLite file
BUSY_TIMEOUT_S = 10.0  # the monitor and `bedside nights` may write at the same moment

_LETTERS: Mapping[Stage, str] = {
    "wake": "w",
    "light": "l",
    "deep": "d",
    "rem": "r",
    "unknown": "?",
}
_STAGES = {letter: stage for stage, letter in _LETTERS.items()}

# Notes belong to a date, not to a stored night: they outlive its being stored again or withdrawn,
# and "started iron" may be noted on a day without a recording.
_SCHEMA = f"""
BEGIN IMMEDIATE;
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
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True, slots=True)
class StoredNight:
    bed: str
    night: str
    status: str  # `ended`, or `paused` if the monitor stopped in the middle
    start_s: float
    end_s: float
    stages: tuple[Stage, ...]  # final, per 30 s from the epoch that holds `start_s`
    summary: Json


@dataclass(frozen=True, slots=True)
class Note:
    bed: str
    date: date  # of the evening
    text: str


class History:
    """Usable from several threads and processes. The file is made by the first write.

    Each call opens the file afresh, so nothing is held between nights, and a history that the
    user moves away or restores from a backup is simply followed.
    """

    def __init__(self, path: Path) -> None:
        """Raises BedsideError if there is a file that this version cannot use."""
        self.path = Path(path)
        self._lock = threading.Lock()
        with self._connect(create=False):
            pass

    def store(self, record: NightRecord) -> None:
        """Keep an ended or paused night in place of any earlier copy; forget a withdrawn one."""
        if record.status == "open":
            return
        if record.status == "withdrawn":
            with self._connect(create=False) as db:
                db.execute(
                    "DELETE FROM nights WHERE bed = ? AND night = ?", (record.bed, record.night)
                )
            return
        trend = record.trend_coefficients
        row = (
            record.bed,
            record.night,
            record.status,
            record.start_s,
            record.end_s,
            json.dumps([float(value) for value in trend]) if trend else None,
            "".join(_LETTERS[row.final or row.live] for row in record.rows),
            json.dumps(record.summary, separators=(",", ":")),
        )
        with self._connect(create=True) as db:
            db.execute("INSERT OR REPLACE INTO nights VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def past_nights(
        self, bed: str, before_s: float, limit: int, others: bool
    ) -> list[tuple[float, ...]]:
        """Trend coefficients of the latest nights that ended by `before_s`, the latest first.

        They are the bed's own; where it has none and `others` allows, those of other beds.
        """
        with self._connect(create=False) as db:
            for own in (True, False) if others else (True,):
                rows = db.execute(
                    "SELECT trend FROM nights WHERE (bed = ?) = ? AND status = 'ended'"
                    " AND end_s <= ? AND trend IS NOT NULL ORDER BY end_s DESC, bed LIMIT ?",
                    (bed, own, before_s, max(limit, 0)),
                ).fetchall()
                if rows:
                    return [tuple(json.loads(trend)) for (trend,) in rows]
        return []

    def last_summary(self, bed: str) -> Json | None:
        """The summary of the bed's night that ended last."""
        with self._connect(create=False) as db:
            row = db.execute(
                "SELECT summary FROM nights WHERE bed = ? AND status = 'ended'"
                " ORDER BY end_s DESC LIMIT 1",
                (bed,),
            ).fetchone()
            summary: Json | None = json.loads(row[0]) if row else None
        return summary

    def beds(self) -> list[str]:
        with self._connect(create=False) as db:
            return [bed for (bed,) in db.execute("SELECT DISTINCT bed FROM nights ORDER BY bed")]

    def nights(self, bed: str) -> Iterator[StoredNight]:
        """The bed's nights, oldest first. Read one by one, so the monitor is never locked out."""
        with self._connect(create=False) as db:
            names = db.execute(
                "SELECT night FROM nights WHERE bed = ? ORDER BY start_s", (bed,)
            ).fetchall()
        for (night,) in names:
            if stored := self._night(bed, night):
                yield stored

    def set_note(self, note: Note) -> None:
        """Put this in place of the date's note. An empty text removes it."""
        key = (note.bed, note.date.isoformat())
        with self._connect(create=bool(note.text)) as db:
            if note.text:
                db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", (*key, note.text))
            else:
                db.execute("DELETE FROM notes WHERE bed = ? AND date = ?", key)

    def notes(self, bed: str) -> list[Note]:
        with self._connect(create=False) as db:
            rows = db.execute("SELECT date, text FROM notes WHERE bed = ? ORDER BY date", (bed,))
            return [Note(bed, date.fromisoformat(day), text) for day, text in rows]

    def delete_bed(self, bed: str) -> None:
        """Forget the bed's nights and notes."""
        with self._connect(create=False) as db:
            db.execute("DELETE FROM nights WHERE bed = ?", (bed,))
            db.execute("DELETE FROM notes WHERE bed = ?", (bed,))

    def close(self) -> None:
        """Wait for a call that another thread has under way."""
        with self._lock:
            pass

    def _night(self, bed: str, night: str) -> StoredNight | None:
        with self._connect(create=False) as db:
            row = db.execute(
                "SELECT status, start_s, end_s, hypnogram, summary FROM nights"
                " WHERE bed = ? AND night = ?",
                (bed, night),
            ).fetchone()
            if row is None:  # withdrawn a moment ago
                return None
            status, start_s, end_s, letters, summary = row
            stages = tuple(_STAGES.get(letter, "unknown") for letter in letters)
            return StoredNight(bed, night, status, start_s, end_s, stages, json.loads(summary))

    @contextmanager
    def _connect(self, *, create: bool) -> Iterator[sqlite3.Connection]:
        """One transaction. Unless `create`, a missing history stands in as an empty one."""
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
                f"Cannot use the history {self.path}: {error}. Check that it is a file you may"
                " write, that the disk has room, and that no other program holds it."
            ) from error
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            raise BedsideError(
                f"The history {self.path} is damaged ({error}). Restore it from a backup, or move"
                " it away to start a new one; the nights' own folders do not depend on it."
            ) from error

    def _open(self, create: bool) -> sqlite3.Connection:
        if create:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        if create or self.path.exists():
            db = sqlite3.connect(self.path, timeout=BUSY_TIMEOUT_S)
            try:
                db.execute("PRAGMA secure_delete = ON")  # a deleted night leaves no trace
                if self._has_tables(db):
                    return db
                if create:
                    db.executescript(_SCHEMA)
                    return db
            except BaseException:
                db.close()
                raise
            db.close()
        db = sqlite3.connect(":memory:")
        db.executescript(_SCHEMA)
        return db

    def _has_tables(self, db: sqlite3.Connection) -> bool:
        """False for a blank file; raises for one that is not a history of this format."""
        application, version, tables = db.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not tables:
            return False
        if application != APPLICATION_ID:
            raise BedsideError(
                f"{self.path} is another program's database, not a history of nights."
                " Move it away, or choose another folder with --data-dir."
            )
        if version > FORMAT:
            raise BedsideError(
                f"The history {self.path} has format {version}, and this version of bedside reads"
                f" up to format {FORMAT}. Upgrade bedside, or choose another --data-dir."
            )
        return True
