"""Oximeters' exports: Wellue's and Viatom's rings, EMAY, and any table of oxygen and pulse."""

from collections.abc import Sequence
from functools import partial

from stream.files.collector import Collector
from stream.files.columns import Found, Layout
from stream.files.dates import split_moment
from stream.files.names import TIMES, key, name_and_unit
from stream.files.numbers import MISSING
from stream.files.rows import Header, headers, row_below, table_at
from stream.files.source import Source

# These names mean other things elsewhere, so they count only beside the oxygen.
_NAMES = {
    **dict.fromkeys(("pulse", "pulserate", "pr", "prbpm", "puls", "pouls"), "heart_rate"),
    **dict.fromkeys(("oxygen", "o2", "saturation"), "spo2"),
    "motion": "movement",
}
_RING = ("time", "spo2", "heart_rate", "movement")  # then a reminder for O2, and one for PR
_NO_READING = (0, 255, 65535)


def find(source: Source, into: Collector) -> Found:
    names = into.names(source)
    for header in headers(source, 20):
        known = {found[0]: c for c, name in enumerate(header.names) if (found := names.role(name))}
        more = {
            role: column
            for role, column in _roles(source, header).items()
            if role not in known and not names.given(header.names[column])
        }
        roles = known | more
        if more and {"spo2", "heart_rate"} <= roles.keys() and roles.keys() & TIMES:
            unworn = partial(
                _blank_unworn, roles["spo2"], roles["heart_rate"], roles.get("movement")
            )
            layout = Layout({column: role for role, column in more.items()}, device=True)
            return table_at(source, header).changed(unworn), layout
    return None


def _roles(source: Source, header: Header) -> dict[str, int]:
    keys = [key(name) for name in header.names]
    if len(keys) == len(_RING) + 2 and "o2" in keys[-2] and "pr" in keys[-1]:  # in any language
        row = row_below(source, header)
        if row and split_moment(row[0]):
            return {role: column for column, role in enumerate(_RING)}
    bare = [name_and_unit(name)[0] for name in header.names]
    return {_NAMES[name]: column for column, name in enumerate(bare) if name in _NAMES}


def _blank_unworn(
    oxygen: int, pulse: int, motion: int | None, columns: list[Sequence[str]]
) -> None:
    """A ring off the finger goes on writing that nothing moves."""
    for column in (oxygen, pulse):
        columns[column] = ["" if _is_one_of(_NO_READING, c) else c for c in columns[column]]
    if motion is not None:
        rows = zip(columns[oxygen], columns[pulse], columns[motion], strict=True)
        columns[motion] = ["" if not (a or b) and _is_one_of((0,), c) else c for a, b, c in rows]


def _is_one_of(numbers: tuple[int, ...], cell: str) -> bool:
    """Or has no value at all."""
    try:
        return float(cell.replace(",", ".")) in numbers
    except ValueError:
        return cell.strip().lower() in MISSING
