"""How long the reports take to make, how large they are, and whether memory stays flat.

python -m benchmarks.report [FOLDER]

With a folder, the pages and the history of 365 simulated nights are kept there.
"""

import gc
import pickle
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from bedside.pipeline import score
from bedside.settings import Settings
from benchmarks.measure import cost_of, show
from detectors.results import NightRecord
from detectors.times import iso
from sinks.history import FILE_NAME, History
from sinks.notes import Note
from sinks.report.night import render_report
from sinks.report.settings import ReportSettings
from stream.simulation.night import simulated_night

ZONE = "Europe/Berlin"
FIRST_EVENING = datetime(2025, 3, 3, 22, 50, tzinfo=ZoneInfo(ZONE))
DIFFERENT_NIGHTS = 12  # the year repeats these at other times: scoring 365 would take minutes

# All that a fresh process does for one report, its imports included.
_COLD = """
import pathlib, pickle, sys
from sinks.report.night import render_report
from sinks.report.settings import ReportSettings
record, page = map(pathlib.Path, sys.argv[1:])
settings = ReportSettings(age_years={"simulated": 45})
page.write_bytes(render_report(pickle.loads(record.read_bytes()), settings).encode())
"""


def scored_night(seed: int, hours: float, *, beats: bool = False) -> NightRecord:
    samples = simulated_night(seed, FIRST_EVENING.timestamp(), hours, vitals_every_s=5, beats=beats)
    (record,) = score(samples, Settings(timezone=ZONE), bed="simulated")
    return record


def year_of_nights() -> Iterator[NightRecord]:
    random = Random(0)
    scored = [scored_night(seed, random.uniform(6.5, 8.5)) for seed in range(DIFFERENT_NIGHTS)]
    for day in range(365):
        evening = FIRST_EVENING + timedelta(days=day)
        late_min = random.gauss(75 if evening.weekday() in (4, 5) else 0, 25)
        record = random.choice(scored)
        start_s = evening.timestamp() + 60 * round(late_min)
        end_s = start_s + record.end_s - record.start_s
        times = {"start": iso(start_s, record.zone), "end": iso(end_s, record.zone)}
        moved = replace(record, start_s=start_s, end_s=end_s, summary=record.summary | times)
        yield moved.renamed(str(day))


def one_night(folder: Path) -> None:
    record, page = scored_night(1, 8, beats=True), folder / "report.html"
    with tempfile.TemporaryDirectory() as scratch:
        pickled = Path(scratch) / "record"
        pickled.write_bytes(pickle.dumps(record))
        cold = cost_of("-c", _COLD, pickled, page, repeats=3)
    show("report of 8 h in a new process", cold.wall_s, "s", "under 3")
    show("its size", page.stat().st_size / 1000, "kB", "under 1,500")

    settings = ReportSettings()
    render_report(record, settings)
    began_s = time.perf_counter()
    render_report(record, settings)
    show("the same in a running monitor", time.perf_counter() - began_s, "s")

    tracemalloc.start()
    for _ in range(20):
        render_report(record, settings)
    gc.collect()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    show("20 more reports: memory at the peak", peak / 1e6, "MB")
    show("20 more reports: memory kept", kept / 1e6, "MB")


def a_year(folder: Path) -> None:
    history, page = History(folder / FILE_NAME), folder / "nights.html"
    for record in year_of_nights():
        history.store(record)
    history.set_note(Note("simulated", date(2025, 9, 1), "started iron"))
    show("history of 365 nights", history.path.stat().st_size / 1e6, "MB")
    command = ("-m", "bedside", "nights", "--data-dir", str(folder))
    show("bedside nights on it", cost_of(*command).wall_s, "s")
    show("bedside nights --html", cost_of(*command, "--html", page).wall_s, "s", "under 3")
    show("its size", page.stat().st_size / 1000, "kB", "under 1,500")
    doctor = ("-m", "bedside", "doctor", "--data-dir", str(folder), "--out", page)
    show("bedside doctor", cost_of(*doctor).wall_s, "s")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        folder.mkdir(parents=True, exist_ok=True)
        one_night(folder)
        a_year(folder)


if __name__ == "__main__":
    main()
