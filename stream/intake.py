"""Which bed a message is for, and whether it is within the limits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from fnmatch import translate

from stream.devices.device import Device
from stream.devices.hub import Devices
from stream.devices.settings import PSEUDO_TOPIC
from stream.messages import (
    MAX_PAYLOAD_BYTES,
    Decoded,
    DecodedBlock,
    Message,
    check_bed_name,
    decode,
    is_bed_name,
)
from stream.schema import BadValueError
from stream.settings import LimitSettings

# A sentence from the monitor itself for a night's summary. As a message, it is in the journal.
WARNING_TOPIC = f"{PSEUDO_TOPIC}/warning"

_OWN_TOPIC = re.compile(r"bedside/([^/]*)/in(?:/|\Z)")
_BYTES_PER_MESSAGE = 4096
_MAX_ROUTES = 50_000


class TooManyError(BadValueError):
    """Over a limit on messages or beds. The same message may be taken later."""


class Intake:
    def __init__(self, devices: Devices, beds: Sequence[str], zone: tzinfo) -> None:
        """`beds` are names or patterns such as `ward-a-*`; none means every bed."""
        self._devices = devices
        self._beds = beds
        self._wanted = re.compile("|".join(map(translate, beds)))
        self._zone = zone
        self._routes: dict[str, tuple[str, ...]] = {}

    @property
    def filters(self) -> list[str]:
        named = self._beds and all(map(is_bed_name, self._beds))
        own = [f"bedside/{bed}/in/#" for bed in (dict.fromkeys(self._beds) if named else "+")]
        return own + self._devices.filters

    def follows(self, bed: str) -> bool:
        return self._wanted.match(bed) is not None

    def beds_for(self, message: Message) -> tuple[str, ...]:
        """The beds of ours that a message is for. Raises if it is refused outright."""
        if (beds := self._routes.get(message.topic)) is None:
            if len(self._routes) >= _MAX_ROUTES:
                self._routes.clear()
            beds = self._routes[message.topic] = self._route(message.topic)
        if beds and len(message.payload) > MAX_PAYLOAD_BYTES:
            size = len(message.payload)
            raise BadValueError(f"{size:,} bytes is over the limit of {MAX_PAYLOAD_BYTES:,}")
        return beds

    def is_own(self, message: Message) -> bool:
        """Whether it is in our own format, and so can be read without the ones before it."""
        return _OWN_TOPIC.match(message.topic) is not None

    def decode(self, bed: str, message: Message) -> Decoded | DecodedBlock:
        if self.is_own(message):
            return decode(message, self._zone)
        if message.topic == WARNING_TOPIC:
            return Decoded(warnings=[message.payload.decode()])
        return self._devices.decode(bed, message)

    def preview(self, message: Message) -> Decoded | DecodedBlock:
        """What one that came by HTTP holds. No device remembers it."""
        if self.is_own(message):
            return decode(message, self._zone)
        return self._devices.stranger(message).decode(message)

    def devices_of(self, bed: str) -> list[Device]:
        """They remember earlier messages. The list is the bed's own, and may be refilled."""
        return self._devices.of_bed(bed)

    def _route(self, topic: str) -> tuple[str, ...]:
        own = _OWN_TOPIC.match(topic)
        beds = tuple(filter(self.follows, own.groups() if own else self._devices.beds_for(topic)))
        for bed in beds:
            check_bed_name(bed)
        return beds


@dataclass(slots=True)
class RateLimit:
    """One bed's share of messages, as a token bucket."""

    limits: LimitSettings
    used: float = 0.0
    at_s: float = 0.0

    def take(self, message: Message, now_s: float) -> None:
        limits = self.limits
        self.used = max(0.0, self.used - (now_s - self.at_s) * limits.messages_per_s)
        self.at_s = now_s
        if self.used + 1 > limits.burst:
            raise TooManyError(
                f"over {limits.messages_per_s:g} messages a second for too long "
                "(limits.messages_per_s): send samples in batches"
            )
        self.used += 1 + len(message.payload) // _BYTES_PER_MESSAGE
