"""The packets of the standard Heart Rate Service. They have no time and no counter."""

import struct
from typing import NamedTuple

from stream.schema import BadValueError

_WIDE_RATE, _CONTACT, _KNOWS_CONTACT, _HAS_ENERGY, _HAS_INTERVALS = 1, 2, 4, 8, 16
_MS_PER_TICK = 1000 / 1024


class Measurement(NamedTuple):
    rate: int  # beats a minute; 0 for none
    intervals_ms: tuple[float, ...]  # the oldest first


def is_off_the_skin(packet: bytes) -> bool:
    return bool(packet) and packet[0] & (_CONTACT | _KNOWS_CONTACT) == _KNOWS_CONTACT


def measurement(packet: bytes) -> Measurement:
    """
    >>> measurement(bytes.fromhex("16 3c 00 04"))
    Measurement(rate=60, intervals_ms=(1000.0,))
    """
    flags = packet[0] if packet else 0
    rate_end = 3 if flags & _WIDE_RATE else 2
    first = rate_end + (2 if flags & _HAS_ENERGY else 0)
    ticks = packet[first:] if flags & _HAS_INTERVALS else b""
    if len(packet) < first or len(ticks) % 2:
        raise BadValueError("a heart rate is cut off")
    return Measurement(
        int.from_bytes(packet[1:rate_end], "little"),
        tuple(each * _MS_PER_TICK for (each,) in struct.iter_unpack("<H", ticks)),
    )
