"""The data frames of Polar's measurement service: acceleration and pulse intervals.

polar-python reads these too. But it passes over the rest of a cut-off frame and over differences
of no width, reads those of one bit as positive, and lacks the frames of three bytes an axis.
"""

import struct
from enum import IntEnum
from math import ceil
from typing import NamedTuple

import numpy as np

from detectors.blocks import Floats
from stream.schema import BadValueError

MAX_SAMPLES = 2000  # a frame of 512 bytes holds fewer, unless it claims that nothing changes

_HEAD = struct.Struct("<BQB")
_PULSE = struct.Struct("<BHHB")
_STREAM_BITS, _COMPRESSED = 0x3F, 0x80
_PLAIN_BITS = {0: 8, 1: 16, 2: 24}  # of an axis, by the frame's kind
_G_PER_UNIT = {0: 1.0, 1: 0.001}  # in a compressed frame of this kind, before the factor
_WIDEST_BITS = 32
_INVALID, _CONTACT, _KNOWS_CONTACT = 1, 2, 4
_CUT_OFF = "a frame is cut off"


class Stream(IntEnum):
    ACCELERATION = 2
    PULSE = 3


class Frame(NamedTuple):
    stream: int
    sensor_s: float  # of its last sample, by a clock that is not the time
    kind: int
    is_compressed: bool
    content: bytes


class Pulse(NamedTuple):
    rate: int  # beats a minute
    interval_ms: int
    is_valid: bool
    on_the_skin: bool
    knows_contact: bool


def stream_of(packet: bytes) -> Stream | None:
    return next((each for each in Stream if packet and packet[0] & _STREAM_BITS == each), None)


def frame_of(packet: bytes) -> Frame:
    if len(packet) < _HEAD.size:
        raise BadValueError(_CUT_OFF)
    stream, time_ns, kind = _HEAD.unpack_from(packet)
    compressed, content = bool(kind & _COMPRESSED), packet[_HEAD.size :]
    return Frame(stream & _STREAM_BITS, time_ns / 1e9, kind & ~_COMPRESSED, compressed, content)


def acceleration_g(frame: Frame, factor: float) -> Floats:
    """A row of x, y and z for each sample. The sensor gives the factor when its stream starts.

    >>> content = bytes.fromhex("0a00 f6ff e803 04 02 f1 20 8d")
    >>> (acceleration_g(Frame(2, 0, 1, True, content), 1) * 1000).round().tolist()
    [[10.0, -10.0, 1000.0], [11.0, -11.0, 1000.0], [13.0, -14.0, 992.0]]
    """
    if frame.kind not in (_G_PER_UNIT if frame.is_compressed else _PLAIN_BITS):
        raise BadValueError("its acceleration is of an unknown kind")
    if frame.is_compressed:
        return _unpacked(frame.content) * (factor * _G_PER_UNIT[frame.kind])
    bits = _PLAIN_BITS[frame.kind]
    count = ceil(len(frame.content) * 8 / (3 * bits))
    return _rows(frame.content, bits, max(count, 1)) / 1000


def pulses(frame: Frame) -> list[Pulse]:
    """The oldest first."""
    if frame.kind or frame.is_compressed:
        raise BadValueError("its pulse intervals are of an unknown kind")
    if len(frame.content) % _PULSE.size:
        raise BadValueError(_CUT_OFF)
    return [
        Pulse(rate, ms, not flags & _INVALID, bool(flags & _CONTACT), bool(flags & _KNOWS_CONTACT))
        for rate, ms, _error_ms, flags in _PULSE.iter_unpack(frame.content)
    ]


def _unpacked(content: bytes) -> Floats:
    """One full sample, then blocks of differences, each behind its width and its count."""
    parts, rest, total = [_rows(content, 16, 1)], content[6:], 1
    while rest:
        if len(rest) < 2:
            raise BadValueError(_CUT_OFF)
        bits, count = rest[:2]
        if bits > _WIDEST_BITS or (total := total + count) > MAX_SAMPLES:
            raise BadValueError("a frame holds more than any sensor sends")
        parts.append(_rows(rest[2:], bits, count))
        rest = rest[2 + ceil(bits * count * 3 / 8) :]
    return np.concatenate(parts).cumsum(axis=0)


def _rows(content: bytes, bits: int, count: int) -> Floats:
    """Rows of three signed numbers, packed with their lowest bit first."""
    if len(content) * 8 < (needed := count * 3 * bits):
        raise BadValueError(_CUT_OFF)
    weights = 2.0 ** np.arange(bits)
    weights[-1:] *= -1  # two's complement
    digits = np.unpackbits(np.frombuffer(content, np.uint8), count=needed, bitorder="little")
    rows: Floats = digits.reshape(count, 3, bits) @ weights
    return rows
