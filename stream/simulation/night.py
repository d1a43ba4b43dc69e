"""A simulated night as its sensors send it."""

import heapq
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Literal

import numpy as np

from detectors.samples import TIME_DECIMALS, Sample, Value
from stream.simulation import ankles
from stream.simulation.truth import FULL_NIGHT_H, true_night
from stream.simulation.vitals import Body


def simulated_night(
    seed: int = 0,
    start_s: float = 0.0,
    hours: float = FULL_NIGHT_H,
    legs: Literal["counts", "acceleration"] | None = "counts",
    vitals_every_s: float = 1,
    beats: bool = False,
    rate_hz: float = 50,
    calm: float = 1,
) -> Iterator[Sample]:
    """Samples in order, one for each time. `true_night` says what they measure.

    The seed alone fixes the night: other sensors, or fewer hours, show the same sleeper.

    >>> sorted(next(simulated_night()).values)
    ['breathing_rate', 'heart_rate', 'leg_left', 'leg_right', 'movement']
    """
    truth = true_night(seed, hours, calm)
    for_body, for_legs = np.random.default_rng(abs(seed)).spawn(2)
    body = Body(truth, for_body)
    until_s = hours * 3600
    sensors = [body.readings(vitals_every_s, until_s)]
    if beats:
        sensors.append(body.beats(until_s))
    if legs == "counts":
        sensors.append(ankles.counts(truth, for_legs, until_s))
    elif legs == "acceleration":
        sensors.append(ankles.acceleration(truth, for_legs, until_s, rate_hz))
    merged = heapq.merge(*sensors, key=itemgetter(0))
    for time_s, readings in groupby(merged, lambda each: round(start_s + each[0], TIME_DECIMALS)):
        values: dict[str, Value] = {}
        for _, more in readings:
            values.update(more)
        yield Sample(float(time_s), values)
