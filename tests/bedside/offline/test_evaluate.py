"""`bedside evaluate` on simulated nights with made-up stages: the counting, not the accuracy."""

import csv
import json
import shutil
from collections import Counter

import pytest

from bedside.offline.evaluate import score_sets
from bedside.offline.evaluate_figures import figures
from bedside.offline.fingerprint import fingerprints
from bedside.pipeline import open_recording, score
from bedside.settings import load_settings
from detectors.events import FROM_LAB
from detectors.staging.autonomic import AutonomicSettings
from detectors.staging.panel import METHODS
from stream.simulation.night import simulated_night
from tests.made_up import unwatched

NAMES = ("p1a", "p1b", "p2")
EPOCHS = 120


def lab_stages(seed):
    return (["W"] * (10 + seed) + ["N2"] * 40 + ["N3"] * 30 + ["R"] * 40)[:EPOCHS]


def write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Three nights of two people. The sensors are silent from minute 40 to minute 50."""
    root = tmp_path_factory.mktemp("evaluate") / "lab"
    for seed, name in enumerate(NAMES):
        (root / name).mkdir(parents=True)
        night = simulated_night(seed, hours=EPOCHS / 120, legs=None, vitals_every_s=5)
        vitals = [(t, v["heart_rate"], v["movement"]) for t, v in night if not 2400 <= t < 3000]
        write(root / name / "vitals.csv", ("time", "heart_rate", "movement"), vitals)
        stages = [(30 * n, stage) for n, stage in enumerate(lab_stages(seed)) if n != 5]
        write(root / name / "hypnogram.csv", ("time", "stage"), stages)
    return root


@pytest.fixture(scope="module")
def sets(lab):
    return score_sets(sorted(lab.iterdir()), load_settings(None), METHODS, unwatched)


def test_the_counts_are_those_of_analyze_and_unknown_is_wrong(cli, lab, tmp_path):
    result = cli("evaluate", lab / "p2", "--json", "--method", "trend")
    (found,) = json.loads(result.out)["sets"]
    assert list(found["methods"]) == ["always-light", "trend"]

    assert (
        cli("analyze", lab / "p2", "--method", "trend", "--out", tmp_path, "--no-report").code == 0
    )
    with next(tmp_path.rglob("hypnogram.csv")).open() as file:
        rows = list(csv.DictReader(file))
    for which in ("live", "final"):
        pairs = [(FROM_LAB[s], row[which]) for s, row in zip(lab_stages(2), rows, strict=True)]
        del pairs[5]  # the lab did not score it
        four = found["methods"]["trend"][which]["classes"]["4"]
        table, counts = four["confusion"], Counter(pairs)
        assert table["counts"] == [[counts[a, b] for b in table["method"]] for a in table["lab"]]
        assert four["unknown_epochs"] > 15
        assert four["accuracy"] == round(sum(a == b for a, b in pairs) / 119, 4)
    floor = found["methods"]["always-light"]["live"]["classes"]["4"]
    assert (floor["kappa"], floor["accuracy"]) == (0, round(40 / 119, 4))


def test_tables_fit_80_columns_and_name_what_could_not_run(cli, lab):
    result = cli("evaluate", lab)
    assert (result.code, result.err) == (0, "")
    assert "lab: 3 nights of 2 people, 357 scored epochs" in result.out
    for text in ("Six classes", "always-light", "trend+similar", "precision", "wrist: no figures"):
        assert text in result.out
    assert max(map(len, result.out.splitlines())) <= 80


def test_similar_nights_come_from_other_people_only(lab, sets):
    p1a, p1b, p2 = sets["lab"]
    settings = load_settings(None)

    def guided_by(name, *others):
        past = [night.trend_coefficients for night in others]
        (record,) = score(open_recording(lab / name, settings), settings, past_nights=past)
        return record.methods["trend"]

    assert p1a.methods["trend+similar"] == guided_by("p1a", p2) != guided_by("p1a", p1b, p2)
    assert p2.methods["trend+similar"] == guided_by("p2", p1a, p1b) != p2.methods["trend"]


def test_the_model_is_not_graded_on_people_it_was_trained_on(sets):
    def trained_on(*nights):
        known = {mark for night in nights for mark in fingerprints(night.reference)}
        return figures(sets, METHODS, AutonomicSettings(), known)["sets"][0]

    assert trained_on()["methods"]["learned"]["nights"] == list(NAMES)
    one = trained_on(sets["lab"][0])
    assert one["methods"]["learned"]["nights"] == ["p2"]
    assert one["methods"]["trend"]["nights"] == list(NAMES)
    assert one["training_nights"] == ["p1a", "p1b"]
    everyone = trained_on(*sets["lab"])
    assert "learned" not in everyone["methods"]
    assert any("bedside train" in note for note in everyone["notes"])


def test_each_folder_is_a_set_and_a_repeated_recording_counts_once(lab, tmp_path):
    other = shutil.copytree(lab, tmp_path / "other")
    paths = [lab / "p1a", lab / "p2", lab / "p2", other / "p1b", other / "p2"]
    sets = score_sets(paths, load_settings(None), ["trend-plain"], unwatched)
    assert {name: [night.name for night in nights] for name, nights in sets.items()} == {
        "lab": ["p1a", "p2"],
        "other": ["p1b", "p2"],
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["p2", "p1a/vitals.csv"], "has no `stage`"),
        (["p2/hypnogram.csv"], "nothing to stage sleep from"),
        (["absent"], "absent"),
        (["p2", "--method=guess"], "trend-plain"),
    ],
)
def test_a_mistake_gets_one_message(cli, lab, arguments, cause):
    result = cli("evaluate", *(a if a.startswith("--") else lab / a for a in arguments))
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
    assert len(result.err.splitlines()) == 1


def test_a_real_training_night_gives_published_methods_and_no_learned_score(cli, recordings):
    (found,) = json.loads(cli("evaluate", recordings / "psg-ecg/slp01a", "--json").out)["sets"]
    assert found["training_nights"] == ["slp01a"]
    assert "learned" not in found["methods"]
    assert found["methods"]["autonomic"]["final"]["classes"]["3"]["epochs"] > 200
    deep = found["deep_within_nrem"]["figures"]
    assert deep["sensitivity"]["mean"] < deep["agreement"]["mean"] < deep["specificity"]["mean"]
