"""Stretches of time, joined."""

from collections.abc import Iterable

from detectors.epochs import Span


def joined(spans: Iterable[Span], pause_s: float) -> list[Span]:
    """In order, with those that are at most this far apart made one.

    >>> joined([(5, 9), (0, 4), (20, 21)], 1)
    [(0, 9), (20, 21)]
    """
    found: list[Span] = []
    for start_s, end_s in sorted(spans):
        if found and start_s - found[-1][1] <= pause_s:
            found[-1] = found[-1][0], max(found[-1][1], end_s)
        else:
            found.append((start_s, end_s))
    return found
