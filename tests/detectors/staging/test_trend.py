"""The trend methods against plain whole-night arithmetic, on made-up signals."""

from math import ceil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.epochs import EpochBuilder
from detectors.events import CycleEnded, Reestimated
from detectors.staging.settings import TrendSettings
from detectors.staging.trend import Trends, nrem_level, six_level

L = 2**14
START_S = 1_766_354_400


def design(times):
    angles = 2 * np.pi * np.outer(times, np.arange(1, 14)) / L
    return np.hstack([np.ones((len(times), 1)), np.cos(angles), np.sin(angles)])


def direct_fit(times, rates, prior=(0,) * 27):
    """The published objective, as one least-squares problem over every reading."""
    rows = np.vstack([design(times) / len(times) ** 0.5, np.eye(27)[1:] / 13**0.5])
    wanted = np.append(rates / len(times) ** 0.5, np.array(prior[1:]) / 13**0.5)
    return np.linalg.lstsq(rows, wanted, rcond=None)[0]


def direct_z(coefficients, at_s, from_s, to_s):
    curve = design(np.arange(from_s + 0.5, from_s + max(to_s - from_s, L))) @ coefficients
    return (design(at_s) @ coefficients - curve.mean()) / curve.std()


def run(minutes, past_nights=(), settings=None, **signals):
    """Feed (times, values) by signal; gives the Trends, and estimates, indices and events."""
    builder = EpochBuilder(START_S)
    for signal, (times, values) in signals.items():
        for time_s, value in zip(times, values, strict=True):
            builder.add(signal, START_S + float(time_s), float(value))
    trends = Trends(settings or TrendSettings(), past_nights)
    estimates, indices, events = [], [], []
    for n in range(round(minutes * 2)):
        indices.append({})
        scored, happened = trends.update(builder.close()[0], indices[-1])
        estimates.append(scored)
        events += [(n, event) for event in happened]
    return trends, estimates, indices, events


def stages(estimates, method="trend"):
    return [each[method].stage for each in estimates]


def swinging(minutes, every_s=10, seed=0, swing=0.7):
    """A heart rate that swings too gently for the REM rule."""
    times = np.arange(0, minutes * 60, every_s, dtype=float)
    noise = np.random.default_rng(seed).normal(0, 0.2, len(times))
    return times, 60 + swing * np.sin(2 * np.pi * times / 5400 + seed) + noise


def with_rem(minutes, steps_min):
    """Each step of the heart rate is REM from 2.5 min to 7.5 min after it, give or take."""
    times, rates = swinging(minutes)
    return times, rates + 8 * (np.searchsorted(np.array(steps_min) * 60, times, "right") % 2)


@pytest.mark.parametrize("every_s", [1, 5, 60])
def test_trend_equals_a_direct_fit_at_every_prefix_tried(every_s):
    times, rates = swinging(400, every_s, swing=4)
    kept = (times < 6000) | (times >= 9000)
    times, rates = times[kept], rates[kept]
    no_splits = TrendSettings(cycle_difference_min=1440)
    trends, estimates, indices, _ = run(400, settings=no_splits, heart_rate=(times, rates))
    for n in (2, 3, 9, 60, 199, 300, 545, 546, 700, 799):
        end_s = (n + 1) * 30
        fit = direct_fit(times[times < end_s], rates[times < end_s])
        (z,) = direct_z(fit, [end_s - 15], 0, end_s)
        assert indices[n]["trend_bpm"] == pytest.approx(design([end_s - 15])[0] @ fit, abs=1e-8)
        assert indices[n]["trend_depth"] == pytest.approx(-z, abs=1e-5)
        level = np.clip(ceil(z) + 2, 0, 5)
        assert (
            estimates[n]["trend-six-level"].lab_stage == ["N4", "N3", "N2", "N1", "R", "W"][level]
        )
    assert trends.coefficients() == pytest.approx(direct_fit(times, rates), abs=1e-8)


@given(st.dictionaries(st.integers(0, 599), st.floats(30, 200), min_size=1))
def test_trend_equals_a_direct_fit_for_any_readings(readings):
    times, rates = map(np.array, zip(*readings.items(), strict=True))
    _, _, indices, _ = run(10, heart_rate=(times, rates))
    last = times.max() // 30
    expected = design([last * 30 + 15])[0] @ direct_fit(times, rates)
    assert indices[last]["trend_bpm"] == pytest.approx(expected, abs=1e-7)


def test_levels_and_their_bounds():
    assert [six_level(z).lab_stage for z in (-9, -2, -1.9, -1, 0, 0.1, 1, 2, 2.1, 9)] == [
        *("N4", "N4", "N3", "N3", "N2", "N1", "N1", "R", "W", "W")
    ]
    assert [nrem_level(z, 0.8).lab_stage for z in (9, 0.81, 0.8, -0.8, -0.81, -1.6, -1.61)] == [
        *("N1", "N1", "N2", "N2", "N3", "N3", "N4")
    ]


def test_a_flat_heart_rate_is_not_cut_into_stages_by_rounding_noise():
    trends, estimates, _, _ = run(60, heart_rate=(np.arange(3600), np.full(3600, 61.3)))
    assert {each["trend"].lab_stage for each in estimates} == {"N2"}
    assert {each.lab_stage for each in trends.final()["trend"]} == {"N2"}


def test_wake_and_rem_follow_the_published_rules():
    rng = np.random.default_rng(3)
    times = np.arange(7200.0)
    rates = 60 + np.repeat(rng.normal(0, 3, 24), 300) + rng.normal(0, 1, 7200)
    movement = np.repeat(rng.choice([20, 130], 24), 300) + 900.0 * (rng.random(7200) < 0.002)
    _, estimates, indices, _ = run(120, heart_rate=(times, rates), movement=(times, movement))
    expected = []
    for end in range(30, 7201, 30):
        wake = movement[max(end - 60, 0) : end].std() / movement[:end].mean() > 1
        rem = end >= 600 and movement[end - 30 : end].mean() < 100
        if rem:
            before, now = np.median(rates[end - 600 : end].reshape(2, 300), axis=1)
            rem = abs(now - before) / before > 0.04
        expected.append("wake" if wake else "rem" if rem else "nrem")
    assert set(expected) == {"wake", "rem", "nrem"}
    for method in ("trend", "trend-plain"):
        got = stages(estimates, method)
        assert [stage if stage in ("wake", "rem") else "nrem" for stage in got] == expected
    assert [each["movement_wake"] for each in indices] == [stage == "wake" for stage in expected]


@pytest.mark.parametrize(
    ("signal", "every_s"), [("movement", 1), ("activity", 30), ("activity", 60)]
)
@pytest.mark.parametrize("scale", [0.001, 1000])
def test_movement_alone_tells_wake_on_any_scale_and_guesses_no_stage(signal, every_s, scale):
    times = np.arange(0, 1800, every_s)
    values = scale * (1 + 5000 * (times == 900))
    trends, estimates, _, _ = run(30, **{signal: (times, values)})
    got = stages(estimates)
    assert got[30] == "wake"
    assert set(got[:30] + got[34:]) == {"unknown"}
    assert [each.stage for each in trends.final()["trend"]] == got
    assert trends.coefficients() is None


def test_a_reading_a_minute_is_enough_and_a_hole_is_unknown():
    times, rates = swinging(60, every_s=60)
    kept = (times <= 1200) | (times >= 2400)
    _, estimates, _, _ = run(60, heart_rate=(times[kept], rates[kept]))
    assert [n for n, stage in enumerate(stages(estimates)) if stage == "unknown"] == [
        *range(42, 80)
    ]


def test_a_change_across_a_hole_is_not_rem():
    times, rates = with_rem(60, [30])
    kept = (times < 1200) | (times >= 1800)
    assert "rem" in stages(run(60, heart_rate=(times, rates))[1])
    assert "rem" not in stages(run(60, heart_rate=(times[kept], rates[kept]))[1])


def test_cycles_end_with_rem_periods_and_are_told_15_min_later():
    _, estimates, indices, events = run(200, heart_rate=with_rem(200, [60, 75, 160]))
    got = stages(estimates)
    ends = [n for n in range(1, 400) if got[n - 1] == "rem" and got[n] != "rem"]
    assert len(ends) == 3  # the first two bouts are one period
    assert events == [
        (ends[1] + 29, CycleEnded(time_s=START_S + ends[1] * 30, cycle=1, duration=ends[1] * 30)),
        (
            ends[2] + 29,
            CycleEnded(time_s=START_S + ends[2] * 30, cycle=2, duration=(ends[2] - ends[1]) * 30),
        ),
    ]
    assert [indices[n]["cycle"] for n in (0, ends[1] + 28, ends[1] + 29, 399)] == [1, 1, 2, 3]
    assert stages(estimates) == stages(estimates, "trend-plain")


def test_unequal_cycles_split_the_night_and_the_new_fit_inherits():
    times, rates = with_rem(220, [50, 160])
    trends, estimates, indices, events = run(220, heart_rate=(times, rates))
    (_, first), (told, _), (taken, refit) = events
    assert isinstance(refit, Reestimated)
    assert (taken, refit.time_s) == (told, START_S + told * 30)
    assert refit.reason.startswith("Cycle 2 took 1")

    split_s = first.time_s - START_S
    early = times < split_s
    inherited = direct_fit(times[early], rates[early])
    for n, part, prior in [(taken - 1, times >= 0, (0,) * 27), (taken, ~early, inherited)]:
        seen = part & (times < (n + 1) * 30)
        fit = direct_fit(times[seen], rates[seen], prior)
        assert indices[n]["trend_bpm"] == pytest.approx(design([n * 30 + 15])[0] @ fit, abs=1e-8)

    middles = np.arange(15, 220 * 60, 30)
    late = direct_fit(times[~early], rates[~early], inherited)
    z = np.append(
        direct_z(inherited, middles[middles < split_s], 0, split_s),
        direct_z(late, middles[middles > split_s], split_s, 220 * 60),
    )
    live = [each["trend"] for each in estimates]
    expected = [e if e.stage == "rem" else nrem_level(v, 0.8) for e, v in zip(live, z, strict=True)]
    assert trends.final()["trend"] == expected != trends.final()["trend-plain"]


def test_the_new_fit_waits_for_30_min_of_heart_rate():
    times, rates = with_rem(200, [90, 120])
    kept = (times < 128 * 60) | (times >= 160 * 60)  # the sensor is lost as cycle 2 ends
    kept &= (times < 100 * 60) | (times >= 112 * 60)
    _, estimates, _, events = run(200, heart_rate=(times[kept], rates[kept]))
    (_, first), (told, _), (taken, _) = events
    since_split = stages(estimates)[round((first.time_s - START_S) / 30) : taken + 1]
    assert taken > told
    assert len(since_split) - since_split.count("unknown") == 60


def test_similar_nights_are_blended_by_fitness_every_minute():
    past = [direct_fit(*swinging(400, seed=seed, swing=seed)) for seed in (1, 2, 3)]
    times, rates = swinging(60)
    trends, estimates, indices, _ = run(60, past, heart_rate=(times, rates))
    for n in (0, 1, 2, 3, 50, 119):
        weighed = times < (n - n % 2 + 1) * 30
        fitness = [np.abs(rates - design(times) @ night)[weighed].mean() for night in past]
        blend = np.average(past, axis=0, weights=1 / np.array(fitness))
        seen = times < (n + 1) * 30
        fit = direct_fit(times[seen], rates[seen], blend)
        assert indices[n]["trend_bpm"] == pytest.approx(design([n * 30 + 15])[0] @ fit, abs=1e-8)
    alone, unguided, _, _ = run(60, heart_rate=(times, rates))
    assert stages(estimates, "trend-plain") == stages(unguided) != stages(estimates)
    assert trends.coefficients() == alone.coefficients()  # what is stored is tonight's alone


def test_unusable_stored_nights_are_passed_over_and_the_limit_holds():
    good = [direct_fit(*swinging(400, seed=seed)) for seed in (1, 2)]

    def indices(past, limit=20):
        return run(10, past, TrendSettings(similar_nights=limit), heart_rate=swinging(10))[2]

    assert indices([(), (60.0, 1.0, 2.0), (float("nan"),) * 27, *good]) == indices(good)
    assert indices(good, limit=1) == indices(good[:1]) != indices(good)
    assert indices(good, limit=0) == indices([])
