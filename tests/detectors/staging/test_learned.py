"""The learned stager's logic, on simulated nights. Its accuracy is in test_train.py."""

import codecs
import json
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bedside.models import SHIPPED, load_model
from bedside.offline.training import degrade
from detectors.epochs import NO_READINGS, Epoch, EpochBuilder, Readings
from detectors.errors import BedsideError
from detectors.samples import Sample
from detectors.staging.asleep import Asleep
from detectors.staging.learned.measures import BY_SIGNAL, MEASURES, Meter
from detectors.staging.learned.model import Model
from detectors.staging.learned.recall import Recall, with_hindsight
from detectors.staging.learned.signals import Signals
from detectors.staging.learned.stager import LearnedStager
from detectors.staging.stager import Estimate
from stream.simulation.night import simulated_night
from tests.made_up import START, scored

EPOCHS = 360


@cache
def night():
    builder = EpochBuilder(0)
    for time_s, values in simulated_night(hours=EPOCHS / 120, legs=None):
        for signal in ("heart_rate", "movement"):
            builder.add(signal, time_s, values[signal])
    return [builder.close()[0] for _ in range(EPOCHS)]


def staged(epochs):
    stager = LearnedStager(load_model(""))
    epochs = list(epochs)
    return stager.score(epochs, [{} for _ in epochs]), stager


def stages(epochs):
    return [estimate.stage for estimate in staged(epochs)[0]]


def moving(change):
    """The night with `change(time_s, value)` for each movement reading."""
    return [
        replace(e, movement=Readings(e.movement.times_s, list(map(change, *e.movement))))
        for e in night()
    ]


def test_the_stage_is_the_likeliest_of_four_probabilities():
    live, stager = staged(night())
    for estimate in live + stager.final():
        named = dict(zip(("wake", "light", "deep", "rem"), estimate.probabilities, strict=True))
        assert estimate.stage == max(named, key=named.get)
    assert len({estimate.stage for estimate in live}) == 4


@pytest.mark.parametrize(("unit", "floor"), [(0.001, 0), (1000, 0), (3, 500)])
def test_the_unit_and_floor_of_movement_change_nothing(unit, floor):
    assert stages(moving(lambda _, value: value * unit + floor)) == stages(night())


@pytest.mark.parametrize("every_s", [1, 5, 15, 30, 45, 60])
def test_any_pace_of_heart_rate_stages_every_epoch(every_s):
    still = [replace(epoch, movement=NO_READINGS) for epoch in night()]
    paced = degrade.paced(
        degrade.Labelled(still, [None] * EPOCHS, [None] * EPOCHS), every_s, every_s
    ).epochs
    found = stages(paced)
    assert "unknown" not in found
    assert np.mean(np.equal(found, stages(still))) > 0.6
    fast = {Signals.FAST in each.signals for each in Meter().measure(paced)}
    assert fast == {every_s < 20}


@pytest.mark.parametrize("ankles", [True, False])
def test_the_kicks_of_a_series_shake_the_bed_but_are_not_wake(ankles):
    series_s = range(3600, 7200)
    large = max(value for epoch in night() for value in epoch.movement.values)
    kicked = moving(lambda t, value: value + large / 2 * (t in series_s and t % 25 < 3))
    if ankles:
        for at, epoch in enumerate(kicked):
            onsets_s = [t for t in epoch.movement.times_s if t in series_s and t % 25 == 0]
            kicked[at] = replace(epoch, leg_movements=Readings(onsets_s, [3.0] * len(onsets_s)))
    tossing = moving(lambda t, value: value + large / 2 * (t in series_s and t % 97 < 40))
    calm, with_kicks, with_tossing = (
        stages(epochs)[120:240].count("wake") for epochs in (night(), kicked, tossing)
    )
    assert with_kicks <= calm + 3
    assert with_tossing > calm + 10  # as large, but too long for kicks


def test_movement_alone_tells_sleep_from_wake_and_claims_no_stages():
    samples = [
        Sample(time_s, {"movement": values["movement"]})
        for time_s, values in simulated_night(0, START, 3, legs=None)
    ]
    record = scored(samples).only
    assert {row.final for row in record.rows} - {"unknown"} == {"wake", "light"}
    sleep = record.summary["sleep"]
    assert sleep["total_sleep_min"] > 100
    assert [sleep["stages"][stage]["minutes"] for stage in ("light", "deep", "rem")] == [None] * 3
    assert "no heart rate" in record.summary["warnings"][0]


def test_a_sensor_that_nobody_moves_is_no_sleeper():
    def counted(counts):
        epochs = (Epoch(n, 30 * n, activity=Readings([30 * n], [x])) for n, x in enumerate(counts))
        live, stager = staged(epochs)
        return [[estimate.stage for estimate in each] for each in (live, stager.final())]

    assert counted([0] * 20) == [["unknown"] * 20] * 2
    live, final = counted([0, 0, 0, 50] * 15 + [0] * 400)
    assert (live[59 + 359], set(live[59 + 360 :])) == ("light", {"unknown"})
    assert "unknown" not in final[3:60]
    assert set(final[60:]) == {"unknown"}


def test_a_measure_is_there_just_when_its_signal_is():
    meter = Meter()
    both = meter.measure(night()[:60])[-1].values
    ((alone, signals, *_),) = meter.measure([replace(night()[60], movement=NO_READINGS)])
    lost = {name for name, a, b in zip(MEASURES, both, alone, strict=True) if a == a and b != b}
    assert lost == set(BY_SIGNAL[Signals.MOVEMENT])
    assert signals == Signals.PULSE | Signals.FAST


def test_training_and_use_recall_alike_whatever_nights_lie_beside():
    rng = np.random.default_rng(0)
    nights = (rng.dirichlet(np.ones(4), (50, 3)), *rng.uniform(0.9, 1, (2, 50, 3)))
    for part in nights:
        part[30:, 1] = 0  # a shorter night, padded
    together, alone = with_hindsight(*nights)[:30, 1], [part[:30, 1] for part in nights]
    assert together == pytest.approx(with_hindsight(*alone))
    recall = Recall()
    live = np.concatenate([recall.update(*(part[[at]] for part in alone)) for at in range(30)])
    assert together[:, : live.shape[1]] == pytest.approx(live)


@given(st.lists(st.sampled_from(["wake", "light", "light", "rem", "unknown"]), max_size=200))
def test_asleep_cannot_flap(answers):
    state = Asleep()
    states = [state.update(Estimate(stage)) for stage in answers]
    for at in range(1, len(states)):
        seen = [stage for stage in answers[: at + 1] if stage != "unknown"]
        if states[at] and not states[at - 1]:
            assert Counter(seen[-10:])["wake"] == 0 and len(seen) >= 10
        if states[at - 1] and states[at] is False:
            assert Counter(seen[-6:])["wake"] >= 5


def test_the_shipped_model_is_small_plain_and_credited():
    data = SHIPPED.read_bytes()
    assert len(data) < 100_000
    assert all(
        name in json.loads(data)["credit"]
        for name in ("Walch", "Ichimaru", "Dublin", "Song", "Rossi", "PhysioNet")
    )
    assert Model.from_bytes(data).to_bytes() == data
    from_windows = codecs.BOM_UTF8 + data.replace(b"\n", b"\r\n")
    assert Model.from_bytes(from_windows).version == load_model("").version


def edited(change):
    file = json.loads(SHIPPED.read_bytes())
    change(file, file["experts"][0]["first"]["features"])
    return json.dumps(file).encode()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a model file"),
        (b"\x80\x04\x95pickle", "not a model file"),
        (SHIPPED.read_bytes()[:5000], "not a model file"),
        (edited(lambda file, _: file.update(format=3, experts=None)), "Upgrade bedside"),
        (edited(lambda file, _: file.update(experts=[])), "experts"),
        (edited(lambda _, features: features.update(aura=features["in_bed_for"])), "'aura'"),
        (edited(lambda _, features: features.update(in_bed_for=[0, 0, 0, 0, 0, 0])), "in_bed_for"),
        (
            edited(lambda _, features: features["in_bed_for"].__setitem__(2, float("nan"))),
            "in_bed_for",
        ),
    ],
    ids=range(8),
)
def test_a_bad_model_is_named(tmp_path, data, cause):
    (path := tmp_path / "model.json").write_bytes(data)
    with pytest.raises(BedsideError) as raised:
        load_model(str(path))
    assert str(path) in str(raised.value)
    assert cause in str(raised.value)
