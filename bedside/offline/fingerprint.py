"""Recognising a scored night again, so that a model is never graded on what it was taught."""

from collections.abc import Sequence
from hashlib import blake2b
from itertools import groupby

from detectors.events import FROM_LAB

_BOUTS = 8
_LEAST_EPOCHS = 60  # two people can share a run of short bouts by chance


def fingerprints(reference: Sequence[str | None]) -> set[str]:
    """Hashes of a night's scored stages: of the whole, and of its stretches of eight bouts.

    A copy shares some under any name, time or choice of signals, even if it is only a part.

    >>> night = [stage for n in range(1, 9) for stage in ["W"] * n + ["N2"] * 20]
    >>> bool(fingerprints(night) & fingerprints([None, *night[30:-30]]))
    True
    >>> bool(fingerprints(night) & fingerprints(night[::-1]))
    False
    """
    stages = [FROM_LAB[stage] for stage in reference if stage]
    bouts = [(stage, len(list(epochs))) for stage, epochs in groupby(stages)]
    stretches = (bouts[at : at + _BOUTS] for at in range(len(bouts) - _BOUTS + 1))
    telling = [each for each in stretches if sum(epochs for _, epochs in each) >= _LEAST_EPOCHS]
    return {blake2b(repr(each).encode(), digest_size=5).hexdigest() for each in (bouts, *telling)}
