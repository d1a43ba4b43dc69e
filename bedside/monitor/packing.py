"""A bed's whole state as plain data, and back.

Unlike a pickle, this cannot call anything: it only fills the fields of the core's own classes.
Each object is a row of `[kind, detail, *parts]`, and comes after its parts. A part is a plain
value, or `[n]` for the nth object. Objects that every bed shares, such as the model, are not
stored: they take the first numbers. Arrays follow the rows as raw bytes.
"""

import json
import sys
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

_PACKAGES = ("detectors.", "stream.devices.")
_PLAIN = frozenset((type(None), bool, int, float, str))
_COLLECTIONS: Mapping[str, type] = {k.__name__: k for k in (list, tuple, set, frozenset)}
_MAPPINGS: Mapping[str, type] = {k.__name__: k for k in (dict, Counter)}
_DEFAULTS: Mapping[str, Callable[[], object]] = {k.__name__: k for k in (list, int, float)}


def pack(root: object, shared: Sequence[object]) -> bytes:
    """
    >>> ours, means = ["shared"], array("f", [1.5])
    >>> back = unpack(pack({"a": (means, ours), "b": deque([means], 3)}, [ours]), [ours])
    >>> back, back["a"][0] is back["b"][0], back["a"][1] is ours
    ({'a': (array('f', [1.5]), ['shared']), 'b': deque([array('f', [1.5])], maxlen=3)}, True, True)
    """
    known = {id(each): [number] for number, each in enumerate(shared)}
    rows: list[list[object]] = []
    blobs: list[bytes] = []

    def add(each: object) -> list[int]:
        if raw := _as_bytes(each):
            row = [*raw[:2], len(raw[2])]
            blobs.append(raw[2])
        else:
            kind, detail, parts = _taken_apart(each)
            row = [kind, detail]
            row += [p if type(p) in _PLAIN else known.get(id(p)) or add(p) for p in parts]
        rows.append(row)
        return known.setdefault(id(each), [len(shared) + len(rows) - 1])

    add(root)
    return b"".join([json.dumps(rows, separators=(",", ":")).encode(), b"\n", *blobs])


def unpack(content: bytes, shared: Sequence[object]) -> Any:
    """Raises ValueError for anything but what `pack` made."""
    text, _, blobs = content.partition(b"\n")
    made, offset = list(shared), 0
    try:
        for kind, detail, *parts in json.loads(text):
            if kind in _FROM_BYTES:
                made.append(_FROM_BYTES[kind](detail, blobs[offset : offset + parts[0]]))
                offset += parts[0]
            else:
                found = [made[part[0]] if type(part) is list else part for part in parts]
                made.append(_put_together(kind, detail, found))
    except (TypeError, LookupError, AttributeError) as error:
        raise ValueError(error) from error
    return made[-1]


def common_parts(one: object, other: object) -> list[object]:
    """The very objects that both are made of, in an order that is the same in every process."""
    theirs = _all_parts(other, {})
    return [part for key, part in _all_parts(one, {}).items() if key in theirs]


def _all_parts(each: object, found: dict[int, object]) -> dict[int, object]:
    if type(each) not in _PLAIN and id(each) not in found:
        found[id(each)] = each
        try:
            parts = list(_taken_apart(each)[2])
        except TypeError:
            parts = []
        for part in parts:
            _all_parts(part, found)
    return found


def _as_bytes(each: Any) -> tuple[str, object, bytes] | None:
    kind = type(each)
    if kind is bytes or kind is bytearray:
        return kind.__name__, None, bytes(each)
    if kind is array:
        return "array", each.typecode, each.tobytes()
    if kind is np.ndarray:
        return "ndarray", (each.dtype.str, each.shape), each.tobytes()
    return ("number", each.dtype.str, each.tobytes()) if isinstance(each, np.generic) else None


_FROM_BYTES: Mapping[str, Callable[[Any, bytes], object]] = {
    "bytes": lambda _, raw: raw,
    "bytearray": lambda _, raw: bytearray(raw),
    "array": array,
    "ndarray": lambda form, raw: np.frombuffer(raw, form[0]).reshape(form[1]).copy(),
    "number": lambda dtype, raw: np.frombuffer(raw, dtype)[0],
}


def _taken_apart(each: Any) -> tuple[str, object, Iterable[object]]:
    kind = type(each)
    name = kind.__name__
    if _COLLECTIONS.get(name) is kind:
        return name, None, each
    if kind is deque:
        return name, each.maxlen, each
    if kind is defaultdict or _MAPPINGS.get(name) is kind:
        default = each.default_factory.__name__ if kind is defaultdict else None
        return name, default, chain.from_iterable(each.items())
    if not kind.__module__.startswith(_PACKAGES):
        raise TypeError(f"a snapshot cannot hold a {kind.__module__}.{name}")
    name = f"{kind.__module__}:{name}"
    if isinstance(each, Enum):
        return name, None, [each.value]
    if isinstance(each, tuple):
        return name, None, each
    fields = list(vars(each)) if hasattr(each, "__dict__") else kind.__slots__
    return name, " ".join(fields), [getattr(each, field) for field in fields]


def _put_together(kind: str, detail: Any, parts: list[Any]) -> object:
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](parts)
    if kind == "deque":
        return deque(parts, detail)
    if kind == "defaultdict" or kind in _MAPPINGS:
        pairs = dict(zip(parts[::2], parts[1::2], strict=True))
        return defaultdict(_DEFAULTS[detail], pairs) if detail else _MAPPINGS[kind](pairs)
    ours = _class_named(kind)
    if issubclass(ours, Enum):
        return ours(*parts)
    if issubclass(ours, tuple):
        return tuple.__new__(ours, parts)
    made: object = object.__new__(ours)
    for field, part in zip(detail.split(), parts, strict=True):
        object.__setattr__(made, field, part)
    return made


@cache
def _class_named(kind: str) -> type:
    module, _, name = kind.partition(":")
    found = getattr(sys.modules[module], name)
    if not (isinstance(found, type) and found.__module__.startswith(_PACKAGES)):
        raise TypeError(f"{kind} is none of the core's classes")
    return found
