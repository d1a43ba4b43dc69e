"""Who gets which message: the sessions, their subscriptions, and the retained messages."""

import asyncio
import time
from collections.abc import Sequence
from functools import lru_cache
from math import inf

from stream.broker.session import Letter, Session
from stream.broker.wire import Post, Subscription
from stream.devices.mapping import matches

MAX_ABSENT = 1000  # sessions; then the one that left first is forgotten
MAX_RETAINED_BYTES = 100_000_000
_TOPICS_CACHED = 16_384
_HAND_OVER_S, _IDLE_S = 3, 0.05


def takes(topic_filter: str, topic: str) -> bool:
    """
    >>> [takes(each, "a/b") for each in ("a/+", "a/b/#", "#", "+", "a/b/+")], takes("#", "$SYS/a")
    ([True, True, True, False, False], False)
    """
    if topic.startswith("$") and topic_filter[0] in "+#":
        return False
    if not topic_filter.endswith("#"):
        return matches(topic_filter, topic)
    depth = topic_filter.count("/")
    return not depth or matches(topic_filter[:-2], "/".join(topic.split("/")[:depth]))


class Exchange:
    """The owner is the monitor. Its session is there from the start, and nothing is dropped from
    it. It gets every message at QoS 1, so that a sender can wait until it has it."""

    def __init__(self, owner: str = "", filters: Sequence[str] = ()) -> None:
        self.owner = Session(owner, is_owner=True)
        self.owner.subscriptions = dict.fromkeys(filters, Subscription(1))
        self._sessions = {owner: self.owner}
        self._absent: dict[str, Session] = {}
        self._next_expiry_s = inf
        self._retained: dict[str, Post] = {}
        self._retained_bytes = 0
        self._takers = lru_cache(_TOPICS_CACHED)(self._find_takers)

    async def join(self, name: str, *, is_clean: bool) -> tuple[Session, bool]:
        """The client's session, and whether it is an old one. An old connection is read to its
        end and closed first, or its will could come later and mark a live device offline."""
        until_s = time.monotonic() + _HAND_OVER_S
        while (old := self._sessions.get(name)) and old.hang_up:
            if time.monotonic() > min(until_s, old.idle_since_s + _IDLE_S):
                old.hang_up(is_clean)
            else:
                await asyncio.sleep(_IDLE_S)
        self._forget_the_expired()
        self._absent.pop(name, None)
        if old := self._sessions.get(name):
            if old.is_owner or not is_clean:
                return old, True
            self._forget(old)
        self._sessions[name] = Session(name)
        return self._sessions[name], False

    def leave(self, session: Session, kept_s: float) -> None:
        session.hang_up, session.expires_s = None, time.monotonic() + kept_s
        if session.is_owner:
            return
        self._absent[session.name] = session
        self._next_expiry_s = min(self._next_expiry_s, session.expires_s)
        self._forget_the_expired()
        if len(self._absent) > MAX_ABSENT:
            self._forget(next(iter(self._absent.values())))

    def subscribe(self, session: Session, topic_filter: str, wish: Subscription | None) -> None:
        """None takes a subscription back."""
        session.subscriptions.pop(topic_filter, None)
        if wish:
            session.subscriptions[topic_filter] = wish
        self._takers.cache_clear()

    def give_retained(self, session: Session, topic_filter: str) -> None:
        for topic, post in self._retained.items():
            if takes(topic_filter, topic):
                _give(session, post, [session.subscriptions[topic_filter]], retain=True)

    def publish(self, post: Post, sender: Session | None) -> None:
        self._forget_the_expired()
        if post.retain:
            self._retain(post)
        for session, wishes in self._takers(post.topic):
            if session is sender:
                wishes = [wish for wish in wishes if not wish.skips_own]
            if wishes:
                retain = post.retain and any(wish.keeps_retain_flag for wish in wishes)
                _give(session, post, wishes, retain=retain)

    def _retain(self, post: Post) -> None:
        if old := self._retained.pop(post.topic, None):
            self._retained_bytes -= old.size
        if post.payload and self._retained_bytes + post.size <= MAX_RETAINED_BYTES:
            self._retained[post.topic] = post
            self._retained_bytes += post.size

    def _find_takers(self, topic: str) -> list[tuple[Session, list[Subscription]]]:
        return [
            (session, wishes)
            for session in self._sessions.values()
            if (wishes := [s for each, s in session.subscriptions.items() if takes(each, topic)])
        ]

    def _forget_the_expired(self) -> None:
        if (now_s := time.monotonic()) >= self._next_expiry_s:
            for session in [each for each in self._absent.values() if each.expires_s <= now_s]:
                self._forget(session)
            self._next_expiry_s = min(
                (each.expires_s for each in self._absent.values()), default=inf
            )

    def _forget(self, session: Session) -> None:
        del self._sessions[session.name]
        self._absent.pop(session.name, None)
        if session.subscriptions:
            self._takers.cache_clear()


def _give(session: Session, post: Post, wishes: Sequence[Subscription], *, retain: bool) -> None:
    """Once, however many of its subscriptions take the message."""
    qos = 1 if session.is_owner else min(post.qos, max(wish.qos for wish in wishes))
    if (qos, retain) != (post.qos, post.retain):
        post = post._replace(qos=qos, retain=retain)
    session.give(Letter(post, [wish.number for wish in wishes if wish.number]))
