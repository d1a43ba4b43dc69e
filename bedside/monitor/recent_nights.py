"""A bed's last few sleeps, so that a nap or a visit does not take the place of its last night."""

from collections.abc import Iterable
from dataclasses import replace

from detectors.bed.state import LastNight
from detectors.main_sleep import USUALLY_S, added_up, in_brief, last_night, sorted_out
from sinks.history import StoredNight, stages_in_bed


class RecentNights:
    def __init__(self) -> None:
        self.last = LastNight()
        self._nights: dict[str, StoredNight] = {}

    def follow(self, stored: Iterable[StoredNight]) -> None:
        """Take the history's latest. A night set by hand that it lacks has been undone.

        Any other that it lacks stays, as it may still be on its way there.
        """
        self._nights = {k: n for k, n in self._nights.items() if not n.summary.get("set_by_hand")}
        self.last = LastNight()
        self.add(stored)

    def add(self, nights: Iterable[StoredNight]) -> None:
        """Each replaces an earlier one of its name."""
        self._nights |= {n.night: replace(n, summary=in_brief(n.summary)) for n in nights}
        if (found := last_night(sorted_out(n.summary for n in self._nights.values()))) is None:
            return
        parts = [self._nights[part["night"]] for part in found.parts]
        self.last = LastNight(added_up(found.parts), tuple(stages_in_bed(parts)))
        since_s = max(night.end_s for night in self._nights.values()) - USUALLY_S
        kept = [*parts, *(night for night in self._nights.values() if night.end_s > since_s)]
        self._nights = {night.night: night for night in kept}
