"""The demo's earlier nights: filing them, and the pages that show them."""

from collections.abc import Iterable
from pathlib import Path

from bedside.pages import write_page
from bedside.pipeline import SIMULATED_BED, drive, setup_for
from bedside.settings import Settings
from detectors.bed.bed import Bed
from detectors.results import NightRecord
from sinks.folder import NightFolders
from sinks.history import FILE_NAME, History
from sinks.notes import Note
from sinks.report.across.figures import read_bed
from sinks.report.across.report import render_nights
from sinks.report.doctor.page import render_for_the_doctor
from stream.simulation.weeks import Evening


def file_evenings(evenings: Iterable[Evening], settings: Settings) -> None:
    history = History(settings.data_dir / FILE_NAME)
    folders = NightFolders(settings.data_dir, settings.report, history, resume=False)
    setup = setup_for(SIMULATED_BED, settings)
    for evening in evenings:
        history.set_rating(SIMULATED_BED, evening.date, evening.rating)
        history.set_note(Note(SIMULATED_BED, evening.date, evening.note))
        for output in drive(Bed(SIMULATED_BED, setup), [evening.night]):
            folders.write(output)
            if isinstance(output, NightRecord):
                history.store(output)


def write_pages(settings: Settings) -> dict[str, Path]:
    """Where each is, by what it shows."""
    history = History(settings.data_dir / FILE_NAME)
    bed = read_bed(history, SIMULATED_BED)
    weeks, doctor = page_paths(settings.data_dir)
    write_page(weeks, render_nights([bed]))
    first = bed.rows[0].date
    write_page(doctor, render_for_the_doctor(history, bed, first, None, settings.report))
    return {"The simulated weeks": weeks, "Their page for the doctor": doctor}


def page_paths(data_dir: Path) -> list[Path]:
    names = ("weeks", "for-the-doctor")
    return [data_dir.resolve() / f"{SIMULATED_BED}-{name}.html" for name in names]
