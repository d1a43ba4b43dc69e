"""The history of nights: their summaries, hypnograms and trends, and what people said of them."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import ceil, inf
from pathlib import Path

from detectors.epochs import EPOCH_S
from detectors.events import Json, Stage
from detectors.main_sleep import SHORTEST_NIGHT_H, USUALLY_S, span_s
from detectors.results import NightRecord
from detectors.times import DAY_S
from sinks.history_file import HistoryFile
from sinks.notes import Note

FILE_NAME = "history.sqlite"

_LETTERS: Mapping[Stage, str] = {
    "wake": "w",
    "light": "l",
    "deep": "d",
    "rem": "r",
    "unknown": "?",
}
_STAGES = {letter: stage for stage, letter in _LETTERS.items()}


@dataclass(frozen=True, slots=True)
class StoredNight:
    bed: str
    night: str
    status: str  # `ended`, or `paused` if the monitor stopped in the middle
    start_s: float
    end_s: float
    stages: tuple[Stage, ...]  # final, per 30 s from the epoch that holds `start_s`
    summary: Json

    @classmethod
    def of(cls, record: NightRecord) -> "StoredNight":
        stages = tuple(row.stage for row in record.rows)
        spans = record.start_s, record.end_s
        return cls(record.bed, record.night, record.status, *spans, stages, record.summary)


def stages_in_bed(parts: Sequence[StoredNight]) -> list[Stage]:
    """From the first part's bedtime to the last one's end. Nothing is known of the breaks."""
    stages: list[Stage] = []
    origin = int(span_s(parts[0].summary)[0] // EPOCH_S)
    for part in parts:
        (start_s, end_s), recorded = span_s(part.summary), int(part.start_s // EPOCH_S)
        first = int(start_s // EPOCH_S)
        stages += ["unknown"] * (first - origin - len(stages))
        stages += part.stages[first - recorded : ceil(end_s / EPOCH_S) - recorded]
    return stages


@dataclass(frozen=True, slots=True)
class Origin:
    """The recording that `analyze` made a night from."""

    path: str
    checksum: str
    read_with: Json  # the settings `files` and `timezone`
    others: tuple[str, ...] = ()  # the paths that were read together with the first


class History:
    """Usable from several threads and processes. The file is made by the first write."""

    def __init__(self, path: Path) -> None:
        """Raises BedsideError if there is a file that this version cannot use."""
        self.path = Path(path)
        self._file = HistoryFile(self.path)
        with self._file.transaction(create=False):
            pass

    def store(self, record: NightRecord) -> None:
        """As `replace`, but a night whose bounds were set by hand stays as it is."""
        if record.status == "open":
            return
        stored = self.night(record.bed, record.night)
        if not (stored and stored.summary.get("set_by_hand")):
            self.replace(record)

    def replace(self, record: NightRecord) -> None:
        """Keep an ended or paused night in place of any earlier copy; forget a withdrawn one."""
        if record.status == "withdrawn":
            self.forget(record.bed, record.night)
            return
        trend = record.trend_coefficients
        row = (
            record.bed,
            record.night,
            record.status,
            record.start_s,
            record.end_s,
            json.dumps([float(value) for value in trend]) if trend else None,
            "".join(_LETTERS[row.stage] for row in record.rows),
            json.dumps(record.summary, separators=(",", ":")),
        )
        with self._file.transaction(create=True) as db:
            db.execute("INSERT OR REPLACE INTO nights VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def forget(self, bed: str, night: str) -> None:
        with self._file.transaction(create=False) as db:
            for table in ("nights", "origins"):
                db.execute(f"DELETE FROM {table} WHERE bed = ? AND night = ?", (bed, night))

    def past_nights(
        self, bed: str, before_s: float, limit: int, others: bool
    ) -> list[tuple[float, ...]]:
        """Trend coefficients of the latest nights that ended by `before_s`, the latest first.

        They are the bed's own; where it has none and `others` allows, those of other beds.
        """
        with self._file.transaction(create=False) as db:
            for own in (True, False) if others else (True,):
                rows = db.execute(
                    "SELECT trend FROM nights WHERE (bed = ?) = ? AND status = 'ended'"
                    " AND end_s <= ? AND trend IS NOT NULL ORDER BY end_s DESC, bed LIMIT ?",
                    (bed, own, before_s, max(limit, 0)),
                ).fetchall()
                if rows:
                    return [tuple(json.loads(trend)) for (trend,) in rows]
        return []

    def latest(self, bed: str) -> list[StoredNight]:
        """The ended nights of the bed's last days, and its last long one however old."""
        ended = "FROM nights WHERE bed = ?1 AND status = 'ended'"
        with self._file.transaction(create=False) as db:
            names = db.execute(
                f"SELECT night {ended} AND (end_s > (SELECT max(end_s) {ended}) - ?2"
                f" OR end_s = (SELECT max(end_s) {ended} AND end_s - start_s >= ?3))",
                (bed, USUALLY_S + DAY_S, SHORTEST_NIGHT_H * 3600),
            ).fetchall()
        return [stored for (night,) in names if (stored := self.night(bed, night))]

    def beds(self) -> list[str]:
        with self._file.transaction(create=False) as db:
            return [bed for (bed,) in db.execute("SELECT DISTINCT bed FROM nights ORDER BY bed")]

    def nights(self, bed: str, from_s: float = -inf, to_s: float = inf) -> Iterator[StoredNight]:
        """By their start, oldest first. Read one by one, so the monitor is never locked out."""
        with self._file.transaction(create=False) as db:
            names = db.execute(
                "SELECT night FROM nights WHERE bed = ? AND start_s BETWEEN ? AND ?"
                " ORDER BY start_s",
                (bed, from_s, to_s),
            ).fetchall()
        for (night,) in names:
            if stored := self.night(bed, night):
                yield stored

    def set_note(self, note: Note) -> None:
        """Put this in place of the date's note. An empty text removes it."""
        key = (note.bed, note.date.isoformat())
        with self._file.transaction(create=bool(note.text)) as db:
            if note.text:
                db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", (*key, note.text))
            else:
                db.execute("DELETE FROM notes WHERE bed = ? AND date = ?", key)

    def notes(self, bed: str) -> list[Note]:
        with self._file.transaction(create=False) as db:
            rows = db.execute("SELECT date, text FROM notes WHERE bed = ? ORDER BY date", (bed,))
            return [Note(bed, date.fromisoformat(day), text) for day, text in rows]

    def set_rating(self, bed: str, evening: date, rating: int | None) -> None:
        """How bad the legs felt on that evening. None removes it."""
        key = (bed, evening.isoformat())
        with self._file.transaction(create=rating is not None) as db:
            if rating is None:
                db.execute("DELETE FROM ratings WHERE bed = ? AND date = ?", key)
            else:
                db.execute("INSERT OR REPLACE INTO ratings VALUES (?, ?, ?)", (*key, rating))

    def ratings(self, bed: str) -> dict[date, int]:
        query = "SELECT date, rating FROM ratings WHERE bed = ? ORDER BY date"
        with self._file.transaction(create=False) as db:
            return {date.fromisoformat(day): rating for day, rating in db.execute(query, (bed,))}

    def set_corrected(self, bed: str, night: str, *, left_out: bool) -> None:
        """Note that somebody has put a night right. This outlives its being stored again."""
        with self._file.transaction(create=True) as db:
            row = (bed, night, left_out, time.time())
            db.execute("INSERT OR REPLACE INTO corrections VALUES (?, ?, ?, ?)", row)

    def left_out(self, bed: str) -> set[str]:
        """The nights that were taken out of the medians."""
        with self._file.transaction(create=False) as db:
            rows = db.execute("SELECT night FROM corrections WHERE bed = ? AND left_out", (bed,))
            return {night for (night,) in rows}

    def corrected_s(self) -> dict[str, float]:
        """When each bed last had a night put right."""
        with self._file.transaction(create=False) as db:
            return dict(db.execute("SELECT bed, max(changed_s) FROM corrections GROUP BY bed"))

    def set_origin(self, bed: str, night: str, origin: Origin) -> None:
        paths = [origin.path, *origin.others] if origin.others else origin.path
        row = (bed, night, json.dumps(paths), origin.checksum, json.dumps(origin.read_with))
        with self._file.transaction(create=True) as db:
            db.execute("INSERT OR REPLACE INTO origins VALUES (?, ?, ?, ?, ?)", row)

    def origins(self, bed: str) -> dict[str, Origin]:
        """By night. A path is kept as JSON, since a file's name need not be valid UTF-8."""
        query = "SELECT night, path, checksum, read_with FROM origins WHERE bed = ?"
        with self._file.transaction(create=False) as db:
            rows = db.execute(query, (bed,)).fetchall()
        origins = {}
        for night, stored, checksum, read_with in rows:
            path, *others = paths if isinstance(paths := json.loads(stored), list) else [paths]
            origins[night] = Origin(path, checksum, json.loads(read_with), tuple(others))
        return origins

    def delete_bed(self, bed: str) -> None:
        """Forget all of the bed."""
        with self._file.transaction(create=False) as db:
            for table in ("nights", "notes", "ratings", "corrections", "origins"):
                db.execute(f"DELETE FROM {table} WHERE bed = ?", (bed,))

    def night(self, bed: str, night: str) -> StoredNight | None:
        with self._file.transaction(create=False) as db:
            row = db.execute(
                "SELECT status, start_s, end_s, hypnogram, summary FROM nights"
                " WHERE bed = ? AND night = ?",
                (bed, night),
            ).fetchone()
            if row is None:
                return None
            status, start_s, end_s, letters, summary = row
            stages = tuple(_STAGES.get(letter, "unknown") for letter in letters)
            return StoredNight(bed, night, status, start_s, end_s, stages, json.loads(summary))
