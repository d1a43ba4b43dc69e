"""The live page as pieces of HTML, made once for all the browsers that look at it."""

import re
import time
from typing import NamedTuple

from bedside.web.board import Shown
from bedside.web.glance import Glance, Need, alarm_of, glance, unheard_min
from bedside.web.pages import live_parts
from bedside.web.site import Site
from detectors.events import Json

_KEPT_S = 0.5
_SKIPPED_SHOWN_S = 120
_ROWS_AT_ONCE = 50  # drawn anew in one go, so that scoring never waits long for a ward's rows
_BED_PARTS = ("now", "vitals", "legs", "sensors", "marks")


class View(NamedTuple):
    parts: dict[str, str]  # by the id of the element that holds each
    rows: dict[str, str]  # by bed
    order: list[str]
    is_whole: bool = True  # false while some rows wait for their turn

    def since(self, before: "View") -> Json:
        """What a page that shows `before` needs to be told."""
        parts = dict.fromkeys(before.parts, "") | self.parts
        return {
            "parts": {key: html for key, html in parts.items() if before.parts.get(key) != html},
            "rows": {bed: html for bed, html in self.rows.items() if before.rows.get(bed) != html},
            "order": None if self.order == before.order else self.order,
        }


class _Row(NamedTuple):
    made_from: tuple[object, ...]
    need: Need
    name: list[str | int]
    html: str


class Views:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._board = site.board
        self._zone = site.settings.zone
        self._views: dict[str | None, View] = {}
        self._made_s, self._wakings = 0.0, 0
        self._rows: dict[str, _Row] = {}
        self._listed, self._rows_s = View({}, {}, [], is_whole=False), 0.0

    def of(self, bed: str | None) -> View:
        """With no bed: the only one, or a row for each."""
        now_s, board = time.monotonic(), self._board
        if now_s - self._made_s > _KEPT_S or self._wakings != board.wakings:
            self._views, self._made_s, self._wakings = {}, now_s, board.wakings
        if bed is None and len(board.beds) == 1:
            bed = min(board.beds)
        if bed not in self._views or not self._views[bed].is_whole:
            self._views[bed] = self._ward() if bed is None else self._one(bed)
        return self._views[bed]

    def _one(self, bed: str) -> View:
        draw, parts = live_parts(), self._of_the_monitor(bed)
        if (shown := self._board.beds.get(bed)) is None:
            return View(parts | {"now": draw.absent(bed)}, {}, [])
        seen, is_alone = self._glance(shown), len(self._board.beds) == 1
        parts |= {name: getattr(draw, name)(seen) for name in _BED_PARTS}
        parts["hypnogram"] = draw.hypnogram(seen, self._zone)
        parts["title"] = draw.title(seen, is_alone)
        parts["alerts"] = draw.alerts(shown.alerts, False)
        return View(parts, {}, [])

    def _ward(self) -> View:
        draw, parts, board = live_parts(), self._of_the_monitor(None), self._board
        if not board.beds:
            now = "" if self._site.ward.recovery.missing else draw.waiting()
            return View(parts | {"now": now}, {}, [])
        if time.monotonic() - self._rows_s > _KEPT_S or not self._listed.is_whole:
            self._listed, self._rows_s = self._list(), time.monotonic()
        parts["alerts"] = draw.alerts(board.alerts, True)
        return self._listed._replace(parts=parts | self._listed.parts)

    def _list(self) -> View:
        """The rows keep their pace, however many alerts a ward has."""
        is_whole, rows = self._draw_rows(), self._rows
        order = sorted(rows, key=lambda bed: (rows[bed].need, rows[bed].name))
        needy = sum(row.need < Need.NONE for row in rows.values())
        parts = {"title": live_parts().ward_title(len(self._board.beds), needy)}
        return View(parts, {bed: row.html for bed, row in rows.items()}, order, is_whole)

    def _draw_rows(self) -> bool:
        """Those that have changed. False if some must wait."""
        beds, drawn = self._board.beds, 0
        self._rows = {bed: row for bed, row in self._rows.items() if bed in beds}
        for bed, shown in beds.items():
            made_from = shown.state, alarm_of(shown), self._unheard_min(shown)
            if bed not in self._rows or self._rows[bed].made_from != made_from:
                if (drawn := drawn + 1) > _ROWS_AT_ONCE:
                    return False
                seen = glance(*made_from, self._zone)
                self._rows[bed] = _Row(made_from, seen.need, _in_order(bed), live_parts().row(seen))
        return True

    def _of_the_monitor(self, bed: str | None) -> dict[str, str]:
        """Every page has the alarms of all beds: a look at one must not hide another's."""
        draw, board, status = live_parts(), self._board, self._site.status.snapshot()
        alarms = [told for told in board.alarms if told.rings]
        own = alarm_of(board.beds[bed]) if bed in board.beds else None
        other = next((told for told in alarms if told.is_alarming and told.alert.bed != bed), None)
        # No sensor counts as lost while the broker is away, so no alert would tell of this.
        deaf_s = None
        if not status.connected:
            unheard = (name for name, shown in board.beds.items() if self._unheard_min(shown))
            deaf_s = max(map(board.read_s, unheard), default=None)
        is_skipping = time.monotonic() < self._site.status.refused_s + _SKIPPED_SHOWN_S
        return {
            "alarms": draw.alarms(alarms, bed, [own, other], len(board.beds) > 1, deaf_s),
            "faults": draw.faults(status, is_skipping, len(self._site.ward.recovery.missing)),
        }

    def _glance(self, shown: Shown) -> Glance:
        return glance(shown.state, alarm_of(shown), self._unheard_min(shown), self._zone)

    def _unheard_min(self, shown: Shown) -> int | None:
        lost_after_s = self._site.settings.sensors.lost_after_s
        return unheard_min(shown.state, self._board.read_s(shown.state.bed), lost_after_s)


def _in_order(bed: str) -> list[str | int]:
    """
    >>> sorted(["room 10", "Zoë", "room 9"], key=_in_order)
    ['room 9', 'room 10', 'Zoë']
    """
    parts = re.split("([0-9]+)", bed.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]
