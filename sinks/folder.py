"""Each night's folder: its events, hypnogram, leg movements, summary and report."""

import json
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from operator import itemgetter
from pathlib import Path

from detectors.errors import BedsideError
from detectors.legs.results import ScoredMovement
from detectors.results import BedState, EpochRow, NightRecord, Notice, Output
from detectors.signals import DISPLAYS
from detectors.times import iso
from sinks.files import append_whole, night_folder, write_whole
from sinks.history import History
from sinks.report.settings import ReportSettings

# Programs may go by a column's place, so the means of later signals come after all of these.
_FIRST_COLUMNS = (
    "time,live,final,confidence,lab_stage,reference,in_bed,heart_rate,breathing_rate,movement,"
    "activity,trend_bpm,trend_depth,sns,vrfre,cycle,leg_left_pim,leg_right_pim"
)
HYPNOGRAM_COLUMNS = tuple(dict.fromkeys([*_FIRST_COLUMNS.split(","), *DISPLAYS]))
_MOVEMENT_EXTRAS = ScoredMovement._fields[2:]
MOVEMENT_COLUMNS = ("time", "duration", *_MOVEMENT_EXTRAS)


@dataclass(slots=True)
class _OpenNight:
    name: str
    written: set[str] = field(default_factory=set)  # ids of the events from before a restart
    rows: int | None = None  # in hypnogram.csv; None if it is not ours to append to


class NightFolders:
    gather_s = 0.05

    def __init__(
        self, root: Path, report: ReportSettings | None, history: History, *, resume: bool
    ) -> None:
        """With `resume`, a night that has a folder is continued; otherwise it is written anew."""
        self._root = root
        self._history = history
        self._report = report
        self._resume = resume
        self._open: dict[str, _OpenNight] = {}

    def wants(self, output: Output) -> bool:
        return not isinstance(output, BedState) and output.night is not None

    async def handle(self, output: Output) -> None:
        await _in_a_thread(partial(self.write, output))

    async def handle_all(self, notices: Sequence[Notice]) -> None:
        await _in_a_thread(partial(self.append, notices))

    def write(self, output: Output) -> None:
        if isinstance(output, Notice):
            self.append([output])
        elif isinstance(output, NightRecord):
            folder, night = self._night(output.bed, output.night)
            if night.rows is not None or not _is_set_by_hand(folder):
                self.replace(output)

    def replace(self, record: NightRecord) -> None:
        """Also where the night's bounds were set by hand, which `write` leaves alone."""
        folder, night = self._night(record.bed, record.night)
        if record.status == "withdrawn":
            remove(folder)
        else:
            self._write_record(folder, night, record)

    def append(self, notices: Sequence[Notice]) -> None:
        """Add events of one night."""
        if notices[0].night is None:
            return
        folder, night = self._night(notices[0].bed, notices[0].night)
        # The folder of a withdrawn night is about to go, and must not look finished meanwhile.
        new = [n for n in notices if n.id not in night.written and not n.body.get("withdrawn")]
        if lines := "".join(json.dumps(each.body, ensure_ascii=False) + "\n" for each in new):
            ended = any(notice.type == "night_ended" for notice in new)
            append_whole(folder / "events.jsonl", lines, durable=ended)

    def _night(self, bed: str, name: str) -> tuple[Path, _OpenNight]:
        folder, night = night_folder(self._root, bed, name), self._open.get(bed)
        if night is None or night.name != name or not folder.is_dir():
            night = self._open[bed] = self._enter(folder, name)
        return folder, night

    def _enter(self, folder: Path, name: str) -> _OpenNight:
        folder.mkdir(parents=True, exist_ok=True)
        night, events = _OpenNight(name), folder / "events.jsonl"
        if not self._resume:
            events.unlink(missing_ok=True)
            (folder / "report.html").unlink(missing_ok=True)
        elif events.exists():
            lines = events.read_bytes().splitlines(keepends=True)
            whole = {_id_of(line): line for line in lines}
            whole.pop(None, None)
            if len(whole) < len(lines):  # a power cut tore the last one
                write_whole(events, b"".join(whole.values()))
            night.written.update(filter(None, whole))
        return night

    def _write_record(self, folder: Path, night: _OpenNight, record: NightRecord) -> None:
        done, zone = record.status != "open", record.zone
        if done or night.rows is None:
            text = _csv([HYPNOGRAM_COLUMNS]) + _hypnogram(record.rows, zone)
            write_whole(folder / "hypnogram.csv", text, durable=done)
        else:
            append_whole(folder / "hypnogram.csv", _hypnogram(record.rows[night.rows :], zone))
        night.rows = None if done else len(record.rows)
        movements = [
            (iso(movement.onset_s, zone), round(movement.duration_s, 4), *movement[2:])
            for movement in (record.legs.movements if record.legs else ())
        ]
        write_whole(
            folder / "leg_movements.csv", _csv([MOVEMENT_COLUMNS, *movements]), durable=done
        )
        summary = json.dumps(record.summary, indent=2, ensure_ascii=False, allow_nan=False)
        write_whole(folder / "summary.json", summary + "\n", durable=done)
        if done:
            self._write_finished(folder, record)

    def _write_finished(self, folder: Path, record: NightRecord) -> None:
        from sinks.edf import annotations

        append_whole(folder / "events.jsonl", "")  # a nap that was found afterwards has had none
        write_whole(folder / "annotations.edf", annotations(record))
        if self._report is not None:
            from sinks.report.night import render_report
            from sinks.report.usual import up_to

            weeks = None
            with suppress(BedsideError):  # whoever stores the night tells what ails the history
                weeks = up_to(record, self._history)
            write_whole(folder / "report.html", render_report(record, self._report, weeks))


def remove(folder: Path) -> None:
    """A night's folder, and the bed's if that was its last."""
    if folder.exists():
        shutil.rmtree(folder)
    with suppress(OSError):
        folder.parent.rmdir()


def _is_set_by_hand(folder: Path) -> bool:
    with suppress(FileNotFoundError, ValueError, AttributeError):
        return bool(json.loads((folder / "summary.json").read_bytes()).get("set_by_hand"))
    return False


async def _in_a_thread(job: Callable[[], None]) -> None:
    import asyncio  # late, as `analyze` writes folders with no event loop

    await asyncio.to_thread(job)


def _id_of(line: bytes) -> str | None:
    try:
        return str(json.loads(line)["id"]) if line.endswith(b"\n") else None
    except (ValueError, KeyError, TypeError):
        return None


def _hypnogram(rows: Sequence[EpochRow], zone: tzinfo) -> str:
    named = ({**row._asdict(), **row.means, "time": iso(row.start_s, zone)} for row in rows)
    return _csv(map(itemgetter(*HYPNOGRAM_COLUMNS), named))


def _csv(rows: Iterable[Sequence[object]]) -> str:
    """No cell here is anybody's text, so none needs quoting."""
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
