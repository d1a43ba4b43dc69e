"""Recognising a scored night again, so that a model is never graded on what it was taught."""

from collections.abc import Sequence
from hashlib import blake2b

from detectors.events import FROM_LAB


def fingerprint(reference: Sequence[str | None]) -> str:
    """A hash of a night's scored stages: the same under any name, time or choice of signals.

    >>> fingerprint([None, "W", "N1", "N2"]) == fingerprint(["W", "N2", "N2", None, None])
    True
    >>> fingerprint(["W", "N2", "N2"]) == fingerprint(["W", "N2", "R"])
    False
    """
    stages = " ".join(FROM_LAB[stage] for stage in reference if stage)
    return blake2b(stages.encode(), digest_size=8).hexdigest()
