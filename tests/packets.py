"""Bluetooth packets, put together as the protocols describe them."""

import struct
from itertools import pairwise

NEW_YEAR_2019_S = 599_616_000  # by a Polar's clock, which counts from 2000


def heart_rate(rate, ticks=(), *, contact=None, wide=False, energy=None):
    flags = wide | {None: 0, False: 4, True: 6}[contact] | 8 * (energy is not None)
    numbers = [*([] if energy is None else [energy]), *ticks]
    form = f"<B{'H' if wide else 'B'}{len(numbers)}H"
    return struct.pack(form, flags | 16 * bool(ticks), rate, *numbers)


def _head(stream, sensor_s, kind):
    return struct.pack("<BQB", stream, round(sensor_s * 1e9), kind)


def plain(sensor_s, rows, kind=1):
    axes = (axis.to_bytes(kind + 1, "little", signed=True) for row in rows for axis in row)
    return _head(2, sensor_s, kind) + b"".join(axes)


def compressed(sensor_s, rows, kind=1, per_block=20):
    """Each block is as narrow as its differences allow."""
    frame = _head(2, sensor_s, 0x80 | kind) + struct.pack("<3h", *rows[0])
    steps = [b - a for before, row in pairwise(rows) for a, b in zip(before, row, strict=True)]
    for first in range(0, len(steps), 3 * per_block):
        block = steps[first : first + 3 * per_block]
        width = max((step if step >= 0 else ~step).bit_length() + bool(step) for step in block)
        number = sum(step % 2**width << width * place for place, step in enumerate(block))
        frame += bytes([width, len(block) // 3])
        frame += number.to_bytes((width * len(block) + 7) // 8, "little")
    return frame


def pulses(beats):
    """Each has a rate, an interval and flags."""
    packed = (struct.pack("<BHHB", rate, ms, 7, flags) for rate, ms, flags in beats)
    return _head(3, 0, 0) + b"".join(packed)
