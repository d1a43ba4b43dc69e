"""What a client's packets hold, and the broker's packets as bytes."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from stream.packets import PUBLISH

# Of MQTT 5: the properties that the broker reads or sets, and its reasons for a refusal.
SUBSCRIPTION_ID, SESSION_EXPIRY, ASSIGNED_NAME, WILL_DELAY = 0x0B, 0x11, 0x12, 0x18
RECEIVE_MAXIMUM, TOPIC_ALIAS, LARGEST_PACKET, SHARED_SUBSCRIPTIONS = 0x21, 0x23, 0x27, 0x2A
MALFORMED, BAD_VERSION, NOT_AUTHORIZED, BAD_FILTER, TOO_LARGE = 0x81, 0x84, 0x87, 0x8F, 0x95
OVER_QUOTA = 0x97

_NUMBER_BYTES = {0x01: 1, 0x02: 4, 0x11: 4, 0x17: 1, 0x18: 4, 0x19: 1, 0x21: 2, 0x22: 2, 0x23: 2}
_NUMBER_BYTES[LARGEST_PACKET] = 4
_STRINGS = {0x03: 1, 0x08: 1, 0x09: 1, 0x15: 1, 0x16: 1, 0x1F: 1, 0x26: 2}  # how many each has
_VERSIONS = {(b"MQIsdp", 3), (b"MQTT", 4), (b"MQTT", 5)}
# The flags of a CONNECT packet.
_IS_CLEAN, _HAS_WILL, _RETAINS_WILL, _HAS_PASSWORD, _HAS_USERNAME = 0x02, 0x04, 0x20, 0x40, 0x80


class RefusedError(Exception):
    """The connection ends here. The text is for the log, and the code for the client."""

    def __init__(self, text: str = "it does not speak MQTT rightly", code: int = MALFORMED) -> None:
        super().__init__(text)
        self.code = code


class Post(NamedTuple):
    """A published message."""

    topic: str
    payload: bytes
    qos: int
    retain: bool
    properties: bytes = b""  # of MQTT 5, passed on as they came

    @property
    def size(self) -> int:
        """Roughly what it takes in memory."""
        return 200 + len(self.topic) + len(self.payload) + len(self.properties)


class Subscription(NamedTuple):
    qos: int
    skips_own: bool = False
    keeps_retain_flag: bool = False
    number: int = 0  # that the client wants to see on each of its messages


class Hello(NamedTuple):
    """A CONNECT packet."""

    name: str
    is_clean: bool
    keepalive_s: int
    session_s: float  # for which its session outlives the connection
    will: Post | None
    login: tuple[bytes, bytes]
    numbers: Mapping[int, int]  # its properties


class Fields:
    """A packet's body, read from its start. Each method may raise RefusedError."""

    def __init__(self, body: bytes, version: int) -> None:
        self.version = version
        self._body, self._at = body, 0

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._body):
            raise RefusedError
        return self._body[self._at - size : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def string(self) -> bytes:
        return self.take(self.number(2))

    def text(self) -> str:
        try:
            return self.string().decode()
        except UnicodeDecodeError:
            raise RefusedError("a name or a topic is not UTF-8") from None

    def topic(self) -> str:
        topic = self.text()
        if not topic or "+" in topic or "#" in topic or "\0" in topic:
            raise RefusedError("it publishes to an empty topic, or to one with + or # in it")
        return topic

    def properties(self) -> tuple[dict[int, int], bytes]:
        """Those that are numbers, and all that are for a message's receiver."""
        if self.version < 5:
            return {}, b""
        numbers, passed = {}, []
        own = Fields(self.take(self._length()), self.version)
        while own:
            start, key = own._at, own.number(1)
            if key in _STRINGS:
                for _ in range(_STRINGS[key]):
                    own.string()
            elif key in _NUMBER_BYTES:
                numbers[key] = own.number(_NUMBER_BYTES[key])
            elif key == SUBSCRIPTION_ID:
                numbers[key] = own._length()
            else:
                raise RefusedError
            if key not in (WILL_DELAY, TOPIC_ALIAS, SUBSCRIPTION_ID):
                passed.append(own._body[start : own._at])
        return numbers, b"".join(passed)

    def _length(self) -> int:
        length = 0
        for place in range(4):
            length |= ((byte := self.number(1)) & 0x7F) << 7 * place
            if byte < 0x80:
                return length
        raise RefusedError


def read_version(fields: Fields) -> int:
    name, version = fields.string(), fields.number(1) & 0x7F  # a bridge sets the top bit
    if (name, version) not in _VERSIONS:
        raise RefusedError("it speaks none of MQTT 3.1, 3.1.1 and 5", BAD_VERSION)
    return version


def read_hello(fields: Fields) -> Hello:
    """From after the version."""
    flags, keepalive_s = fields.number(1), fields.number(2)
    numbers, _ = fields.properties()
    name, is_clean, will = fields.text(), bool(flags & _IS_CLEAN), None
    if flags & _HAS_WILL:
        _, properties = fields.properties()
        qos = qos_in(flags >> 3)
        will = Post(fields.topic(), fields.string(), qos, bool(flags & _RETAINS_WILL), properties)
    username = fields.string() if flags & _HAS_USERNAME else b""
    password = fields.string() if flags & _HAS_PASSWORD else b""
    is_kept = fields.version < 5 and name and not is_clean
    session_s = inf if is_kept else numbers.get(SESSION_EXPIRY, 0)
    return Hello(name, is_clean, keepalive_s, session_s, will, (username, password), numbers)


def read_post(kind: int, fields: Fields) -> tuple[Post, int]:
    """With the packet's number, which is 0 at QoS 0."""
    topic, qos = fields.topic(), qos_in(kind >> 1)
    number = fields.number(2) if qos else 0
    _, properties = fields.properties()
    return Post(topic, fields.rest(), qos, bool(kind & 1), properties), number


def qos_in(bits: int) -> int:
    if bits & 3 == 3:
        raise RefusedError
    return bits & 3


def packet(kind: int, *parts: bytes) -> bytes:
    """
    >>> packet(0x40, b"\\0", b"\\7")
    b'@\\x02\\x00\\x07'
    """
    return b"".join([bytes([kind]), length(sum(map(len, parts))), *parts])


def length(value: int) -> bytes:
    """
    >>> length(127).hex(), length(128).hex()
    ('7f', '8001')
    """
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + length(value >> 7)


def string(text: str) -> bytes:
    return len(encoded := text.encode()).to_bytes(2) + encoded


def properties(version: int, content: bytes = b"") -> bytes:
    return length(len(content)) + content if version == 5 else b""


def post_packet(
    post: Post, number: int, subscriptions: Sequence[int], version: int, *, again: bool = False
) -> bytes:
    own = b"".join(bytes([SUBSCRIPTION_ID]) + length(each) for each in subscriptions)
    return packet(
        PUBLISH | again << 3 | post.qos << 1 | post.retain,
        string(post.topic),
        number.to_bytes(2) if post.qos else b"",
        properties(version, post.properties + own),
        post.payload,
    )
