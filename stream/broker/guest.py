"""One client's connection, from its CONNECT to its will."""

import asyncio
import hmac
import re
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from math import inf
from secrets import token_hex
from typing import NamedTuple

from stream import packets
from stream.broker import wire
from stream.broker.exchange import Exchange
from stream.broker.session import MAX_UNANSWERED, Session
from stream.broker.wire import Fields, Hello, RefusedError, Subscription, packet
from stream.schema import quote
from stream.tasks import first_of, tasks

# Far more than the monitor takes: a sensor that is cut off sends the same message again and again.
MAX_PACKET_BYTES = 64_000_000
MAX_SUBSCRIPTIONS = 10_000
_MAX_HELLO_BYTES = 300_000
_HELLO_S = 10
_LAST_WORDS_S = 1
_SECOND_LOOK_S = 0.25
_FILTER = re.compile(r"(?!\$share/|\Z)(?:(?:\+|[^/+#\0]*)/)*(?:[+#]|[^/+#\0]*)")
_OLD_CODES = {wire.BAD_VERSION: 1, wire.NOT_AUTHORIZED: 5}  # before MQTT 5
_WITH_WILL = 0x04
# A subscription's options: two flags, and above them when it wants the retained messages.
_SKIPS_OWN, _KEEPS_RETAIN_FLAG = 0x04, 0x08
_ALWAYS, _IF_NEW = 0, 1


class Line(NamedTuple):
    """A TCP or a WebSocket connection. Both raise OSError once it is lost."""

    peer: str
    read: Callable[[], Awaitable[bytes]]
    write: Callable[[bytes], Awaitable[None]]


class Guest:
    def __init__(self, line: Line, exchange: Exchange, login: tuple[bytes, bytes] | None) -> None:
        self._line, self._exchange, self._login = line, exchange, login
        self._packets = packets.Packets()
        self._version = 4
        self._hello = Hello("", True, 0, 0, None, (b"", b""), {})
        self._session = Session("")
        self._is_in = False
        self._over = asyncio.Event()
        self._writing = asyncio.Lock()

    @property
    def _patience_s(self) -> float | None:
        """A client that sends nothing for this long, or takes nothing, is gone."""
        return None if self._session.is_owner else 1.5 * self._hello.keepalive_s or None

    async def serve(self, warn: Callable[[str], None]) -> None:
        try:
            async with asyncio.timeout(_HELLO_S):
                (head, body), *early = await self._next(_MAX_HELLO_BYTES)
            welcome = await self._admit(head[0], body)
            async with tasks() as start:
                sending, reading = start(self._send(welcome)), start(self._read(early))
                await first_of(sending, reading, start(self._over.wait()))
        except RefusedError as error:
            name = f" ({quote(self._hello.name)})" if self._hello.name else ""
            warn(f"The built-in broker turned {self._line.peer}{name} away: {error}.")
            with suppress(OSError):
                await asyncio.wait_for(self._write(self._refusal(error.code)), _LAST_WORDS_S)
        except OSError:  # a time-out is one, too
            pass
        finally:
            self._hang_up(with_will=True)

    async def _admit(self, kind: int, body: bytes) -> list[bytes]:
        if kind != packets.CONNECT:
            raise RefusedError("it does not speak plain MQTT. Is it set to TLS or to WebSocket?")
        fields = Fields(body, self._version)
        self._version = fields.version = wire.read_version(fields)
        self._hello = hello = wire.read_hello(fields)
        if self._login and not all([*map(hmac.compare_digest, hello.login, self._login)]):
            raise RefusedError("its user name or password is wrong", wire.NOT_AUTHORIZED)
        name = hello.name or f"auto-{token_hex(8)}"
        self._session, is_old = await self._exchange.join(name, is_clean=hello.is_clean)
        self._session.hang_up, self._is_in = self._hang_up, True
        told = bytes([wire.SHARED_SUBSCRIPTIONS, 0, wire.LARGEST_PACKET])
        told += MAX_PACKET_BYTES.to_bytes(4)
        told += b"" if hello.name else bytes([wire.ASSIGNED_NAME]) + wire.string(name)
        flags = bytes([is_old and self._version > 3, 0])
        welcome = packet(packets.CONNACK, flags, wire.properties(self._version, told))
        return [welcome, *self._session.packets_again(self._version)]

    def _refusal(self, code: int) -> list[bytes]:
        if self._version == 5:
            kind, flags = (packets.DISCONNECT, b"") if self._is_in else (packets.CONNACK, b"\0")
            return [packet(kind, flags, bytes([code, 0]))]
        return [packet(packets.CONNACK, bytes([0, _OLD_CODES[code]]))] if code in _OLD_CODES else []

    def _hang_up(self, with_will: bool) -> None:
        if self._is_in and not self._over.is_set():
            self._over.set()
            will, session_s = self._hello.will, self._hello.session_s
            self._exchange.leave(self._session, session_s)
            if will and (with_will or not session_s):
                self._exchange.publish(will, None)

    async def _next(self, largest: int) -> list[tuple[bytes, bytes]]:
        """At least one packet."""
        whole: list[tuple[bytes, bytes]] = []
        while not whole:
            received = await self._received()
            if not (self._is_in or self._packets.size or received[0] == packets.CONNECT):
                return [(received[:1], b"")]  # or we would wait for the rest of what is no packet
            whole = self._packets.feed(received)
            if max([self._packets.size, *(len(body) for _, body in whole)]) > largest:
                raise RefusedError(f"a message is over {largest:,} bytes", wire.TOO_LARGE)
        return whole

    async def _received(self) -> bytes:
        """After a stall of our own, the time is up before what came meanwhile has been read."""
        self._session.idle_since_s = time.monotonic()
        try:
            async with asyncio.timeout(self._patience_s):
                return await self._line.read()
        except TimeoutError:
            async with asyncio.timeout(_SECOND_LOOK_S):
                return await self._line.read()
        finally:
            self._session.idle_since_s = inf

    async def _read(self, batch: list[tuple[bytes, bytes]]) -> None:
        """A sensor is answered only once the monitor has its messages in the journal. So a kill
        loses none that was acknowledged, and a fast sender is held to the monitor's pace."""
        owner = self._exchange.owner
        while True:
            given, answers = owner.given, []
            for head, body in batch:
                if self._over.is_set():
                    return
                answers.append(self._answer(head[0], Fields(body, self._version)))
            if owner.given > given and self._session is not owner:
                await owner.has_answered()
            await self._write(answers)
            batch = await self._next(MAX_PACKET_BYTES)

    async def _send(self, welcome: list[bytes]) -> None:
        session, wishes = self._session, self._hello.numbers
        window = min(wishes.get(wire.RECEIVE_MAXIMUM) or MAX_UNANSWERED, MAX_UNANSWERED)
        largest = wishes.get(wire.LARGEST_PACKET) or inf
        await self._write(welcome)
        while not self._over.is_set():
            session.has_news.clear()
            if batch := list(session.next_packets(self._version, window, largest)):
                await self._write(batch)
            else:
                await session.has_news.wait()

    async def _write(self, parts: Iterable[bytes]) -> None:
        if content := b"".join(parts):
            async with self._writing, asyncio.timeout(self._patience_s):
                await self._line.write(content)

    def _answer(self, kind: int, fields: Fields) -> bytes:
        session = self._session
        match kind & 0xF0:
            case packets.PUBLISH:
                return self._publish(*wire.read_post(kind, fields))
            case packets.PUBACK | packets.PUBCOMP:
                session.answered(fields.number(2), is_final=True)
            case packets.PUBREC:
                number, has_failed = fields.number(2), fields.rest()[:1] >= b"\x80"
                session.answered(number, is_final=has_failed)
                return b"" if has_failed else packet(packets.PUBREL | 2, number.to_bytes(2))
            case packets.PUBREL:
                session.received.discard(number := fields.number(2))
                return packet(packets.PUBCOMP, number.to_bytes(2))
            case packets.SUBSCRIBE:
                return self._subscribe(fields)
            case packets.UNSUBSCRIBE:
                return self._unsubscribe(fields)
            case packets.PINGREQ:
                return packet(packets.PINGRESP)
            case packets.DISCONNECT:
                if not (fields and fields.number(1) == _WITH_WILL):
                    self._hello = self._hello._replace(will=None)
                self._hang_up(with_will=True)
            case _:
                raise RefusedError
        return b""

    def _publish(self, post: wire.Post, number: int) -> bytes:
        if post.qos < 2 or number not in self._session.received:
            self._exchange.publish(post, self._session)
        if post.qos == 2:
            self._session.received.add(number)
            return packet(packets.PUBREC, number.to_bytes(2))
        return packet(packets.PUBACK, number.to_bytes(2)) if post.qos else b""

    def _subscribe(self, fields: Fields) -> bytes:
        number, (numbers, _), codes = fields.take(2), fields.properties(), bytearray()
        session, label = self._session, numbers.get(wire.SUBSCRIPTION_ID, 0)
        while fields:
            topic_filter, options = fields.text(), fields.number(1)
            is_new = topic_filter not in session.subscriptions
            is_full = is_new and len(session.subscriptions) >= MAX_SUBSCRIPTIONS
            if is_full or not _FILTER.fullmatch(topic_filter):
                code = wire.OVER_QUOTA if is_full else wire.BAD_FILTER
                codes.append(code if self._version == 5 else 0x80)
                continue
            skips_own, keeps_flag = bool(options & _SKIPS_OWN), bool(options & _KEEPS_RETAIN_FLAG)
            wish = Subscription(wire.qos_in(options), skips_own, keeps_flag, label)
            self._exchange.subscribe(session, topic_filter, wish)
            codes.append(wish.qos)
            if options >> 4 == _ALWAYS or (options >> 4 == _IF_NEW and is_new):
                self._exchange.give_retained(session, topic_filter)
        return packet(packets.SUBACK, number, wire.properties(self._version), bytes(codes))

    def _unsubscribe(self, fields: Fields) -> bytes:
        number, _, codes = fields.take(2), fields.properties(), bytearray()
        while fields:
            self._exchange.subscribe(self._session, fields.text(), None)
            if self._version == 5:
                codes.append(0)  # success
        return packet(packets.UNSUBACK, number, wire.properties(self._version), bytes(codes))
