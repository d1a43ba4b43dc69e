"""Two sensors that gave one signal at the same time, such as a strap's and a ring's pulse.

Mixed, their readings would look like a restless heart. So each minute is taken from one of them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from detectors.signals import LEG_MOVEMENTS, SCORED_ELSEWHERE, SIGNALS, Kind, of_kind
from stream.files.accounts import Account, spoken_of
from stream.files.store import Store

LEAST_SHARED_MINUTES = 5  # the parts of one recording may overlap a little

_ADVICE = {
    Kind.RAW: "; for two limbs, give each file its own --column FILE:XYZ=LIMB",
    Kind.STATE: "; if they are different people's, name them separately",
}


def keep_one_sensor(accounts: Sequence[Account], store: Store) -> Iterator[str]:
    """The one with more readings a minute goes first. Gives a warning for each that gave way."""
    for signal in (*of_kind(Kind.READING, Kind.RAW), "stage"):
        rivals = [account for account in accounts if signal in account.signals]
        if len(rivals) > 1:
            yield from _settle(signal, rivals, store)


def _settle(signal: str, rivals: list[Account], store: Store) -> Iterator[str]:
    minutes = {a.label: np.unique(np.concatenate(a.signals[signal].minutes)) for a in rivals}

    def worth(account: Account) -> tuple[int, int]:
        covered = len(minutes[account.label])
        return round(account.signals[signal].count / covered), covered

    taken: dict[int, Account] = {}
    for account in sorted(rivals, key=worth, reverse=True):
        own = minutes[account.label].tolist()
        shared = [minute for minute in own if minute in taken]
        taken.update({minute: account for minute in own if minute not in taken})
        if len(shared) < LEAST_SHARED_MINUTES:
            continue
        better = taken[shared[0]]
        for name in (signal, *(_events_of(better) if signal == "stage" else ())):
            store.leave_out(name, account.label, np.array(shared))
        yield (
            f"{account.label}: its {spoken_of(signal)} was left out for {len(shared):,} min, "
            f"in favour of {better.label}{_ADVICE.get(SIGNALS[signal].kind, '')}"
        )


def _events_of(better: Account) -> list[str]:
    """Two scorings' events must not add up either."""
    kinds = (LEG_MOVEMENTS, *((name,) for name in SCORED_ELSEWHERE))
    return [name for kind in kinds if better.signals.keys() & set(kind) for name in kind]
