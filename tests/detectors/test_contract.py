"""What every detector on a night's list promises. The night is simulated."""

import pickle
from functools import cache
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bedside.pipeline import setup_for
from bedside.settings import Settings
from detectors.bed.lineup import Detectors, new_detectors
from detectors.detector import ClosedEpoch, Outline
from detectors.epochs import EpochBuilder
from detectors.samples import Sample
from stream.simulation.night import simulated_night
from tests.made_up import START, leg_count

EPOCHS = 80
FOR_A_CARER = {"out_of_bed_min": 0.5, "heart_rate_range": [20, 40], "breathing_rate_range": [8, 28]}
SETUP = setup_for("bed", Settings(timezone="UTC", alerts=FOR_A_CARER))

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("name", Detectors._fields),
]


@cache
def epochs(count=EPOCHS):
    """Each with its samples. There is something in them for every detector."""
    by_epoch = [[] for _ in range(count)]
    for time_s, values in simulated_night(0, START, count / 120, legs=None, beats=True):
        second = int(time_s - START)
        values = {k: v for k, v in values.items() if k != "movement" or not 600 < second < 900}
        if time_s == START + second and second % 2 == 0:
            values |= {"leg_left": leg_count(second), "spo2": 88.0 + second // 20 % 10}
        echo = {k: v for k, v in values.items() if k == "rr_interval" and second < 600}
        by_epoch[second // 30] += [Sample(time_s, values), Sample(time_s + 0.001, echo)]
    builder, closed = EpochBuilder(START), []
    for index, samples in enumerate(by_epoch):
        for time_s, values in samples:
            for signal, value in values.items():
                builder.add(signal, time_s, value)
        closed.append(
            (ClosedEpoch(*builder.close(), in_bed=index not in (50, 51), has_pad=True), samples)
        )
    return closed


class Subject:
    """One detector, alone."""

    def __init__(self, name):
        self.detector = getattr(
            new_detectors(SETUP.settings, SETUP.staging(START), START, SETUP.zone), name
        )
        self.told, self.passed = [], []

    def take(self, chunk):
        detector = self.detector
        for sample in (sample for closed, samples in chunk for sample in samples):
            self.told += detector.complete(detector.advance(sample.time_s))
            if not detector.signals.isdisjoint(sample.values):
                self.told += detector.complete(detector.read(sample, sample.time_s))
        self.passed += detector.score([closed for closed, _ in chunk])
        return self

    def write_up(self):
        count = len(self.passed)
        return self.detector.write_up(
            Outline(START, START + 30 * count, SETUP.zone, START, ["light"] * count)
        )

    def results(self):
        return self.told, self.passed, self.write_up()


@cache
def whole_night(name):
    return Subject(name).take(epochs()).results()


def test_it_hands_every_epoch_on_and_has_something_to_say(name):
    _, passed, part = whole_night(name)
    assert [closed.epoch.index for closed in passed] == list(range(EPOCHS))
    figures = [value for group in part.summary.values() for value in group.values()]
    assert any(figures) or any(closed.events for closed in passed)


def test_it_is_deterministic_beside_another_bed_and_after_a_write_up(name):
    subject, neighbour = Subject(name), Subject(name)
    for first in range(0, EPOCHS, 20):
        subject.take(epochs()[first : first + 20]).write_up()
        neighbour.take(epochs()[first // 10 : first // 10 + 2])
    assert subject.results() == whole_night(name)


@settings(max_examples=4)
@given(st.sets(st.integers(1, EPOCHS - 1), min_size=1, max_size=30))
def test_any_chunking_gives_the_same(name, cuts):
    subject, edges = Subject(name), [0, *sorted(cuts), EPOCHS]
    for first, end in pairwise(edges):
        subject.take(epochs()[first:end])
    assert subject.results() == whole_night(name)


def test_it_is_causal(name):
    told, passed, _ = Subject(name).take(epochs()[:37]).results()
    all_told, all_passed, _ = whole_night(name)
    assert (told, passed) == (all_told[: len(told)], all_passed[:37])


def test_it_keeps_a_few_numbers_for_each_epoch_and_no_readings(name):
    subject, long_night = Subject(name), epochs(240)
    before = len(pickle.dumps(subject.take(long_night[:120]).detector))
    after = len(pickle.dumps(subject.take(long_night[120:]).detector))
    window = 16 * 1024 if name == "legs" else 0  # the latest pulses, whose number swings
    assert after - before < 120 * 300 + window


def test_it_writes_up_a_night_without_readings(name):
    subject, builder = Subject(name), EpochBuilder(START)
    subject.write_up()
    subject.take([(ClosedEpoch(*builder.close(), in_bed=True), []) for _ in range(3)])
    summary = subject.write_up().summary
    assert not any(summary.get("heart", {}).values())
    assert summary.get("spo2", {}).get("below_90_min") is None
    assert summary.get("plm") is None
