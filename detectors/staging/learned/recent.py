"""The measures over the last minutes, as they are. They tell a day from a night.

Nothing here is set against the night so far, which would make any stretch of time look like one.
"""

import numpy as np

from detectors.blocks import Floats
from detectors.staging.learned import pulse
from detectors.staging.learned.cycling import Cycling
from detectors.staging.learned.fading import FadingMeans, over
from detectors.staging.learned.measures import DRIFTS, LEANS, LEVELS, MEASURES
from detectors.staging.learned.movement import MOVING
from detectors.staging.learned.rhythm import Rhythm

MEMORIES_EPOCHS = (3, 9, 27, 81)
_LEVEL_MEMORIES_EPOCHS = (54, 240, 960)
_LEVEL_CHANGE = 0.15  # a much larger change of the heart rate tells no more

FADED = (
    *(*pulse.SWINGS, *LEVELS, *DRIFTS, *LEANS),
    *(*Cycling._fields, *Rhythm._fields, *MOVING, "moved"),
)
LEVEL_CHANGES = tuple(over(["level_change"], _LEVEL_MEMORIES_EPOCHS))
# The first minute's movement counts for more than the tenth's.
ROOTS = tuple(over(["root_movement", "root_moved"], MEMORIES_EPOCHS))
RECENT = (*MEASURES, *over(FADED, MEMORIES_EPOCHS), *LEVEL_CHANGES, *ROOTS)

_FADED = np.array([MEASURES.index(name) for name in FADED])
_ROOTED = np.array([FADED.index("movement"), FADED.index("moved")])
_LEVEL, _MEDIAN = ([MEASURES.index(name)] for name in ("level", "short_median"))


class Recent:
    """Gives the features named in RECENT, for the next epochs of one night or of several."""

    def __init__(self) -> None:
        self._means = FadingMeans(MEMORIES_EPOCHS)
        self._levels = FadingMeans(_LEVEL_MEMORIES_EPOCHS)

    def update(self, measures: Floats) -> Floats:
        rows = measures.shape[:-1]
        means = self._means.update(measures.take(_FADED, axis=-1))
        levels = self._levels.update(measures.take(_LEVEL, axis=-1))[..., 0]
        changes = np.tanh((measures.take(_MEDIAN, axis=-1) - levels) / _LEVEL_CHANGE)
        roots = np.sqrt(means.take(_ROOTED, axis=-1))
        parts = [measures, means.reshape(*rows, -1), changes, roots.reshape(*rows, -1)]
        return np.concatenate(parts, axis=-1)
