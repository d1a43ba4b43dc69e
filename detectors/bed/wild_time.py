"""A sensor whose times disagree with the bed's clock, and how to say so."""

from typing import NamedTuple

from detectors.signals import spoken
from detectors.times import DAY_S


class WildTime(NamedTuple):
    signal: str
    offset_s: float
    on_time: bool = False  # by the wall clock, so it is the other sensors that are off
    rebooted: bool = False

    def sentence(self) -> str:
        if self.rebooted:
            return (
                f"The {spoken(self.signal)} sensor's clock started again, as after a reboot. Its "
                "readings were placed by when they came."
            )
        side = "ahead of" if self.offset_s > 0 else "behind"
        advice = "check that sensor's clock, and theirs"
        if self.on_time:
            advice = "it agrees with this computer, so check the other sensors' clocks"
        return (
            f"A {spoken(self.signal)} time was {_spoken_span(abs(self.offset_s))} {side} "
            f"the bed's other samples: {advice}."
        )


def _spoken_span(span_s: float) -> str:
    for unit_s, unit in ((31_557_600, "years"), (DAY_S, "days"), (3600, "h")):
        if span_s >= 2 * unit_s:
            return f"{span_s / unit_s:.0f} {unit}"
    return f"{span_s / 60:.0f} min"
