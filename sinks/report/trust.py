"""How far each figure of a night can be trusted, given its method and its signals.

The verdicts are coarse on purpose. docs/accuracy.md has the measurements behind them.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from detectors.events import Json
from sinks.report.stages import sleep_measured, stage_names
from sinks.report.words import length, listed, number, signal_name

COMPLETE_PCT = 95
PATCHY_PCT = 80

Level = Literal["good", "fair", "rough", "untested"]


class Verdict(NamedTuple):
    figure: str
    level: Level
    reason: str


def verdicts(summary: Json) -> list[Verdict]:
    return [*_sleep(summary), *_legs(summary["plm"]), *_recording(summary["coverage"])]


def _sleep(summary: Json) -> Iterator[Verdict]:
    if not sleep_measured(summary):
        return
    yield Verdict("Sleep and wake", "fair", "Estimated from the body's signals, not the brain's.")
    if "rem" in stage_names(summary):
        yield Verdict("Stages", "rough", "Estimated from the body's signals, not the brain's.")


def _legs(plm: Json | None) -> Iterator[Verdict]:
    if not plm or plm["index"] is None:
        return
    yield Verdict("PLM index", "untested", "Nights differ much, so judge by several.")


def _recording(coverage: Json) -> Iterator[Verdict]:
    shares: dict[str, float] = {}
    for signal, covered in coverage["signals"].items():
        if covered["pct"] is not None:
            shares[signal_name(signal)] = max(covered["pct"], shares.get(signal_name(signal), 0))
    if not shares:
        return
    least = min(shares.values())
    level: Level = "good" if least >= COMPLETE_PCT else "fair" if least >= PATCHY_PCT else "rough"
    if least == 100:
        reason = f"No holes in {listed(list(shares))}."
    else:
        # Rounded down, so that a night with a hole never shows 100%.
        parts = [f"{name} {number(share // 1)}%" for name, share in shares.items()]
        reason = (
            f"Of the {length(coverage['minutes'])}, the sensors covered: {', '.join(parts)}."
            " A hole never counts as sleep or as lying still."
        )
    yield Verdict("The recording", level, reason)
