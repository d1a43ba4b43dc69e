"""The unit of acceleration, checked against the data. Read as g, a twitch in m/s² is a kick.

Gravity settles it. Without gravity only the noise at rest is left, which is a weaker sign: a
sensor's is 0.001 to 0.008 in g, and ten times that in m/s².
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from detectors.blocks import Floats
from detectors.errors import BedsideError
from stream.files.collector import Collector
from stream.files.names import GRAVITIES
from stream.files.source import Source, SpareFileError

BLOCK_ROWS = 20
MAX_SAMPLED_ROWS = 60_000
MAX_USUAL_G = 4  # a limb is mostly at 1 g, or at 0 where the sensor leaves gravity out
MAX_NOISE = {"g": 0.01, "m/s²": 0.3, "mg": np.inf}  # in each unit's own numbers

LEAST_NOISE_G = 0.0003  # of a phone on a table

_TO_G = {"g": 1.0, "m/s²": GRAVITIES["m/s2"], "mg": GRAVITIES["mg"]}
_NEAR_GRAVITY = 0.15
_FLAG = "--acceleration-unit g, m/s2 or mg"
_OTHER_SENSOR = re.compile(r"gyro|magnet|^gravity", re.IGNORECASE)
_NAMED_AS = {"gyro": "the readings of a gyroscope", "magnet": "the readings of a magnetometer"}


def refuse_other_sensors(source: Source) -> None:
    """Their files have x, y and z too."""
    if (found := _OTHER_SENSOR.search(source.name)) and "acc" not in source.name.lower():
        named_as = _NAMED_AS.get(found[0].lower(), "gravity")
        raise SpareFileError(
            f"{source.label} is named as {named_as}, "
            "which is not acceleration; give the accelerometer's file"
        )


def scale_to_g(
    source: Source,
    into: Collector,
    signals: Sequence[str],
    pieces: Iterable[Sequence[Floats]],
    stated: str,
    *,
    own_names: bool = False,
) -> float:
    """What one limb's numbers are to be multiplied by.

    `pieces` are its first readings, axis by axis. `stated` is the file's own word for the unit, if
    any. Columns with our `own_names` are meant to be in g.
    """
    asked = into.settings.acceleration_unit
    said = _name_of(stated if asked == "auto" else asked)
    blocks, by_gravity = _sample(pieces)
    unit, why = said or "g", "as stated" if said else "too little to check"
    if by_gravity and (asked == "auto" or by_gravity == said):
        unit, why = by_gravity, "as gravity shows"
        if said not in (None, unit):
            into.warn(f"{source.label} says {said}, but gravity shows {unit}, and it was read so")
    elif by_gravity:
        into.warn(f"{source.label}: acceleration read as {unit}, though gravity shows {by_gravity}")
    elif blocks.size:
        unit = _without_gravity(source, into, blocks, said, own_names)
        why = "with no gravity to confirm it"
    into.account(source).units.update(dict.fromkeys(signals, f"{unit}, {why}"))
    return _TO_G[unit]


def _name_of(unit: str) -> str | None:
    return next((name for name, scale in _TO_G.items() if scale == GRAVITIES.get(unit)), None)


def _sample(pieces: Iterable[Sequence[Floats]]) -> tuple[Floats, str | None]:
    """Readings by axis, block and row, and the unit that gravity shows in them."""
    blocks = np.empty((0, 0, BLOCK_ROWS))
    for piece in pieces:
        axes = [axis[abs(axis) < 1e9] for axis in piece]
        rows = min(map(len, axes)) // BLOCK_ROWS * BLOCK_ROWS
        more = np.array([axis[:rows] for axis in axes]).reshape(len(axes), -1, BLOCK_ROWS)
        more = more[:, more.any(axis=(0, 2))]  # rows of zeros are filler
        blocks = np.concatenate([blocks, more], axis=1) if blocks.size else more
        if (unit := _by_gravity(blocks)) or blocks[0].size >= MAX_SAMPLED_ROWS:
            return blocks, unit
    return blocks, None


def _by_gravity(blocks: Floats) -> str | None:
    sizes = np.linalg.norm(blocks.mean(axis=2), axis=0)
    for unit, scale in _TO_G.items():
        is_sure = len(blocks) == 3 or unit != "g"  # one axis alone may have a part of gravity
        if is_sure and 2 * np.count_nonzero(abs(sizes * scale - 1) < _NEAR_GRAVITY) > len(sizes):
            return unit
    return None


def _without_gravity(
    source: Source, into: Collector, blocks: Floats, said: str | None, own_names: bool
) -> str:
    typical = float(np.median(np.linalg.norm(blocks.mean(axis=2), axis=0)))
    noise = float(np.quantile(np.sqrt(blocks.var(axis=2).mean(axis=0)), 0.2))
    by_noise = next(unit for unit, most in MAX_NOISE.items() if noise < most)
    unit = said or ("g" if own_names else by_noise)
    if not said and typical > MAX_USUAL_G:
        raise BedsideError(
            f"{source.label}: its acceleration is about {typical:.3g}, which is too much for g and "
            f"is not gravity in m/s² or mg; give its unit with {_FLAG}"
        )
    if into.settings.acceleration_unit != "auto":
        return unit
    at_rest = f"its noise at rest, {noise:.2g},"
    if noise >= MAX_NOISE[unit] or (unit != "g" and 0 < noise * _TO_G[unit] < LEAST_NOISE_G):
        into.warn(
            f"{source.label}: acceleration read as {unit}, but {at_rest} is more like {by_noise}. "
            f"If it is, the movements are miscounted; say which with {_FLAG}"
        )
    elif not said and not own_names:
        into.warn(
            f"{source.label} names no unit of acceleration, and has no gravity to show it. It was "
            f"read as {unit}, which {at_rest} fits; {_FLAG} settles it"
        )
    return unit
