"""Filing one recording's nights beside those that a bed has already."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from pathlib import Path

from detectors.bed.night import Setup
from detectors.epochs import Span
from detectors.main_sleep import span_s
from detectors.results import NightRecord, Notice, Output
from sinks.files import night_folder
from sinks.folder import NightFolders, remove
from sinks.history import History, Origin
from sinks.report.settings import ReportSettings
from stream.files.recording import Recording

_UNDATED_BEFORE = "2001"  # such a start is not a true one, and any recording may have it


class Filing:
    """A recording replaces its own earlier nights. Another's night is never replaced in silence."""

    def __init__(
        self,
        root: Path,
        bed: str,
        origin: Origin,
        history: History,
        report: ReportSettings | None,
        warn: Callable[[str], None],
    ) -> None:
        self.nights: set[str] = set()
        self._root, self._bed, self._origin, self._history = root, bed, origin, history
        self._report, self._warn = report, warn
        self._folders = NightFolders(root, report, history, resume=False)
        self._origins = history.origins(bed)
        self._taken = {path.parent.name for path in self._folder("").glob("*/summary.json")}
        self._to_tell: dict[str, str] = {}  # once that night is written

    def folder_for(self, wanted: str) -> str:
        for number in count(1):
            name = f"{wanted}-{number}" if number > 1 else wanted
            earlier = self._origins.get(name)
            if self._is_own(name) or (name not in self._taken and earlier is None):
                if number > 1:
                    self._to_tell[name] = f"another recording's night is in {wanted}, so this one"
                    self._to_tell[name] += f" is filed as {name}"
                break
            if wanted > _UNDATED_BEFORE and (not earlier or earlier.path == self._origin.path):
                what = "an earlier state of this file" if earlier else "an unknown recording"
                self._to_tell[name] = f"this replaces the night {name}, which was from {what}"
                break
        return name

    def file(self, alike: Sequence[Output]) -> list[NightRecord]:
        """Take records or events, of one night. Gives the ended nights that were written."""
        if text := self._to_tell.pop(alike[0].night or "", None):
            self._warn(f"{self._bed}: {text}.")
        if notices := [output for output in alike if isinstance(output, Notice)]:
            self._folders.append(notices)
        records = [output for output in alike if isinstance(output, NightRecord)]
        for record in records:
            self._folders.write(record)
            self._history.store(record)
            if record.status == "ended":
                self.nights.add(record.night)
                self._history.set_origin(self._bed, record.night, self._origin)
        return [r for r in records if r.status == "ended" and not self._bounds_by_hand(r.night)]

    def finish(self, setup: Setup, recording: Recording) -> Iterator[NightRecord]:
        """Score those again whose bounds were set by hand, and remove its nights of before."""
        for name in sorted(self.nights | set(filter(self._is_own, self._origins))):
            if spans := self._bounds_by_hand(name):
                from bedside import corrections  # late, as it needs the journal's libraries

                if record := corrections.set_by_hand(self._bed, setup, recording, *spans):
                    record = record.renamed(name)
                    folders = NightFolders(self._root, self._report, self._history, resume=True)
                    folders.replace(record)
                    self._history.replace(record)
                    self._history.set_origin(self._bed, name, self._origin)
                    self.nights.add(name)
                    yield record
            elif name not in self.nights:
                self._remove(name)

    def _remove(self, name: str) -> None:
        """If it was left out of the medians, so are the nights that now stand for it."""
        stored = self._history.night(self._bed, name)
        if stored and name in self._history.left_out(self._bed):
            for other in filter(None, (self._history.night(self._bed, n) for n in self.nights)):
                if other.start_s < stored.end_s and stored.start_s < other.end_s:
                    self._history.set_corrected(self._bed, other.night, left_out=True)
        self._history.forget(self._bed, name)
        remove(self._folder(name))
        self._warn(f"{self._bed}: removed {name}, from an earlier scoring of this recording.")

    def _bounds_by_hand(self, name: str) -> tuple[Span, Span] | None:
        """What was recorded of that night, and its time in bed."""
        stored = self._history.night(self._bed, name)
        if stored is None or not stored.summary.get("set_by_hand"):
            return None
        return (stored.start_s, stored.end_s), span_s(stored.summary)

    def _is_own(self, name: str) -> bool:
        return name in self._origins and self._origins[name].checksum == self._origin.checksum

    def _folder(self, name: str) -> Path:
        return night_folder(self._root, self._bed, name)
