"""A batch of raw acceleration as one block, checked column by column."""

from itertools import chain
from typing import Any

import numpy as np

from detectors.blocks import Block
from detectors.samples import TIME_DECIMALS
from detectors.signals import ACCELERATION, SIGNALS
from stream.schema import LATEST_TIME_S, BadValueError, parse_value

_LEAST_ROWS = 40  # fewer are as quick one by one
_USUAL = frozenset(("time", *ACCELERATION))


def as_block(items: list[Any]) -> Block | None:
    """None for any batch but a flawless one, in order and with Unix times in seconds."""
    if len(items) < _LEAST_ROWS or set(map(type, items)) != {dict}:
        return None
    came = set(chain.from_iterable(items))
    if not (names := [name for name in ACCELERATION if name in came]):
        return None
    cells = [[item.get(name) for item in items] for name in ("time", *names)]
    if not set(map(type, chain.from_iterable(cells))) <= {float, int, type(None)}:
        return None
    try:
        times_s, *columns = table = np.array(cells, float)
        others = {row: _others(item) for row, item in enumerate(items) if not item.keys() <= _USUAL}
    except (OverflowError, BadValueError):
        return None
    low, high = SIGNALS[names[0]].range
    if (table[1:] < low).any() or (table[1:] > high).any():
        return None
    empty = np.flatnonzero(np.isnan(table[1:]).all(axis=0)).tolist()
    if not all(map(others.get, empty)) or not 0 <= times_s.min() <= times_s.max() < LATEST_TIME_S:
        return None
    times_s = np.array([round(time_s, TIME_DECIMALS) for time_s in times_s.tolist()])
    if not (times_s[1:] > times_s[:-1]).all():
        return None
    return Block(times_s, dict(zip(names, columns, strict=True)), others)


def _others(item: dict[str, object]) -> dict[str, Any]:
    values = {name: parse_value(name, raw) for name, raw in item.items() if name not in _USUAL}
    return {name: value for name, value in values.items() if value is not None}
