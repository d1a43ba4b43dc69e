"""The routes of the stored nights: their list, their files and pages, notes and ratings."""

import asyncio
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple, TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import BaseRoute, Route

from bedside.reports import latest_report
from bedside.web.bodies import form_of
from bedside.web.pages import in_a_path, page
from bedside.web.site import Site, bed_in, no_such_bed
from detectors.errors import BedsideError
from sinks.files import night_folder
from sinks.notes import MAX_NOTE_LENGTH, WORST_RATING, Note, as_note, as_rating, check_has_come
from sinks.report.across.figures import BedHistory, read_bed
from sinks.report.across.rows import NightRow, evening_of
from sinks.report.across.table import as_csv_text, remarks_on
from sinks.report.doctor.span import span_of
from sinks.report.words import day

_REPORT = "report.html"
_DOWNLOADS = {
    "hypnogram.csv": ("Stages and vitals, CSV", "text/csv"),
    "leg_movements.csv": ("Leg movements, CSV", "text/csv"),
    "annotations.edf": ("Annotations, EDF+", "application/octet-stream"),
    "summary.json": ("Summary, JSON", "application/json"),
}
# A report is one file with its styles in it, and has no script.
_FOR_A_REPORT = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}
_ON_A_PAGE = 30
_EARLIEST = date(1900, 1, 1)
_ONE_AT_A_TIME = ThreadPoolExecutor(1, "nights")  # so browsers cannot hold up the files' threads

T = TypeVar("T")


class Listed(NamedTuple):
    row: NightRow
    remarks: str
    files: dict[str, set[str]]  # of each of its parts


class Nights:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._root = site.settings.data_dir

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/nights", self._beds),
            Route("/nights/{bed}", self._list),
            Route("/nights/{bed}/latest", self._latest),
            Route("/nights/{bed}/weeks", self._weeks),
            Route("/nights/{bed}/doctor", self._doctor),
            Route("/nights/{bed}/nights.csv", self._table),
            Route("/nights/{bed}/note", self._note, methods=["POST"]),
            Route("/nights/{bed}/rating", self._rating, methods=["POST"]),
            Route("/nights/{bed}/{night}/{file}", self._file),
        ]

    async def _beds(self, request: Request) -> Response:
        beds = sorted({*await _in_a_thread(self._site.history.beds), *self._site.board.beds})
        if len(beds) == 1:
            return RedirectResponse(f"/nights/{in_a_path(beds[0])}", 303)
        return await page(request, "beds.html", beds=beds)

    async def _list(self, request: Request) -> Response:
        bed, asked = await self._history(request), request.query_params
        first = int(text) if re.fullmatch(r"[0-9]{1,6}", text := asked.get("from", "")) else 0
        rows = bed.rows[::-1][first : first + _ON_A_PAGE]
        listed = await _in_a_thread(lambda: [self._listed(bed, row) for row in rows])
        dates = [row.date for row in bed.nights() if row.date]
        now = datetime.now(self._site.settings.zone)
        evening = evening_of(now)
        on = _date(asked["note"]) if "note" in asked else (dates or [evening])[-1]
        return await page(
            request,
            "nights.html",
            bed=bed,
            nights=listed,
            earlier=first + _ON_A_PAGE if first + _ON_A_PAGE < len(bed.rows) else None,
            downloads={name: title for name, (title, _) in _DOWNLOADS.items()},
            note=Note(bed.bed, on, bed.note_on(on)),
            is_saved="saved" in asked and "note" in asked,
            rated=_date(asked["rated"]) if "rated" in asked else evening,
            is_rated="saved" in asked and "rated" in asked,
            today=now.date(),
            worst_rating=WORST_RATING,
            for_the_doctor=span_of(bed, None, None) if bed.comparable else None,
            max_note=MAX_NOTE_LENGTH,
        )

    def _listed(self, bed: BedHistory, row: NightRow) -> Listed:
        files = {
            part: {name for name in (_REPORT, *_DOWNLOADS) if self._path(bed.bed, part, name)}
            for part in row.names
        }
        return Listed(row, remarks_on(row, bed.note_on(row.date), all_simulated=False), files)

    async def _latest(self, request: Request) -> Response:
        bed = bed_in(request)
        await self._site.all_filed()
        try:
            night = (await _in_a_thread(lambda: latest_report(self._root, bed))).parent.name
        except BedsideError:
            raise HTTPException(404, f"{bed} has no report yet.") from None
        return RedirectResponse(f"/nights/{in_a_path(bed)}/{in_a_path(night)}/{_REPORT}", 303)

    async def _weeks(self, request: Request) -> Response:
        bed = await self._history(request)
        if not bed.rows:
            raise HTTPException(404, f"{bed.bed} has no nights yet.")
        html = await _in_a_thread(lambda: _weeks_of(bed))
        return Response(html, headers=_FOR_A_REPORT, media_type="text/html")

    async def _doctor(self, request: Request) -> Response:
        bed = await self._history(request)
        first, last = (request.query_params.get(name) for name in ("from", "to"))
        span = (_date(first) if first else None, _date(last) if last else None)
        try:
            html = await _in_a_thread(lambda: _for_the_doctor(self._site, bed, *span))
        except BedsideError as error:
            raise HTTPException(404, str(error)) from None
        return Response(html, headers=_FOR_A_REPORT, media_type="text/html")

    async def _table(self, request: Request) -> Response:
        bed = await self._history(request)
        text = await _in_a_thread(lambda: as_csv_text([bed]))
        return _download(text.encode(), f"{bed.bed}_nights.csv", "text/csv")

    async def _note(self, request: Request) -> Response:
        """The form names the date whose note it showed, and replaces no other unseen."""
        history, form = await self._history(request), await form_of(request)
        bed = history.bed
        try:
            note = Note(bed, _date(form.get("date", "")), as_note(form.get("text", "")))
        except BedsideError as error:
            raise HTTPException(400, str(error)) from None
        earlier = history.note_on(note.date)
        if earlier not in ("", note.text) and form.get("shown", str(note.date)) != str(note.date):
            text = f"{day(note.date)} has a note already: “{earlier}”. To change it, tap its date."
            raise HTTPException(409, text)
        await _in_a_thread(lambda: self._site.history.set_note(note))
        return RedirectResponse(f"/nights/{in_a_path(bed)}?note={note.date}&saved#notes", 303)

    async def _rating(self, request: Request) -> Response:
        """The form names the date whose rating it showed, and removes no other unseen."""
        bed, form = (await self._history(request)).bed, await form_of(request)
        today = datetime.now(self._site.settings.zone).date()
        try:
            evening = check_has_come(_date(form.get("date", "")), today)
            rating = as_rating(form.get("rating", ""))
        except BedsideError as error:
            raise HTTPException(400, str(error)) from None
        if rating is None and form.get("shown", str(evening)) != str(evening):
            raise HTTPException(400, "Choose a rating. To remove one, tap it in the list first.")
        await _in_a_thread(lambda: self._site.history.set_rating(bed, evening, rating))
        return RedirectResponse(f"/nights/{in_a_path(bed)}?rated={evening}&saved#rating", 303)

    async def _file(self, request: Request) -> Response:
        bed, night, name = (
            bed_in(request),
            request.path_params["night"],
            request.path_params["file"],
        )

        def read() -> bytes:
            if (path := self._path(bed, night, name)) is None:
                raise HTTPException(404, "That night has no such file.")
            return path.read_bytes()

        content = await _in_a_thread(read)
        if name == _REPORT:
            return Response(content, headers=_FOR_A_REPORT, media_type="text/html")
        return _download(content, f"{bed}_{night}_{name}", _DOWNLOADS[name][1])

    def _path(self, bed: str, night: str, name: str) -> Path | None:
        """None unless it is a file that we serve, and no link leads out of the nights' folder."""
        if name not in (_REPORT, *_DOWNLOADS) or not re.fullmatch(r"[\w-]{1,60}", night, re.ASCII):
            return None
        path = (night_folder(self._root, bed, night) / name).resolve()
        is_inside = path.is_relative_to(night_folder(self._root, "", "").resolve())
        return path if is_inside and path.is_file() else None

    async def _history(self, request: Request) -> BedHistory:
        name = bed_in(request)
        bed = await _in_a_thread(lambda: read_bed(self._site.history, name))
        if not (bed.rows or name in self._site.board.beds):
            raise no_such_bed(name)
        return bed


async def _in_a_thread(job: Callable[[], T]) -> T:
    return await asyncio.wrap_future(_ONE_AT_A_TIME.submit(job))


def _weeks_of(bed: BedHistory) -> str:
    from sinks.report.across.report import render_nights  # late, to keep the monitor's start short

    return render_nights([bed])


def _for_the_doctor(site: Site, bed: BedHistory, first: date | None, last: date | None) -> str:
    from sinks.report.doctor.page import render_for_the_doctor

    return render_for_the_doctor(site.history, bed, first, last, site.settings.report)


def _date(text: str) -> date:
    try:
        if (when := date.fromisoformat(text)) >= _EARLIEST:
            return when
    except ValueError:
        pass
    raise HTTPException(400, "Give the date of its evening, such as 2026-03-04.")


def _download(content: bytes, name: str, media_type: str) -> Response:
    as_a_file = {"Content-Disposition": f"attachment; filename*=UTF-8''{in_a_path(name)}"}
    return Response(content, headers=as_a_file, media_type=media_type)
