"""A stream of bytes, cut into MQTT's packets."""

from typing import NamedTuple

CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(0x10, 0x80, 0x10)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(0x80, 0xF0, 0x10)
_LENGTH_BYTES = 4  # at most, of seven bits each


class Packets:
    """
    >>> packets = Packets()
    >>> packets.feed(b"\\xd0\\x00\\x32\\x07\\x00\\x01a"), packets.missing
    ([(b'\\xd0\\x00', b'')], 4)
    >>> [published(head[0], body) for head, body in packets.feed(b"\\x00\\x0958")]
    [Published(topic='a', payload=b'58', retained=False, ack=b'@\\x02\\x00\\t')]
    """

    def __init__(self) -> None:
        self.size = self.missing = 0  # in bytes, of a packet that has begun
        self._parts: list[bytes] = []

    def feed(self, received: bytes) -> list[tuple[bytes, bytes]]:
        """The head and the body of each packet that is now whole."""
        self._parts.append(received)
        if len(received) < self.missing:
            self.missing -= len(received)
            return []
        content, first = b"".join(self._parts), 0
        packets = []
        while (span := _body_of(content, first)) and span[1] <= len(content):
            packets.append((content[first : span[0]], content[span[0] : span[1]]))
            first = span[1]
        self._parts = [content[first:]]
        self.size, self.missing = (span[1] - first, span[1] - len(content)) if span else (0, 0)
        return packets


def _body_of(content: bytes, first: int) -> tuple[int, int] | None:
    """Where the body of the packet that begins here starts and ends, once that is known."""
    length = 0
    for place, byte in enumerate(content[first + 1 : first + 1 + _LENGTH_BYTES]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80 or place == _LENGTH_BYTES - 1:
            return first + place + 2, first + place + 2 + length
    return None


class Published(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    ack: bytes  # the packet to send back; none at QoS 0


def published(kind: int, body: bytes) -> Published:
    """A message as the monitor gets it: in MQTT 3.1.1, and at no more than QoS 1."""
    topic_end = 2 + int.from_bytes(body[:2])
    topic, retained = body[2:topic_end].decode(errors="replace"), bool(kind & 0b0001)
    if not kind & 0b0110:
        return Published(topic, body[topic_end:], retained, b"")
    ack = bytes([PUBACK, 2]) + body[topic_end : topic_end + 2]
    return Published(topic, body[topic_end + 2 :], retained, ack)
