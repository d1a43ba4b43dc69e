"""The experts that a model may have, and the features and penalties from which each chooses."""

from collections.abc import Sequence

from detectors.staging.learned import pulse
from detectors.staging.learned.cycling import Cycling
from detectors.staging.learned.fading import over
from detectors.staging.learned.in_bed import CLOCK, RANKS, SHORT_EPOCHS, relative
from detectors.staging.learned.measures import DRIFTS, LEANS, LEVELS, STILLNESS, WINDOWED
from detectors.staging.learned.recent import LEVEL_CHANGES, MEMORIES_EPOCHS, ROOTS
from detectors.staging.learned.rhythm import Rhythm
from detectors.staging.learned.signals import FAST_PULSE, NO_SIGNALS, Signals

_PULSE, _FAST, _BEATS, _MOVEMENT = Signals

# Best first. A slow heart rate with movement tells more than beats without.
UP_EXPERTS = (
    FAST_PULSE | _MOVEMENT,
    _PULSE | _MOVEMENT,
    FAST_PULSE | _BEATS,
    FAST_PULSE,
    _PULSE,
    _MOVEMENT,
)
STAGE_EXPERTS = (FAST_PULSE | _BEATS | _MOVEMENT, *UP_EXPERTS)

UP_PENALTIES = (0.002, 0.005, 0.015)
FIRST_PENALTIES, SECOND_PENALTIES = (0.04, 0.08, 0.16), (0.002, 0.005, 0.015)  # for the stages

# The signals that a group needs, and its features. An expert always keeps the first that it has.
Groups = Sequence[tuple[Signals, Sequence[str]]]


def _lately(names: Sequence[str]) -> list[str]:
    return [*names, *over(names, SHORT_EPOCHS)]


UP_GROUPS: Groups = (
    (_MOVEMENT, ROOTS),
    (_PULSE, over(pulse.SWINGS, MEMORIES_EPOCHS)),
    (_PULSE, LEVEL_CHANGES),
    (_PULSE, over(LEVELS, MEMORIES_EPOCHS)),
    (_PULSE, WINDOWED),
    (_PULSE, over(DRIFTS, MEMORIES_EPOCHS)),
    (_PULSE, over(LEANS, MEMORIES_EPOCHS)),
    (_MOVEMENT, over(["movement", "new_movement", "moved"], MEMORIES_EPOCHS)),
    (_MOVEMENT, STILLNESS),
    (_FAST, over(Cycling._fields, MEMORIES_EPOCHS[1:])),
    (_BEATS, over(Rhythm._fields, MEMORIES_EPOCHS[1:])),
)
STAGE_GROUPS: Groups = (
    (NO_SIGNALS, CLOCK),
    (_PULSE, relative(pulse.SWINGS)),
    (_PULSE, [*relative(pulse.WANDERS), "usual_wander_12"]),
    (_PULSE, relative(pulse.SPREADS)),
    (_PULSE, pulse.ABOVE_LOWEST),
    (_PULSE, RANKS),
    (_PULSE, pulse.SINCE_SURGE),
    (_MOVEMENT, _lately(["movement", "new_movement"])),
    (_MOVEMENT | _PULSE, _lately(["rousing_movement"])),
    (_MOVEMENT, STILLNESS),
    (_FAST, relative(Cycling._fields[:3])),
    (_FAST, relative(Cycling._fields[3:])),
    (_BEATS, [*relative(Rhythm._fields[:7]), "usual_beat_change"]),
    (_BEATS, relative(Rhythm._fields[7:])),
)
