"""Two sensors that gave one signal at the same time, such as a strap's and a ring's pulse.

Mixed, their readings would look like a restless heart. So each minute is taken from one of them.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from detectors.signals import ACCELERATION, SIGNALS, Kind, of_kind
from stream.files.accounts import Account, Minutes, spoken_of
from stream.files.store import Store

LEAST_SHARED_MINUTES = 5  # the parts of one recording may overlap a little

_ADVICE = {
    Kind.RAW: "; for two limbs, give each file its own --column FILE:XYZ=LIMB",
    Kind.STATE: "; if they are different people's, name them separately",
}


def keep_one_sensor(accounts: Sequence[Account], store: Store) -> Iterator[str]:
    """The one with more readings a minute goes first. Gives a warning for each that gave way."""
    for signal in (*of_kind(Kind.READING, Kind.RAW), "stage"):
        sensors: defaultdict[Hashable, list[Account]] = defaultdict(list)
        for account in accounts:
            if signal in account.signals:
                sensors[account.label if signal in ACCELERATION else account.sensor].append(account)
        if len(sensors) > 1:
            yield from _settle(signal, list(sensors.values()), store)


def _settle(signal: str, sensors: list[list[Account]], store: Store) -> Iterator[str]:
    def minutes(files: list[Account]) -> Minutes:
        return np.unique(np.concatenate([m for f in files for m in f.signals[signal].minutes]))

    def worth(files: list[Account]) -> tuple[int, int]:
        covered = len(minutes(files))
        return round(sum(each.signals[signal].count for each in files) / covered), covered

    best, *others = sorted(sensors, key=worth, reverse=True)
    taken = minutes(best)
    for files in others:
        own = minutes(files)
        if len(shared := np.intersect1d(own, taken)) >= LEAST_SHARED_MINUTES:
            for each in files:
                store.leave_out(signal, each.label, shared)
            yield (
                f"{files[0].label}: its {spoken_of(signal)} was left out for {len(shared):,} min, "
                f"in favour of {best[0].label}{_ADVICE.get(SIGNALS[signal].kind, '')}"
            )
        taken = np.union1d(taken, own)
