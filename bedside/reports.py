"""Finding a bed's latest morning report."""

import time
from contextlib import suppress
from pathlib import Path

from bedside.beds import some, the_only
from detectors.bed.verdict import RIGHT_AFTER_S
from detectors.epochs import EPOCH_S
from detectors.errors import BedsideError
from detectors.staging.up_and_about import NAP_EPOCHS
from sinks.files import night_folder
from sinks.history import FILE_NAME, History, StoredNight

_TAIL_S = NAP_EPOCHS * EPOCH_S  # too short for a nap
_WRITTEN_IN_S = 60


def report_path(data_dir: Path, bed: str, night: str) -> Path:
    return (night_folder(data_dir, bed, night) / "report.html").resolve()


def is_written(report: Path) -> bool:
    """Waits for the report of a night that has just ended, if this data folder has that night."""
    events, until_s = report.with_name("events.jsonl"), time.monotonic() + _WRITTEN_IN_S
    with suppress(OSError):
        # That event is filed last. A report from a pause in the night may be there before it.
        while b'"night_ended"' not in events.read_bytes() and time.monotonic() < until_s:
            time.sleep(0.2)
    return report.is_file()


def latest_report(data_dir: Path, bed: str | None) -> Path:
    history = History(data_dir / FILE_NAME)
    beds = history.beds()
    nothing = (
        f"There is no report in {data_dir} yet. A night gets one when it ends: by itself, or by "
        "`bedside end`."
    )
    bed = bed or the_only(beds, nothing)
    paths = (report_path(data_dir, bed, each.night) for each in reversed(_nights(history, bed)))
    if path := next(filter(Path.is_file, paths), None):
        return path
    if bed in beds:
        raise BedsideError(f"No night of {bed} in {data_dir} has its report.html.")
    raise BedsideError(f"{bed} has no report. These have: {some(beds)}." if beds else nothing)


def _nights(history: History, bed: str) -> list[StoredNight]:
    """Without the few minutes for which a sensor went on sending after its night was ended."""
    kept: list[StoredNight] = []
    for night in history.nights(bed):
        if not (kept and _is_a_tail(night, kept[-1])):
            kept.append(night)
    return kept


def _is_a_tail(night: StoredNight, before: StoredNight) -> bool:
    is_brief = night.end_s - night.start_s < min(_TAIL_S, (before.end_s - before.start_s) / 2)
    return is_brief and abs(night.start_s - before.end_s) < RIGHT_AFTER_S
