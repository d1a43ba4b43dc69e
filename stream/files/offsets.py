"""The offsets that a recording's own times carry, as a zone to show its nights in."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from detectors.times import local


class WrittenOffsets(tzinfo):
    """Each holds from the time at which it was first written until the next.

    >>> local(1766354400, WrittenOffsets({1766350000: -18_000})).isoformat()
    '2025-12-21T17:00:00-05:00'
    """

    def __init__(self, offsets_s: Mapping[float, float]) -> None:
        self._from_s = sorted(offsets_s)
        self._zones = [timezone(timedelta(seconds=offsets_s[at_s])) for at_s in self._from_s]

    def agree_with(self, zone: tzinfo) -> bool:
        return all(local(s, zone).utcoffset() == local(s, self).utcoffset() for s in self._from_s)

    def fromutc(self, dt: datetime) -> datetime:
        moment = dt.replace(tzinfo=UTC)
        return moment.astimezone(self._at(moment))

    def utcoffset(self, dt: datetime | None) -> timedelta:
        return self._at(dt).utcoffset(None)

    def tzname(self, dt: datetime | None) -> str:
        return self._at(dt).tzname(None)

    def dst(self, dt: datetime | None) -> None:
        return None

    def _at(self, moment: datetime | None) -> timezone:
        time_s = moment.replace(tzinfo=UTC).timestamp() if moment else 0
        return self._zones[max(0, bisect_right(self._from_s, time_s) - 1)]
