"""A publisher that costs almost nothing, so that it is not what is measured. Loopback only."""

import json
import socket
import struct
import threading
from collections.abc import Iterable

from detectors.samples import Sample
from stream.replay import as_json


def _packet(kind: int, body: bytes) -> bytes:
    length, size = bytearray(), len(body)
    while True:
        size, digit = divmod(size, 128)
        length.append(digit | (128 if size else 0))
        if not size:
            return bytes([kind]) + length + body


def _text(text: str) -> bytes:
    return struct.pack(">H", len(text)) + text.encode()


def payload_of(content: Sample | Iterable[Sample]) -> bytes:
    plain = as_json(content) if isinstance(content, Sample) else list(map(as_json, content))
    return json.dumps(plain).encode()


class Publisher:
    """Publishes at QoS 1 without waiting for each acknowledgement."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text("")))
        self._socket.recv(4)
        self._sent = 0
        self._acknowledged_bytes = 0
        self._progress = threading.Condition()
        threading.Thread(target=self._read, daemon=True).start()

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        packets = []
        for bed, payload in messages:
            self._sent += 1
            head = _text(f"bedside/{bed}/in") + struct.pack(">H", self._sent % 65_535 + 1)
            packets.append(_packet(0x32, head + payload))
        self._socket.sendall(b"".join(packets))

    def close(self) -> None:
        """Once the broker has all that was sent."""
        with self._progress:
            self._progress.wait_for(lambda: self._acknowledged_bytes >= 4 * self._sent, 120)
        self._socket.sendall(_packet(0xE0, b""))

    def _read(self) -> None:
        with self._socket:
            while received := self._socket.recv(65_536):
                with self._progress:
                    self._acknowledged_bytes += len(received)
                    self._progress.notify()
