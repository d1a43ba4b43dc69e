"""Slows the guessing of the password, without letting a guesser lock the household out."""

from collections.abc import Hashable
from typing import NamedTuple

_MAX_KNOWN = 1000
_STRANGERS = object()


class _Pace(NamedTuple):
    at_once: int
    then_every_s: float

    @property
    def leeway_s(self) -> float:
        return (self.at_once - 1) * self.then_every_s


_OF_ONE = _Pace(5, 10.0)
_OF_ALL_STRANGERS = _Pace(50, 1.0)  # one computer can take many addresses


class Guesses:
    """A stranger is whoever has not yet given the right password."""

    def __init__(self) -> None:
        self._forgiven_s: dict[Hashable, float] = {}  # when each one's wrong guesses are forgotten
        self._known: dict[Hashable, None] = {}

    def wait_s(self, who: Hashable, now_s: float) -> float:
        """Until a password of theirs is looked at again, be it right or wrong."""
        waits_s = (
            self._forgiven_s.get(key, now_s) - now_s - pace.leeway_s
            for key, pace in self._paces(who)
        )
        return max(0, *waits_s)

    def was_wrong(self, who: Hashable, now_s: float) -> None:
        self._forgiven_s = {key: at_s for key, at_s in self._forgiven_s.items() if at_s > now_s}
        for key, pace in self._paces(who):
            self._forgiven_s[key] = self._forgiven_s.get(key, now_s) + pace.then_every_s

    def was_right(self, who: Hashable) -> None:
        self._known[who] = None
        if len(self._known) > _MAX_KNOWN:
            del self._known[next(iter(self._known))]

    def _paces(self, who: Hashable) -> list[tuple[Hashable, _Pace]]:
        own = (who, _OF_ONE)
        return [own] if who in self._known else [own, (_STRANGERS, _OF_ALL_STRANGERS)]
