"""`bedside train`: its workings on simulated nights, and the accuracy floor on real ones."""

import json
import shutil

import numpy as np
import pytest
from bedside.offline.fit import fit_experts
from bedside.offline.train import train
from bedside.offline.train_copies import AS_RECORDED, training_nights

from bedside.models import load_model
from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.samples import Sample
from detectors.staging.learned.model import Model
from stream.simulation.night import simulated_night
from stream.simulation.truth import true_night
from tests.made_up import unwatched, write_recording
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
    again = train([lab], Settings(), 0, unwatched).model
    assert model.credit == "Simulated"
    assert json.loads(model.to_bytes())["experts"] == json.loads(again.to_bytes())["experts"]

    (tmp_path / "config.toml").write_text('[staging]\nmodel = "own/model.json"\n')
    assert cli("analyze", lab / "p2", "--out", "out", "--no-report").code == 0
    (folder,) = ended_nights(tmp_path / "out")
    assert folder.summary["versions"]["model"] == model.version != load_model("").version
    (found,) = json.loads(cli("evaluate", lab / "p2", "--json").out)["sets"]
    assert "learned" not in found["methods"]


def test_held_out_answers_are_the_pipelines_with_a_model_of_the_other_people(lab, tmp_path):
    twin = shutil.copytree(lab / "p1a", tmp_path / "lab" / "someone-else")
    trained = train([lab, twin], Settings(), 0, unwatched)
    assert trained.folds == 2  # a copy under another name is no new person
    (p2,) = training_nights(Settings(), 0, lab / "p2")
    (path := tmp_path / "p2.json").write_bytes(Model(fit_experts(p2.lessons)).to_bytes())
    settings = Settings(staging={"model": str(path)})
    compared = 0
    for night, condition, _, answers in trained.held_out["recordings"]:
        if condition == AS_RECORDED and night.name in ("p1a", "p1b"):
            (record,) = score(open_recording(lab / night.name, settings), settings)
            for which, estimates in answers.items():
                piped = getattr(record.methods["learned"], which)
                same = [a.stage == b.stage for a, b in zip(estimates, piped, strict=True)]
                assert np.mean(same) > 0.99  # the file's weights are rounded
            compared += 1
    assert compared == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["p1a", "p1b"], "at least 2 people"),
        (["p2/vitals.jsonl"], "has no `stage`"),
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
    sets = (recordings / "psg-watch", recordings / "psg-ecg")
    result = cli("train", *sets, "--json", timeout_s=900)
    ecg, watch = json.loads(result.out)["sets"]

    def kappa(found, condition="as recorded", which="live", classes="4"):
        return found["conditions"][condition][which]["classes"][classes]["kappa"]

    assert kappa(watch) >= 0.54
    assert kappa(watch, which="final") >= 0.57
    assert kappa(watch, "heart rate alone") >= 0.51
    assert kappa(watch, "one reading a minute") >= 0.46
    assert kappa(watch) - kappa(watch, "1 Hz movement, noisy") < 0.03
    assert kappa(watch) - kappa(watch, "the same with kicks") < 0.03
    assert kappa(ecg, classes="3") >= 0.40
    for result in watch["conditions"]["as recorded"].values():
        assert result["total_sleep_error_min"]["absolute"]["mean"] < 20
    for found in (watch, ecg):
        assert all(abs(row["confidence"] - row["right"]) < 0.1 for row in found["calibration"])

    rebuilt, shipped = load_model(str(tmp_path / "model.json")), load_model("")
    assert rebuilt.fingerprints == shipped.fingerprints
    for new, old in zip(rebuilt.experts, shipped.experts, strict=True):
        for part in ("first", "live", "final"):
            weights = getattr(old, part).weights
            assert getattr(new, part).weights == pytest.approx(weights, abs=0.02), "run make model"
