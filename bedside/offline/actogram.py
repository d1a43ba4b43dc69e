"""Days of wrist counts, through the same stager that runs live."""

from collections.abc import Iterable
from math import inf

from detectors.epochs import EPOCH_S, EpochBuilder
from detectors.errors import BedsideError
from detectors.samples import Sample
from detectors.staging.sleep_wake import MINUTE_S, Minute
from detectors.staging.wrist import WristSettings, WristStager
from detectors.times import DAY_S

MAX_DAYS = 366
_SIGNALS = ("activity", "heart_rate", "rr_interval")  # a pulse shows that the device is worn


def score_minutes(samples: Iterable[Sample], settings: WristSettings, name: str) -> list[Minute]:
    """Every clock minute from the first count to the last. The samples come in time order."""
    stager = WristStager(settings)
    builder: EpochBuilder | None = None
    last_count_s, shortest_step_s = -inf, inf
    for time_s, values in samples:
        if "activity" in values:
            builder = builder or EpochBuilder(time_s)
            shortest_step_s = min(shortest_step_s, time_s - last_count_s)
            last_count_s = time_s
        if builder is None:
            continue
        if time_s - builder.origin_s > MAX_DAYS * DAY_S:
            raise BedsideError(
                f"{name} spans more than {MAX_DAYS} days: check its dates, or split it"
            )
        while builder.next_s + EPOCH_S <= time_s:
            stager.update(builder.close()[0], {})
        for signal in _SIGNALS:
            if signal in values:
                builder.add(signal, time_s, values[signal])
    if builder is None:
        raise BedsideError(
            f"{name} holds no wrist counts: name their column with --column NAME=activity"
        )
    if 1.5 * MINUTE_S <= shortest_step_s < inf:
        raise BedsideError(
            f"{name} has a count every {shortest_step_s:g} s, too few to score minutes: "
            "export it with epochs of 60 s or less"
        )
    stager.update(builder.close()[0], {})
    return [minute for minute in stager.minutes() if minute.start_s <= last_count_s]
