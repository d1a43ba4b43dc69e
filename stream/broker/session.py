"""What the broker keeps for one client, also while that is away."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from stream.broker.wire import Post, Subscription, packet, post_packet
from stream.packets import PUBREL

MAX_WAITING_BYTES = 16_000_000  # beyond them, new messages for the client are dropped
MAX_WAITING_ABSENT = 1000
MAX_UNANSWERED = 1000
_BATCH_BYTES = 65_536
_NUMBERS = 65_535


class Letter(NamedTuple):
    """A message for one client."""

    post: Post
    subscriptions: Sequence[int]


class Session:
    def __init__(self, name: str, *, is_owner: bool = False) -> None:
        self.name = name
        self.is_owner = is_owner
        self.subscriptions: dict[str, Subscription] = {}
        self.received: set[int] = set()  # at QoS 2, until the client releases them
        self.hang_up: Callable[[bool], None] | None = None  # told whether to send the will
        self.expires_s = inf
        self.idle_since_s = inf  # when its connection last had nothing more to be read
        self.given = 0  # letters that want an answer
        self.has_news = asyncio.Event()
        self._waiting: deque[Letter] = deque()
        self._waiting_bytes = 0
        self._unanswered: dict[int, Letter | None] = {}  # None: at QoS 2, and released
        self._number = 0
        self._answered = 0
        self._watchers: deque[tuple[int, asyncio.Event]] = deque()

    def give(self, letter: Letter) -> None:
        is_wanted = self.hang_up or (letter.post.qos and len(self._waiting) < MAX_WAITING_ABSENT)
        if self.is_owner or (is_wanted and self._waiting_bytes < MAX_WAITING_BYTES):
            self._waiting.append(letter)
            self._waiting_bytes += letter.post.size
            self.given += bool(letter.post.qos)
            self.has_news.set()

    def next_packets(self, version: int, window: int, largest: float) -> Iterator[bytes]:
        """A batch of those that wait, as far as the client will take them."""
        size = 0
        while self._waiting and len(self._unanswered) < window and size < _BATCH_BYTES:
            post, subscriptions = letter = self._waiting.popleft()
            number = self._free_number() if post.qos else 0
            size += post.size
            content = post_packet(post, number, subscriptions, version)
            fits = len(content) <= largest
            if fits and post.qos:
                self._unanswered[number] = letter
            else:
                self._waiting_bytes -= post.size
            if fits:
                yield content

    def packets_again(self, version: int) -> Iterator[bytes]:
        """For a client that is back: those that it had not answered."""
        for number, letter in self._unanswered.items():
            if letter is None:
                yield packet(PUBREL | 2, number.to_bytes(2))
            else:
                yield post_packet(letter.post, number, letter.subscriptions, version, again=True)

    def answered(self, number: int, *, is_final: bool) -> None:
        if number not in self._unanswered:
            return
        if letter := self._unanswered[number]:
            self._unanswered[number] = None
            self._waiting_bytes -= letter.post.size
            self._answered += 1
        if is_final:
            del self._unanswered[number]
            self.has_news.set()
        while self._watchers and self._watchers[0][0] <= self._answered:
            self._watchers.popleft()[1].set()

    async def has_answered(self) -> None:
        """Wait until the client has acknowledged all that it was given so far."""
        if self._answered < self.given:
            self._watchers.append((self.given, done := asyncio.Event()))
            await done.wait()

    def _free_number(self) -> int:
        self._number = self._number % _NUMBERS + 1
        while self._number in self._unanswered:
            self._number = self._number % _NUMBERS + 1
        return self._number
