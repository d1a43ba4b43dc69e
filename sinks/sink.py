"""The one interface of all sinks."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from detectors.results import Notice, Output

Publish = Callable[[str, str, bool], Awaitable[None]]  # a topic, a payload, and whether to retain


class Sink(Protocol):
    """Uses what the beds give. Each sink is fed from a queue of its own."""

    def wants(self, output: Output) -> bool:
        """Whether to queue this. Runs on the detection path, so it must be quick."""

    async def handle(self, output: Output) -> None:
        """Deliver one output without blocking the loop. Raise to have it tried again later."""


@runtime_checkable
class GatheringSink(Sink, Protocol):
    """A sink that is quicker with several events at a time."""

    gather_s: float  # how long an event waits for more

    async def handle_all(self, notices: Sequence[Notice]) -> None:
        """Deliver events of one night: all of them, or none and raise."""


@dataclass(frozen=True, slots=True)
class MonitorStatus:
    """The health of the monitor as a whole. Its texts may quote input: show them as text."""

    broker: str  # its address, without secrets
    connected: bool
    messages: int
    refused: int  # messages and fields that were skipped
    last_refusal: str | None
    faults: tuple[str, ...]  # what is failing now: a sink, a device, the disk
    simulated: bool = False
    devices: tuple[str, ...] = ()  # the names of those in the settings
    page: str = ""  # the web page's address
