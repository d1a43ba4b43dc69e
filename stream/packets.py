"""A broker's stream of bytes, cut into the packets of MQTT 3.1.1."""

from typing import NamedTuple

PUBACK = 0x40
_PUBLISH = 0x30
_LENGTH_BYTES = 4  # at most, of seven bits each


class Published(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    ack: bytes  # the packet to send back; none at QoS 0


class Packets:
    """We subscribe at QoS 1, so no message comes at QoS 2.

    >>> packets = Packets()
    >>> packets.feed(b"\\xd0\\x00\\x32\\x07\\x00\\x01a"), packets.missing
    ([b'\\xd0\\x00'], 4)
    >>> packets.feed(b"\\x00\\x0958")
    [Published(topic='a', payload=b'58', retained=False, ack=b'@\\x02\\x00\\t')]
    """

    def __init__(self) -> None:
        self.missing = 0  # bytes, of a packet that has begun
        self._parts: list[bytes] = []

    def feed(self, received: bytes) -> list[Published | bytes]:
        """The packets that are now whole. All but messages stay as they came."""
        self._parts.append(received)
        if len(received) < self.missing:
            self.missing -= len(received)
            return []
        content, first = b"".join(self._parts), 0
        packets: list[Published | bytes] = []
        while (span := _body_of(content, first)) and span[1] <= len(content):
            kind, (start, end) = content[first], span
            is_message = kind & 0xF0 == _PUBLISH
            packets.append(
                _published(kind, content[start:end]) if is_message else content[first:end]
            )
            first = end
        self._parts, self.missing = [content[first:]], span[1] - len(content) if span else 0
        return packets


def _body_of(content: bytes, first: int) -> tuple[int, int] | None:
    """Where the body of the packet that begins here starts and ends, once that is known."""
    length = 0
    for place, byte in enumerate(content[first + 1 : first + 1 + _LENGTH_BYTES]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80 or place == _LENGTH_BYTES - 1:
            return first + place + 2, first + place + 2 + length
    return None


def _published(kind: int, body: bytes) -> Published:
    topic_end = 2 + int.from_bytes(body[:2])
    topic, retained = body[2:topic_end].decode(errors="replace"), bool(kind & 0b0001)
    if not kind & 0b0110:
        return Published(topic, body[topic_end:], retained, b"")
    ack = bytes([PUBACK, 2]) + body[topic_end : topic_end + 2]
    return Published(topic, body[topic_end + 2 :], retained, ack)
