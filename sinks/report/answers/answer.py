"""What an answer is made of."""

from collections.abc import Sequence
from dataclasses import dataclass

from sinks.report.trust import Level


@dataclass(frozen=True, slots=True, kw_only=True)
class Answer:
    name: str  # for the style sheet
    question: str
    figure: str = ""  # set large, with its units smaller
    in_short: str = ""  # where there is no figure
    sentences: Sequence[str]
    doubts: Sequence[str] = ()
    trust: Level | None = None
