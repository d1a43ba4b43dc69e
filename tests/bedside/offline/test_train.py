"""`bedside train`: its workings on simulated nights, and the accuracy floor on real ones."""

import json
import shutil

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from bedside.models import load_model
from bedside.offline.training import held_out
from bedside.offline.training.copies import AS_RECORDED, copies_of
from bedside.offline.training.recordings import Source
from bedside.offline.training.regressions import Examples, fit
from bedside.offline.training.train import fitted, train
from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.samples import Sample
from detectors.staging.stager import STAGES
from stream.files.recording import Files
from stream.simulation.night import simulated_night
from stream.simulation.truth import true_night
from tests.made_up import HOUR, START, unwatched, write_recording
from tests.processes import ended_nights

HOURS = 1.5
LAB = {"wake": "W", "light": "N2", "deep": "N3", "rem": "R"}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Three nights of two people."""
    root = tmp_path_factory.mktemp("train")
    for seed, name in enumerate(("p1a", "p1b", "p2")):
        (root / name).mkdir()
        night = simulated_night(seed, hours=HOURS, legs=None, vitals_every_s=5)
        write_recording(root / name / "vitals.jsonl", night)
        stages = true_night(seed, HOURS).stages[: int(HOURS * 120)]
        labels = [Sample(30 * n, {"stage": LAB[stage]}) for n, stage in enumerate(stages)]
        write_recording(root / name / "stages.jsonl", labels)
    return root


def test_a_users_model_is_seeded_selected_by_a_setting_and_not_graded_on_its_nights(
    cli, lab, tmp_path
):
    result = cli("train", lab, "--out", "own/model.json", "--credit", "Simulated")
    assert result.code == 0
    assert "3 nights of 2 people" in result.out
    assert "in 2 folds" in result.out
    assert max(map(len, result.out.splitlines())) <= 80
    model = load_model(str(tmp_path / "own/model.json"))
    again = train([lab], (), Settings(), 0, unwatched).model
    assert "the built-in one's" in " ".join(result.out.split())  # these show nobody up and about
    assert model.credit == f"Simulated {load_model('').credit}"
    assert model.fingerprints > load_model("").fingerprints
    assert json.loads(model.to_bytes())["experts"] == json.loads(again.to_bytes())["experts"]

    (tmp_path / "config.toml").write_text('[staging]\nmodel = "own/model.json"\n')
    assert cli("analyze", lab / "p2", "--out", "out", "--no-report").code == 0
    (folder,) = ended_nights(tmp_path / "out")
    assert folder.summary["versions"]["model"] == model.version != load_model("").version
    (found,) = json.loads(cli("evaluate", lab / "p2", "--json").out)["sets"]
    assert "learned" not in found["methods"]


def test_held_out_answers_are_the_pipelines_with_a_model_of_the_other_people(lab, tmp_path):
    twin = shutil.copytree(lab / "p1a", tmp_path / "lab" / "someone-else")
    trained = train([lab, twin], (), Settings(), 0, unwatched)
    assert trained.folds == 2  # a copy under another name is no new person
    (p2,) = copies_of(Settings(), 0, Source(Files((lab / "p2",))))
    model, _ = fitted([(copy, 0) for copy in p2.lessons])
    (path := tmp_path / "p2.json").write_bytes(model.to_bytes())
    settings = Settings(staging={"model": str(path)})
    compared = 0
    for recording, by_condition, _ in trained.tested["recordings"]:
        if recording.name in ("p1a", "p1b"):
            (record,) = score(open_recording(lab / recording.name, settings), settings)
            for which in ("live", "final"):
                said = by_condition[AS_RECORDED].said(which, {}).stages
                piped = [STAGES.index(e.stage) for e in getattr(record.methods["learned"], which)]
                assert np.mean(said == piped) > 0.99  # the file's weights are rounded
            compared += 1
    assert compared == 2


def test_diaries_teach_day_from_night_and_the_stages_are_borrowed(cli, tmp_path):
    (tmp_path / "home").mkdir()
    diary = ["person,what,start,end"]
    for seed, person in enumerate(("anna", "ben")):
        rng = np.random.default_rng(seed)
        rates = 85 + 0.5 * rng.normal(size=2 * 720).cumsum().clip(-30, 30)
        day = [
            Sample(START - 2 * HOUR + 5 * n, {"heart_rate": rate, "movement": rng.exponential(90)})
            for n, rate in enumerate(rates.round().tolist())
        ]
        night = simulated_night(seed, START, 3, legs=None, vitals_every_s=5)
        write_recording(tmp_path / f"home/{person}.jsonl", [*day, *night])
        diary.append(f"{person},in_bed,{START:.0f},{START + 3 * HOUR:.0f}")
    (tmp_path / "home-diary.csv").write_text("\n".join(diary) + "\n")
    recordings = sorted((tmp_path / "home").iterdir())
    found = json.loads(cli("train", *recordings, "--json").out)
    (days,) = found["diaries"]
    final = days["conditions"]["as recorded"]["final"]
    assert (found["sets"], days["people"]) == ([], 2)
    assert final["awake_called_sleep"] < 0.05
    assert final["evening_to_morning"]["asleep_in_bed"] > 0.7
    assert "built-in" in found["notes"][0]
    own, shipped = (
        json.loads(load_model(path).to_bytes()) for path in (str(tmp_path / "model.json"), "")
    )
    assert own["experts"] == shipped["experts"]
    assert own["up_experts"] != shipped["up_experts"]

    (tmp_path / "other.csv").write_text(f"{diary[0]}\n{diary[1].replace('anna', 'cleo')}\n")
    assert "none of these recordings" in cli("train", *recordings, "--diary", "other.csv").err
    (tmp_path / "other.csv").write_text(f"{diary[0]}\nanna,sleep,0,3600\n")
    assert "same clock" in cli("train", *recordings, "--diary", "other.csv").err


def test_a_regression_is_scikit_learns_and_drops_what_misleads_on_other_people():
    rng = np.random.default_rng(0)
    folds, classes = np.arange(3000) % 4, rng.integers(3, size=3000)
    telling = rng.normal(size=(3000, 2)) + np.eye(3)[classes, :2]
    personal = (
        rng.normal(size=(3000, 4)) * 0.1 + np.eye(4)[folds] * (classes * (-1.0) ** folds)[:, None]
    )
    personal += np.eye(4)[folds - 1] * -(classes * (-1.0) ** (folds - 1))[:, None] * 0.3
    features = np.column_stack([telling, personal]).astype(np.float32)
    examples = Examples(features, classes, np.ones(3000), folds)
    ours = fit(examples, 3, [[0, 1], [2, 3, 4, 5]], [0.01])
    assert ours.columns.tolist() == [0, 1]
    inputs = ours.inputs(features)
    theirs = LogisticRegression(C=1 / (0.01 * 3000)).fit(inputs, classes).predict_proba(inputs)
    assert ours.probabilities(features) == pytest.approx(theirs, abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["p1a", "p1b"], "at least 2 people"),
        (["p2/vitals.jsonl"], "has no `stage`"),
        (["p1a", "p2", "--diary", "p2/stages.jsonl"], "has no column"),
        (["p1a", "p2", "--out", "p2/vitals.jsonl"], "is not a model"),
    ],
)
def test_a_mistake_gets_one_message(cli, lab, tmp_path, arguments, cause):
    result = cli("train", *(a if a.startswith("--") else lab / a for a in arguments))
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
    assert len(result.err.splitlines()) == 1
    assert not (tmp_path / "model.json").exists()


def test_the_shipped_model_is_rebuilt_and_holds_its_accuracy_floor(cli, recordings, tmp_path):
    names = ("psg-watch", "psg-ecg", "psg-coarse", "home-watch", "days")
    figures = json.loads(
        cli("train", *(recordings / n for n in names), "--json", timeout_s=900).out
    )
    home, coarse, ecg, watch = figures["sets"]

    def kappa(found, condition="as recorded", which="live", classes="4"):
        return found["conditions"][condition][which]["classes"][classes]["kappa"]

    def sleep_found(condition):
        two = watch["conditions"][condition]["live"]["classes"]["2"]
        return two["stages"]["sleep"]["sensitivity"]

    assert kappa(watch) >= 0.54
    assert kappa(watch, which="final") >= 0.57
    assert kappa(watch, "heart rate alone") >= 0.51
    assert kappa(watch, "one reading a minute") >= 0.46
    assert kappa(watch) - kappa(watch, "1 Hz movement, noisy") < 0.03
    assert kappa(watch) - kappa(watch, "the same with kicks") < 0.03
    assert kappa(watch) - kappa(watch, "3% doubled or halved") < 0.02
    assert kappa(watch, "from 2 h on") - kappa(watch, "started 2 h in") < 0.09
    assert sleep_found("pulse 20 higher") > 0.9
    assert watch["conditions"]["as recorded"]["live"]["late_wake_found"] >= 0.4
    assert kappa(ecg, classes="3") >= 0.40
    assert kappa(coarse, which="final") >= 0.28
    assert kappa(home, which="final") >= 0.59
    for result in watch["conditions"]["as recorded"].values():
        assert result["total_sleep_error_min"]["absolute"]["mean"] < 20
    for found in (watch, ecg, figures):
        assert all(abs(row["confidence"] - row["right"]) < 0.1 for row in found["calibration"])

    (days,) = figures["diaries"]
    for condition, most in {
        "as recorded": 0.03,
        "beats alone": 0.12,
        "heart rate alone": 0.2,
    }.items():
        live, final = days["conditions"][condition].values()
        assert live["awake_called_sleep"] < most
        assert final["evening_to_morning"]["false_sleep_min"] < 20
        assert final["evening_to_morning"]["asleep_in_bed"] > 0.7

    # Two candidates can tie, and then another computer's rounding chooses the other. So the two
    # models are compared by what they say.
    rebuilt, shipped = load_model(str(tmp_path / "model.json")), load_model("")
    assert rebuilt.fingerprints == shipped.fingerprints
    (night,) = copies_of(Settings(), 0, Source(Files((recordings / "psg-watch/1066528",))))
    (beats,) = copies_of(Settings(), 0, Source(Files((recordings / "psg-ecg/slp01a",))))
    copies = [*night.tests.values(), beats.tests[AS_RECORDED]]
    for new, old in zip(*(held_out.tested(m, copies) for m in (rebuilt, shipped)), strict=True):
        for which in ("live", "final"):
            assert np.nanmean(abs(new.in_bed[which] - old.in_bed[which])) < 0.005, "run make model"
            assert np.nanmean(abs(new.up[which] - old.up[which])) < 0.005, "run make model"
