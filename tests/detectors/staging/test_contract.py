"""What every stager promises, and the panel of them all. The night is simulated."""

import copy
import pickle
from dataclasses import replace
from functools import cache
from math import isfinite

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bedside.models import load_model
from detectors.epochs import NO_READINGS, Epoch, EpochBuilder, Readings
from detectors.events import FROM_LAB
from detectors.staging.autonomic import AutonomicSettings, AutonomicStager
from detectors.staging.learned.stager import LearnedStager
from detectors.staging.panel import METHODS, Staging
from detectors.staging.settings import StagingSettings, TrendSettings
from detectors.staging.trend import Trends
from detectors.staging.wrist import WristSettings, WristStager
from stream.simulation.night import simulated_night
from tests.made_up import chunks

SIGNALS = ("heart_rate", "rr_interval", "breathing_rate", "movement", "activity", "leg_movements")
EPOCHS = 240
PAST_NIGHTS = [(58.0, *[0.3] * 26), (63.0, *[-0.2] * 26)]
# Quick to end a cycle and to refit, so that a short night has both.
EAGER = TrendSettings(rem_change_pct=2, rem_gap_min=3, cycle_difference_min=1, hand_over_min=10)


class One:
    """A Stager, answering as the panel does."""

    def __init__(self, stager):
        self.stager = stager

    def score(self, epochs):
        indices = [{} for _ in epochs]
        return list(map(self.answer, self.stager.score(epochs, indices), indices))

    def answer(self, estimate, indices):
        return {"": estimate}, indices, []

    def final(self):
        return {"": self.stager.final()}


class AllTrends(One):
    def answer(self, scored, indices):
        return scored[0], indices, scored[1]

    def final(self):
        return self.stager.final()


class Panel(Staging):
    def final(self):
        estimates, seen = super().final()
        assert len(seen) == len(self.seen) == len(estimates["learned"])
        return estimates


def update(subject, epoch):
    (answer,) = subject.score([epoch])
    return answer


SUBJECTS = {
    "trends": lambda: AllTrends(Trends(EAGER, PAST_NIGHTS)),
    "wrist": lambda: One(WristStager(WristSettings())),
    "wrist-sadeh": lambda: One(WristStager(WristSettings(algorithm="sadeh", rescore=True))),
    "autonomic": lambda: One(AutonomicStager(AutonomicSettings())),
    "learned": lambda: One(LearnedStager(load_model(""))),
    "panel": lambda: Panel(StagingSettings(trend=EAGER), load_model(""), PAST_NIGHTS),
}
pytestmark = pytest.mark.filterwarnings("error")
every_stager = pytest.mark.parametrize("name", SUBJECTS)


@cache
def night():
    builder = EpochBuilder(0)
    for time_s, values in simulated_night(hours=EPOCHS / 120, legs=None, beats=True):
        for signal in values.keys() & SIGNALS:
            builder.add(signal, time_s, values[signal])
    epochs = [builder.close()[0] for _ in range(EPOCHS)]
    return [
        replace(epoch, activity=Readings([epoch.start_s], [max(epoch.movement.values) // 4]))
        for epoch in epochs
    ]


def run(name, epochs):
    subject = SUBJECTS[name]()
    return [tuple(update(subject, epoch)) for epoch in epochs], subject.final()


@cache
def whole_night(name):
    return run(name, night())


def without(epoch, signals):
    return replace(epoch, **dict.fromkeys(signals, NO_READINGS))


def assert_well_formed(live, final):
    estimates = [estimate for scored, _, _ in live for estimate in scored.values()]
    for method in final.values():
        assert len(method) == len(live)
        estimates += method
    for estimate in estimates:
        assert estimate.stage in ("wake", "light", "deep", "rem", "unknown")
        assert estimate.lab_stage is None or FROM_LAB[estimate.lab_stage] == estimate.stage
        if estimate.probabilities:
            assert sum(estimate.probabilities) == pytest.approx(1, abs=0.01)
    assert all(isfinite(value) for _, indices, _ in live for value in indices.values())


def test_the_night_gives_every_method_something_to_say():
    live, final = whole_night("panel")
    assert set(final) == set(live[0][0]) == set(METHODS)
    for method in METHODS:
        assert len({scored[method].stage for scored, _, _ in live} - {"unknown"}) > 1
    assert {e.type for _, _, events in live for e in events} == {"cycle_ended", "reestimated"}


@every_stager
@pytest.mark.parametrize("size", [7, EPOCHS])
def test_the_same_answers_to_the_last_bit_however_many_epochs_come_at_once(name, size):
    subject = SUBJECTS[name]()
    live = [tuple(each) for chunk in chunks(night(), size) for each in subject.score(chunk)]
    assert (live, subject.final()) == whole_night(name)


@every_stager
def test_same_input_same_answers_even_beside_another_bed_and_after_a_final_pass(name):
    subject, neighbour = SUBJECTS[name](), SUBJECTS[name]()
    live = []
    for epoch in night():
        live.append(tuple(update(subject, epoch)))
        if epoch.index < 40:
            update(neighbour, without(epoch, ["heart_rate"]))
        if epoch.index % 50 == 0:
            subject.final()
    assert (live, subject.final()) == whole_night(name)
    assert_well_formed(live, subject.final())


@every_stager
def test_later_input_changes_no_live_answer(name):
    subject = SUBJECTS[name]()
    live = [tuple(update(subject, epoch)) for epoch in night()[:60]]
    as_given = copy.deepcopy(live)
    for epoch in night()[60:90]:
        update(subject, without(epoch, ["activity", "movement"]))
    subject.final()
    assert live == as_given == whole_night(name)[0][:60]


@every_stager
def test_a_night_moved_by_whole_minutes_scores_the_same(name):
    shift_s = 29_439_247 * 60
    live, final = run(name, [replace(e, start_s=e.start_s + shift_s) for e in night()])
    for _, _, events in live:
        events[:] = [replace(event, time_s=event.time_s - shift_s) for event in events]
    assert (live, final) == whole_night(name)


@every_stager
def test_memory_grows_by_a_few_numbers_an_epoch_and_not_by_its_readings(name):
    subject = SUBJECTS[name]()
    sizes = []
    for epoch in night():
        update(subject, epoch)
        if epoch.index in (139, 239):
            sizes.append(len(pickle.dumps(subject)))
    # One signal's raw readings would take 240 bytes an epoch.
    assert (sizes[1] - sizes[0]) / 100 < (200 if name == "panel" else 120)


@every_stager
def test_silence_is_unknown_and_staging_resumes_after_it(name):
    silent = [*range(10), *range(40, 70)]
    live, final = run(
        name, [without(e, SIGNALS) if e.index in silent else e for e in night()[:120]]
    )
    assert_well_formed(live, final)
    for method, estimates in final.items():
        for answers in ([scored[method] for scored, _, _ in live], estimates):
            assert {answer.stage for answer in answers[:8] + answers[44:68]} == {"unknown"}
            assert "unknown" not in {
                answer.stage for answer in answers[94:106]
            }  # Sadeh spans 11 min


@every_stager
def test_a_night_of_no_epochs(name):
    assert not any(run(name, [])[1].values())


@every_stager
@settings(max_examples=12)
@given(st.lists(st.tuples(st.sets(st.sampled_from(SIGNALS)), st.integers(1, 12)), max_size=6))
def test_any_signals_may_come_and_go(name, stretches):
    missing = [signals for signals, epochs in stretches for _ in range(epochs)]
    assert_well_formed(*run(name, map(without, night(), missing)))


@every_stager
@pytest.mark.parametrize("values", [(20, 250, 1, 0, 0), (250, 2900, 60, 1e9, 1e9)])
def test_stuck_extremes_give_no_nan(name, values):
    def epoch(index):
        times_s = [index * 30.0 + second for second in range(30)]
        readings = [Readings(times_s, [float(value)] * 30) for value in values]
        return Epoch(index, index * 30, **dict(zip(SIGNALS, readings, strict=False)))

    assert_well_formed(*run(name, map(epoch, range(25))))


def test_the_panel_says_what_a_method_could_not_see():
    panel = SUBJECTS["panel"]()
    for epoch in night()[:10]:
        update(panel, without(epoch, ["movement", "activity", "rr_interval"]))
    assert "counted as sleep" in panel.warnings("trend")[0]
    assert panel.warnings("learned") == []
    assert (panel.classes("autonomic"), panel.classes("wrist")) == (3, 2)
    for epoch in night()[10:20]:
        update(panel, epoch)
    assert (panel.warnings("trend"), panel.classes("autonomic")) == ([], 4)
