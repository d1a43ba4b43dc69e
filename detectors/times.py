"""How a sample time is shown to people and programs."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, tzinfo

from detectors.samples import RELATIVE_BELOW_S

DAY_S = 86_400
_LONGEST_RECORDING_S = 60 * DAY_S


def counts_from_start(time_s: float) -> bool:
    """Other times with no true date are by a clock that was never set, and have a time of day."""
    return 0 <= time_s < _LONGEST_RECORDING_S


def local(time_s: float, zone: tzinfo) -> datetime:
    """The time in the user's zone. A time with no true date has no zone, and is kept as UTC."""
    return datetime.fromtimestamp(time_s, UTC if time_s < RELATIVE_BELOW_S else zone)


def iso(time_s: float, zone: tzinfo) -> str:
    """ISO 8601 with an offset, as in every event and file.

    >>> iso(90, UTC)
    '1970-01-01T00:01:30+00:00'
    """
    return local(time_s, zone).isoformat()


def zone_name(moment: datetime) -> str:
    """Such as Europe/Berlin, or UTC-05:00."""
    return getattr(moment.tzinfo, "key", None) or moment.tzname() or "UTC"


def in_window(time_s: float, window: Sequence[time], zone: tzinfo) -> bool:
    """Whether the time of day lies in a daily window, which may cross midnight or be unset."""
    if not window:
        return False
    start, end = window
    now = local(time_s, zone).time()
    return start <= now < end if start < end else now >= start or now < end
