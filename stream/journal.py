"""The journal: every message as it came, and which events have been delivered.

It is SQLite in write-ahead mode. A write survives `kill -9` at once, or after `begin` from the
`commit`. A torn last write is rolled back by its checksum. `sync` makes it survive a power cut.
"""

import json
import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from detectors.errors import BedsideError
from detectors.results import Notice
from detectors.times import DAY_S
from stream.messages import Message

FORMAT = 1
FILE_NAME = "journal.sqlite"
APPLICATION_ID = 0x4245444A  # "BEDJ"
_FIELDS = 7  # of a row in `messages`
_ROWS_AT_ONCE = 128
_PRUNE_ROWS = 2000  # at a time, so that messages are not kept waiting

# `messages` has no index by bed: it would double the cost of every message, to speed up rare jobs.
_SCHEMA = f"""
BEGIN;
CREATE TABLE messages (
    id INTEGER PRIMARY KEY, bed TEXT NOT NULL, clock_s REAL NOT NULL,
    topic TEXT NOT NULL, payload BLOB NOT NULL, arrived_s REAL NOT NULL, retained INTEGER NOT NULL
);
CREATE TABLE checkpoints (bed TEXT PRIMARY KEY, after_id INTEGER NOT NULL, state TEXT NOT NULL);
CREATE TABLE events (
    id TEXT NOT NULL UNIQUE, bed TEXT NOT NULL, told_s REAL NOT NULL,
    pending TEXT NOT NULL, body TEXT
);
CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class DamagedJournalError(BedsideError):
    pass


class Entry(NamedTuple):
    id: int
    bed: str
    clock_s: float  # the listening clock
    message: Message


class Undelivered(NamedTuple):
    notice: Notice
    told_s: float
    sinks: list[str]  # those that have yet to take it


class Journal:
    """Its writes raise `sqlite3.Error` when the disk fails; the caller decides what that stops."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.has_lost_messages = False  # some could not be read
        self._dirty = False
        self._unwritten: list[object] = []  # the fields of the messages that wait for `commit`
        try:
            self._db = sqlite3.connect(path, isolation_level=None, timeout=1, cached_statements=256)
            self._prepare()
            self.last_id: int = self._db.execute(
                "SELECT max(coalesce((SELECT max(id) FROM messages), 0),"
                " coalesce((SELECT max(after_id) FROM checkpoints), 0))"
            ).fetchone()[0]
            self.last_ids = self._find_last_ids()  # of each bed's messages
        except sqlite3.OperationalError as error:
            raise BedsideError(
                f"Cannot open the journal {path}: {error}. Check that the disk has room and that "
                "you may write there, or choose another --data-dir."
            ) from None
        except sqlite3.DatabaseError as error:
            raise DamagedJournalError(f"The journal {path} is damaged ({error}).") from None

    def _prepare(self) -> None:
        db = self._db
        application, version, tables = db.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != APPLICATION_ID:
            raise BedsideError(f"{self.path} is not a journal: choose another --data-dir.")
        if version > FORMAT:
            raise BedsideError(
                f"The journal {self.path} has format {version}, and this version of bedside "
                f"reads up to format {FORMAT}. Upgrade bedside, or choose another --data-dir."
            )
        db.executescript(
            # Small pages, because each message rewrites one, often on an SD card.
            "PRAGMA page_size = 2048; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 33554432;"
            "PRAGMA secure_delete = ON;"
        )
        if not tables:
            db.executescript(_SCHEMA)
        with suppress(sqlite3.OperationalError):  # it only makes a restart quicker
            db.execute("CREATE INDEX IF NOT EXISTS unsent ON events (told_s) WHERE pending != ''")

    def _find_last_ids(self) -> dict[str, int]:
        """From the latest list and the messages since, as reading them all takes seconds."""
        after_id, last_ids = self._listed()
        query = "SELECT bed, max(id) FROM messages WHERE id > ? GROUP BY bed"
        try:
            last_ids.update(self._db.execute(query, (after_id,)))
            (first_id,) = self._db.execute("SELECT coalesce(min(id), 0) FROM messages").fetchone()
        except sqlite3.DatabaseError:
            last_ids.update((entry.bed, entry.id) for entry in self.between(after_id, self.last_id))
            first_id = 0
        return {bed: last_id for bed, last_id in last_ids.items() if last_id >= first_id}

    def _listed(self) -> tuple[int, dict[str, int]]:
        """Ids are used again after a deletion, so the list holds only if its last message does."""
        with suppress(ValueError, TypeError, KeyError, AttributeError):
            listed = json.loads(str(self.fact("last_ids")))
            if listed["stamp"] is not None and listed["stamp"] == self.stamp(listed["to"]):
                return listed["to"], {bed: int(last_id) for bed, last_id in listed["beds"].items()}
        return 0, {}

    def save_last_ids(self) -> None:
        listed = {"to": self.last_id, "stamp": self.stamp(self.last_id), "beds": self.last_ids}
        self.save_fact("last_ids", json.dumps(listed))

    def stamp(self, message_id: int) -> float | None:
        """When a message arrived, which tells it from any other that had its id."""
        return next((e.message.arrived_s for e in self.between(message_id - 1, message_id)), None)

    def close(self) -> None:
        self._db.close()

    def sync(self) -> None:
        """Push what has been written to the disk. Call it from a thread: it can be slow."""
        if self._dirty:
            self._dirty = False
            with suppress(FileNotFoundError), Path(f"{self.path}-wal").open("rb+") as log:
                os.fsync(log.fileno())

    def begin(self) -> None:
        """Let the writes up to the next `commit` go to the disk as one."""
        self._unwritten.clear()  # left by a burst that SQLite gave up
        self._db.execute("BEGIN")

    @property
    def has_begun(self) -> bool:
        """False again once SQLite has given the writes up, as it may on a full disk."""
        return self._db.in_transaction

    def commit(self) -> None:
        try:
            self._write_messages()
            self._db.commit()
        finally:
            self._db.rollback()  # of nothing, unless the commit failed
            self._dirty = True

    def append(self, bed: str, clock_s: float, message: Message) -> None:
        self.last_ids[bed] = self.last_id = self.last_id + 1
        self._unwritten += (self.last_id, bed, clock_s, *message)
        if len(self._unwritten) >= _FIELDS * _ROWS_AT_ONCE or not self._db.in_transaction:
            self._write_messages()

    def _write_messages(self) -> None:
        fields, self._unwritten = self._unwritten, []
        if rows := ["(?, ?, ?, ?, ?, ?, ?)"] * (len(fields) // _FIELDS):
            self._write(f"INSERT INTO messages VALUES {','.join(rows)}", *fields)

    def between(self, after_id: int, last_id: int, beds: Collection[str] = ()) -> Iterator[Entry]:
        """These beds' messages, or everybody's, in order. A damaged page is passed over."""
        whose = f"AND bed IN ({','.join('?' * len(beds))})" if beds else ""
        query = f"SELECT * FROM messages WHERE id > ? AND id <= ? {whose} ORDER BY id"
        while after_id < last_id:
            try:
                for entry in self._entries(query, after_id, last_id, *beds):
                    after_id = entry.id
                    yield entry
            except sqlite3.DatabaseError:
                self.has_lost_messages, after_id = True, after_id + 1
            else:
                return

    def of_bed(self, bed: str) -> Iterator[Entry]:
        return self._entries("SELECT * FROM messages WHERE bed = ? ORDER BY id", bed)

    def _entries(self, query: str, *values: object) -> Iterator[Entry]:
        for id_, bed, clock_s, topic, payload, arrived_s, retained in self._db.execute(
            query, values
        ):
            yield Entry(id_, bed, clock_s, Message(topic, payload, arrived_s, bool(retained)))

    def checkpoint_ids(self) -> dict[str, int]:
        """The last message that each bed's checkpoint stands for."""
        return dict(self._db.execute("SELECT bed, after_id FROM checkpoints"))

    def checkpoint(self, bed: str) -> str:
        """Empty if there is none that can be read."""
        with suppress(sqlite3.DatabaseError):
            for (state,) in self._db.execute("SELECT state FROM checkpoints WHERE bed = ?", (bed,)):
                return str(state)
        return ""

    def save_checkpoint(self, bed: str, after_id: int, state: str) -> None:
        self._write(
            "INSERT INTO checkpoints VALUES (?, ?, ?) ON CONFLICT DO UPDATE"
            " SET after_id = excluded.after_id, state = excluded.state"
            " WHERE excluded.after_id >= after_id",
            bed,
            after_id,
            state,
        )

    def fact(self, name: str) -> str | float | None:
        row = self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        value: str | float | None = row[0] if row else None
        return value

    def save_fact(self, name: str, value: str | float) -> None:
        self._write("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, value)

    def last_clock_s(self) -> float:
        row = self._db.execute("SELECT clock_s FROM messages ORDER BY id DESC LIMIT 1").fetchone()
        return max(float(self.fact("clock_s") or 0), float(row[0]) if row else 0)

    def tell(self, notice: Notice, told_s: float, sinks: Iterable[str]) -> bool:
        """Note an event as due to these sinks; false if it has been told before."""
        pending = "".join(f"{sink};" for sink in sinks)
        row = (notice.id, notice.bed, told_s, pending, json.dumps(notice.body))
        return self._write("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)", *row) == 1

    def delivered(self, event_id: str, sink: str) -> None:
        self._write(
            "UPDATE events SET pending = replace(pending, ?1, ''),"
            " body = CASE WHEN pending != ?1 THEN body END WHERE id = ?2",
            f"{sink};",
            event_id,
        )

    def undelivered(self) -> list[Undelivered]:
        query = "SELECT rowid, body, told_s, pending FROM events WHERE pending != ''"
        return [
            Undelivered(Notice.from_json(json.loads(body)), told_s, pending.split(";")[:-1])
            for _, body, told_s, pending in sorted(self._db.execute(query))
        ]

    def prune(self, before_s: float, busy: Collection[str]) -> Iterator[None]:
        """Delete what is older and not needed to rebuild a busy bed. Yields between steps."""
        spared = json.dumps(list(busy))
        not_busy = "bed NOT IN (SELECT value FROM json_each(?4))"
        filed = "id <= (SELECT after_id FROM checkpoints WHERE checkpoints.bed = messages.bed)"
        # An event is remembered for as long as a message that could cause it again.
        no_cause = f"({not_busy} OR told_s < ?3 - {2 * DAY_S})"
        for table, stamp, unneeded in (
            ("messages", "arrived_s", f"({not_busy} OR {filed})"),
            ("events", "told_s", no_cause),
        ):
            after = 0
            while True:
                first = self._db.execute(
                    f"SELECT rowid, {stamp} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1",
                    (after,),
                ).fetchone()
                if first is None or first[1] >= before_s:
                    break
                after = first[0] + _PRUNE_ROWS
                self._write(
                    f"DELETE FROM {table} WHERE rowid BETWEEN ?1 AND ?2 AND {stamp} < ?3"
                    f" AND {unneeded}",
                    first[0],
                    after,
                    before_s,
                    spared,
                )
                yield

    def delete_bed(self, bed: str) -> int:
        """Remove every trace of a bed; how many rows that was."""
        tables = ("messages", "checkpoints", "events")
        rows = sum(self._write(f"DELETE FROM {table} WHERE bed = ?", bed) for table in tables)
        self._write("DELETE FROM facts WHERE name = 'last_ids'")
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return rows

    def _write(self, statement: str, *values: object) -> int:
        self._dirty = True
        return self._db.execute(statement, values).rowcount
