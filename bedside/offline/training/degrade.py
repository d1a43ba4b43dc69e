"""Copies of a recording as other sensors, or other sleepers, would have given it.

Training on them keeps the model from leaning on one device, and testing on them shows what a
poorer one costs. What they add (noise, kicks, slips) is simulated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import mul

import numpy as np
from numpy.random import Generator

from detectors.epochs import EPOCH_S, NO_READINGS, Epoch, Readings, heart_rate_of
from detectors.events import FROM_LAB
from detectors.signals import HEART


@dataclass(frozen=True)
class Labelled:
    """A recording's epochs, and what is known of each."""

    epochs: Sequence[Epoch]
    reference: Sequence[str | None]  # a sleep lab's stage
    places: Sequence[str | None]  # one of PLACES


_MOVEMENT = ("movement", "activity")
_DOZING_EPOCHS = 10  # nobody is asleep the moment that they lie down
_SLIP_SHARE = 0.03  # of the epochs


def _without(night: Labelled, *signals: str, during: range | None = None) -> Labelled:
    """The night with these signals silent, throughout or in some epochs."""
    silent = dict.fromkeys(signals, NO_READINGS)
    epochs = [
        replace(epoch, **silent) if during is None or epoch.index in during else epoch  # type: ignore[arg-type]
        for epoch in night.epochs
    ]
    return replace(night, epochs=epochs)


def paced(night: Labelled, every_s: float, mean_of_s: float, phase_s: float = 0) -> Labelled:
    """Heart rate in whole beats at another pace, each reading the mean of the seconds before it."""
    times_s, values = _joined(night, "heart_rate")
    at_s = np.arange(phase_s, len(night.epochs) * EPOCH_S, every_s)
    last = np.searchsorted(times_s, at_s, side="right")
    at_s, last = at_s[last > 0], last[last > 0]
    fresh = at_s - times_s[last - 1] <= max(mean_of_s, EPOCH_S / 2)
    first = np.minimum(np.searchsorted(times_s, at_s - mean_of_s, side="right"), last - 1)
    sums = np.concatenate([[0], values.cumsum()])
    means = np.round((sums[last] - sums[first]) / (last - first))
    epochs = [replace(e, rr_interval=NO_READINGS, rate_from_beats=False) for e in night.epochs]
    return _with(replace(night, epochs=epochs), "heart_rate", at_s[fresh], means[fresh])


def beats_alone(night: Labelled) -> Labelled:
    """As a chest strap gives it."""
    epochs = [
        Epoch(e.index, e.start_s, heart_rate_of(e.rr_interval), e.rr_interval, rate_from_beats=True)
        for e in night.epochs
    ]
    return replace(night, epochs=epochs)


def faster(night: Labelled, by_bpm: float) -> Labelled:
    """The pulse of someone whose heart beats this much more often."""
    epochs = [
        replace(
            epoch,
            heart_rate=_each(epoch.heart_rate, lambda rate: rate + by_bpm),
            rr_interval=_each(epoch.rr_interval, lambda ms: 60_000 / (60_000 / ms + by_bpm)),
        )
        for epoch in night.epochs
    ]
    return replace(night, epochs=epochs)


def with_slips(night: Labelled, rng: Generator) -> Labelled:
    """The heart rate is doubled or halved in 3% of the epochs, as by an optical sensor."""
    epochs = list(night.epochs)
    for at in np.flatnonzero(rng.random(len(epochs)) < _SLIP_SHARE):
        if not epochs[at].rate_from_beats:
            slip = partial(mul, float(rng.choice([0.5, 2])))
            epochs[at] = replace(epochs[at], heart_rate=_each(epochs[at].heart_rate, slip))
    return night if epochs == night.epochs else replace(night, epochs=epochs)


def as_counts(night: Labelled, rng: Generator) -> Labelled:
    """One movement reading an epoch, from a device that overlooks the smallest movements."""
    levels = _levels(night)
    moved = levels[levels > 0]
    if not len(moved):
        return night
    levels = np.maximum(levels - np.quantile(moved, rng.uniform(0, 0.3)), 0)
    return _with_movement(night, levels, every_s=EPOCH_S)


def as_bed_sensor(night: Labelled, rng: Generator, kicks: bool = False) -> Labelled:
    """Movement at 1 Hz, in a random unit, over a noisy floor; with `kicks`, PLM series in sleep."""
    levels = _levels(night)
    moved = levels[levels > 0]
    if not len(moved):
        return night
    levels = levels / np.median(moved)
    shape = np.ones((len(levels), EPOCH_S))
    if rng.random() < 0.5:  # in bursts, the longer the larger, rather than spread over the epoch
        length_s = np.clip(8 * np.sqrt(np.nan_to_num(levels)), 1, EPOCH_S).round()[:, None]
        since_s = np.arange(EPOCH_S) - (rng.random(length_s.shape) * (EPOCH_S - length_s)).round()
        shape = ((since_s >= 0) & (since_s < length_s)) * rng.uniform(0.3, 1, shape.shape)
    values = (levels[:, None] * shape / shape.mean(axis=1, keepdims=True)).ravel()
    if kicks:
        values += _kicks(night, rng)
    floor = 10 ** rng.uniform(-2, -0.3)
    values += np.abs(floor * rng.normal(1, rng.uniform(0.1, 0.4), len(values)))
    unit = 10 ** rng.uniform(-2, 3)
    return _with_movement(night, values * unit, every_s=1)


def with_kicks(night: Labelled, rng: Generator) -> Labelled:
    """PLM series in sleep, added to one movement reading an epoch."""
    levels = _levels(night)
    moved = levels[levels > 0]
    if not len(moved):
        return night
    levels += np.median(moved) * _kicks(night, rng).reshape(-1, EPOCH_S).mean(axis=1)
    return _with_movement(night, levels, every_s=EPOCH_S)


def movement_by_minute(night: Labelled) -> Labelled:
    """One movement reading a minute, given when the minute is over."""
    levels = _levels(night)
    sums = levels[:-1:2] + levels[1::2]
    return _with_movement(night, sums, every_s=60, first_s=59)


def with_holes(night: Labelled, rng: Generator) -> Labelled:
    """The heart, the movement or both drop out, about once an hour, for 1 to 40 minutes."""
    for _ in range(1 + len(night.epochs) // 120):
        start = int(rng.integers(len(night.epochs)))
        signals = (HEART, _MOVEMENT, HEART + _MOVEMENT)[rng.integers(3)]
        night = _without(night, *signals, during=range(start, start + int(80 ** rng.random()) + 1))
    return night


def begun_awake(night: Labelled, rng: Generator) -> Labelled:
    """Up to two more hours awake in bed first, pieced together from the night's own wake."""
    awake = [i for i, stage in enumerate(night.reference) if stage == "W"]
    lasting = [i for i in awake if set(night.reference[i : i + 6]) == {"W"}]
    if len(lasting) < 6:
        return night
    starts = rng.choice(lasting, int(rng.integers(5, 40)))
    evening = [i for start in starts for i in range(start, min(start + 6, len(night.epochs)))]
    return _spliced(night, [*evening, *range(len(night.epochs))])


def with_a_nap(day: Labelled, rng: Generator) -> Labelled:
    """15 to 90 min of the night, with a pulse a little faster, between two hours of the day."""
    length = int(rng.integers(30, 180))
    before, nap, after = (
        _some_time(day, *each, rng) for each in (("up", 120), ("bed", length), ("up", 60))
    )
    if not (before and nap and after):
        return day
    whole = _spliced(day, [*before, *nap, *after])
    within = slice(len(before), len(before) + length)
    epochs, places = list(whole.epochs), list(whole.places)
    epochs[within] = faster(replace(whole, epochs=epochs[within]), rng.uniform(0, 8)).epochs
    places[within.start : within.start + _DOZING_EPOCHS] = [None] * _DOZING_EPOCHS
    return replace(whole, epochs=epochs, places=places)


def cut(night: Labelled, start: int, stop: int | None = None) -> Labelled:
    """As if the sensors had been on for these epochs alone."""
    return _spliced(night, range(len(night.epochs))[start:stop])


def _some_time(day: Labelled, place: str, epochs: int, rng: Generator) -> range:
    """That many epochs in a row in this place; none if there are not."""
    there = np.cumsum([False, *(each == place for each in day.places)])
    starts = np.flatnonzero(there[epochs:] - there[:-epochs] == epochs)
    return range(start := rng.choice(starts), start + epochs) if len(starts) else range(0)


def _kicks(night: Labelled, rng: Generator) -> np.ndarray:
    """A value a second, where 1 is a middling movement: series through about a third of sleep."""
    values = np.zeros(len(night.epochs) * EPOCH_S)
    height = 10 ** rng.uniform(0, 1.2)
    for _ in range(1 + len(night.epochs) // 130):
        at_s, interval_s = rng.uniform(0, len(values)), rng.uniform(18, 45)
        for _ in range(rng.integers(15, 150)):
            at_s += interval_s * rng.uniform(0.8, 1.2)
            if at_s >= len(values):
                break
            if FROM_LAB.get(night.reference[int(at_s // EPOCH_S)] or "W") != "wake":
                values[int(at_s) : int(at_s + rng.uniform(1, 5))] = height * rng.uniform(0.6, 1.4)
    return values


def _levels(night: Labelled) -> np.ndarray:
    """Each epoch's mean movement, or NaN."""
    readings = (epoch.activity.values or epoch.movement.values for epoch in night.epochs)
    return np.array([sum(values) / len(values) if values else np.nan for values in readings])


def _each(readings: Readings, change: Callable[[float], float]) -> Readings:
    return Readings(readings.times_s, [change(value) for value in readings.values])


def _joined(night: Labelled, signal: str) -> tuple[np.ndarray, np.ndarray]:
    readings = [getattr(epoch, signal) for epoch in night.epochs]
    return (
        np.array([time_s for part in readings for time_s in part.times_s]),
        np.array([value for part in readings for value in part.values]),
    )


def _with(night: Labelled, signal: str, times_s: np.ndarray, values: np.ndarray) -> Labelled:
    edges = np.searchsorted(times_s, np.arange(len(night.epochs) + 1) * EPOCH_S)
    epochs = [
        replace(epoch, **{signal: Readings(times_s[a:b].tolist(), values[a:b].tolist())})  # type: ignore[arg-type]
        for epoch, a, b in zip(night.epochs, edges, edges[1:], strict=False)
    ]
    return replace(night, epochs=epochs)


def _with_movement(night: Labelled, values: np.ndarray, every_s: int, first_s: int = 0) -> Labelled:
    """These readings in place of all its movement. NaN is none."""
    read = np.flatnonzero(~np.isnan(values))
    times_s = read * float(every_s) + first_s
    return _with(_without(night, "activity"), "movement", times_s, values[read])


def _spliced(night: Labelled, order: Sequence[int]) -> Labelled:
    """A night made of these epochs, one after the other."""

    def moved(readings: Readings, by_s: float) -> Readings:
        return Readings([time_s + by_s for time_s in readings.times_s], readings.values)

    epochs = []
    for index, source in enumerate(order):
        epoch, by_s = night.epochs[source], (index - source) * EPOCH_S
        signals = (*HEART, *_MOVEMENT, "leg_movements")
        readings = {signal: moved(getattr(epoch, signal), by_s) for signal in signals}
        epochs.append(replace(epoch, index=index, start_s=epoch.start_s + by_s, **readings))  # type: ignore[arg-type]
    return Labelled(epochs, [night.reference[i] for i in order], [night.places[i] for i in order])
