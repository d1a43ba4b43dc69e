"""The client that takes the monitor's messages. All use of paho's private parts is here.

paho's public way, `manual_ack`, costs several objects and a write for each message, and offers no
way to count a message as a sign of life. So both libraries have upper bounds, and are checked.
"""

import asyncio
import inspect
import io
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import aiomqtt

from detectors.errors import BedsideError
from stream.connection import Client
from stream.messages import Message
from stream.packets import PUBACK, PUBLISH, Packets, published

_BURST_BYTES = 8192  # after which everything else gets its turn
_PRIVATE_METHODS = {"_sock_recv": ["bufsize"], "_packet_queue": ["command", "packet", "mid", "qos"]}


def check_libraries() -> None:
    """Call it with a running loop."""
    paho = getattr(aiomqtt.Client("localhost"), "_client", None)
    is_known = hasattr(paho, "_ping_t") and all(
        callable(method := getattr(paho, name, None))
        and list(inspect.signature(method).parameters)[: len(first)] == first
        for name, first in _PRIVATE_METHODS.items()
    )
    if not is_known:
        from importlib.metadata import version

        raise BedsideError(
            f"bedside cannot work with paho-mqtt {version('paho-mqtt')} and aiomqtt "
            f"{version('aiomqtt')}. Install those that it was tested with: "
            "pip install 'paho-mqtt>=2.1,<2.3' 'aiomqtt>=2.5,<2.6'"
        )


class Receiver(Client):
    """A client that keeps no queue of messages, and takes those that wait in bursts.

    aiomqtt acks a message once it is queued, so a crash would lose what waits there. Without a
    queue, a slow monitor holds the broker back instead of filling memory. A burst's acks go out
    together, once it is over.
    """

    def __init__(
        self,
        on_message: Callable[[Message], None],
        burst: Callable[[], AbstractContextManager[object]],
        heard: asyncio.Event,
        *args: Any,
        **options: Any,
    ) -> None:
        super().__init__(*args, **options)
        self._hand_over, self._burst, self._heard = on_message, burst, heard
        paho: Any = self._client
        self._paho, self._paho_read, self._receive = paho, paho.loop_read, paho._sock_recv
        self._packets, self._for_paho = Packets(), io.BytesIO()
        paho.loop_read, paho._sock_recv = self._read_burst, self._bytes_for_paho

    def _read_burst(self) -> Any:
        """One read from the socket. paho gets all but the messages, for which it is slow."""
        try:
            received = self._receive(max(self._packets.missing, _BURST_BYTES))
        except BlockingIOError:
            return 0
        except OSError:
            received = b""
        others, acks = [] if received else [b""], bytearray()  # to paho, b"" is a lost connection
        with self._burst():
            for head, body in self._packets.feed(received):
                if head[0] & 0xF0 != PUBLISH:
                    others.append(head + body)
                    continue
                topic, payload, retained, ack = published(head[0], body)
                self._heard.set()
                self._paho._ping_t = 0  # the broker is there, though its answer is behind a backlog
                self._hand_over(Message(topic, payload, time.time(), retained))
                acks += ack
        if acks:
            self._paho._packet_queue(PUBACK, bytes(acks), 0, 1)
        for other in others:
            self._for_paho = io.BytesIO(other)
            if failure := self._paho_read():
                return failure
        return 0

    def _bytes_for_paho(self, size: int) -> bytes:
        return self._for_paho.read(size)
