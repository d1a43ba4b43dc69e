import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import accuracy_score, cohen_kappa_score

from bedside.offline.agreement import CLASSES, Confusion, Night, agreement, total_sleep_error
from detectors.events import FROM_LAB
from detectors.staging.stager import UNKNOWN, Estimate

lab_stages = st.sampled_from([*FROM_LAB, None])


def answers(labs):
    return [Estimate(FROM_LAB[lab], lab) if lab in FROM_LAB else UNKNOWN for lab in labs]


def night(person, reference, said):
    return Night(person, person, reference.split(), answers(said.split()))


@given(st.lists(st.tuples(lab_stages, lab_stages)), st.sampled_from([2, 3, 4, 6]))
def test_kappa_and_accuracy_equal_scikit_learns(pairs, classes):
    reference, said = zip(("W", "W"), ("R", None), *pairs, strict=True)
    table = Confusion.of(reference, answers(said), classes)
    name = CLASSES[classes]
    scored = [(name[a], name.get(b, "unknown")) for a, b in zip(reference, said, strict=True) if a]
    assert table.kappa == pytest.approx(cohen_kappa_score(*zip(*scored, strict=True)))
    assert table.accuracy == pytest.approx(accuracy_score(*zip(*scored, strict=True)))


def test_figures_worked_by_hand():
    nights = [night("a", "W W N2 N3 R", "W N1 N2 N2 ?"), night("b", "N2 N2", "N2 N1")]
    figures = agreement(nights, 4)
    assert figures["confusion"]["counts"] == [
        [1, 1, 0, 0, 0],
        [0, 3, 0, 0, 0],
        [0, 1, 0, 0, 0],
        [0, 0, 0, 0, 1],
    ]
    assert figures["stages"]["light"] == {"sensitivity": 1, "precision": 0.6}
    assert figures["stages"]["deep"] == {"sensitivity": 0, "precision": None}
    assert figures["by_night"]["accuracy"] == {
        "mean": 0.7,
        "interval": [0.4, 1],
        "values": [0.4, 1],
    }
    assert figures["by_night"]["kappa"]["values"][1] is None  # all light on both sides
    json.dumps(figures, allow_nan=False)


def test_total_sleep_error_keeps_its_sign_and_unknown_is_not_sleep():
    error = total_sleep_error([night("a", "W W W N2", "R R R R"), night("b", "N2 N2", "? N2")])
    assert error["signed"]["values"] == [1.5, -0.5]
    assert (error["signed"]["mean"], error["absolute"]["mean"]) == (0.5, 1)


def test_intervals_count_people_and_not_nights():
    def interval(people):
        nights = [night(p, "W R", "W R" if n % 2 else "R W") for n, p in enumerate(people)]
        return agreement(nights, 4)["accuracy_interval"]

    assert interval("a" * 100) is None
    assert interval("ab" * 50) == [0, 1]
    assert interval([str(n) for n in range(100)]) == pytest.approx([0.4, 0.6], abs=0.02)
