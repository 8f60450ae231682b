"""What users stored with release 0.1.0 still opens, and gives the same answers. make_fixtures.py wrote it."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from edfio import read_edf

from eegops.runtime import Bundle
from release.surface import lost_json_keys
from support import call, snapshot

ANSWERS = json.loads((Path(__file__).parent / "0.1.0/answers.json").read_text())
VERSIONS = ANSWERS["versions"]
# Another processor rounds differently. That can move a spike, and in training it adds up.
INFERENCE, TRAINING = 2e-3, 0.03


def predicted(folder, *arguments):
    return list(csv.DictReader(io.StringIO(call(folder, "predict", *arguments).stdout)))


def probabilities(rows):
    return np.array([[float(row["p_rest"]), float(row["p_task"])] for row in rows])


def assert_same_rows(rows, released):
    assert list(rows[0])[: len(released[0])] == list(released[0])
    assert [(float(r["onset_s"]), r["label"]) for r in rows] == [(float(r["onset_s"]), r["label"]) for r in released]
    np.testing.assert_allclose(probabilities(rows), probabilities(released), atol=INFERENCE)


def new_recording(study):
    return pd.DataFrame({signal.label: signal.data for signal in read_edf(study / "new.edf").signals})


@pytest.mark.parametrize("use", ANSWERS["bundles"])
def test_a_bundle_predicts_the_same(study, use):
    assert_same_rows(predicted(study, *use.split()), ANSWERS["bundles"][use])


@pytest.mark.parametrize("name", ["dense", "spiking"])
def test_a_bundle_predicts_the_same_in_python(study, name):
    bundle, table = Bundle(study / "bundles" / name), new_recording(study)
    data, released = table.to_numpy().T, probabilities(ANSWERS["bundles"][f"bundles/{name} new.edf"])
    assert (bundle.channels, bundle.sfreq, bundle.window_samples) == (tuple(table), 128, 256)
    assert (bundle.classes, bundle.manifest["format_version"]) == (("rest", "task"), 1)
    whole = bundle.predict(data_uv=data, channels=list(table), sfreq=128, smooth_s=0.0, rest=None)
    stream = bundle.stream(channels=list(table), sfreq=128)
    pieces = [*(stream.push(chunk_uv=chunk) for chunk in np.array_split(data, 7, axis=1)), stream.finish()]
    bare = bundle.predict_windows(windows_uv=data.reshape(4, -1, 256).swapaxes(0, 1))
    for found in (whole.probabilities, np.concatenate([piece.probabilities for piece in pieces]), bare):
        np.testing.assert_allclose(found, released, atol=INFERENCE)


@pytest.mark.slow
@pytest.mark.parametrize("model", VERSIONS)
def test_a_registered_version_predicts_the_same_and_keeps_its_lineage(study, model):
    import mlflow

    released = VERSIONS[model]
    address = f"models:/sums/{released['lineage']['version']}"
    assert_same_rows(predicted(study, address, "new.edf"), released["predictions"])
    lineage = json.loads(call(study, "lineage", address, "--json").stdout)
    for key, value in released["lineage"].items():
        assert value.items() <= lineage[key].items() if isinstance(value, dict) else value == lineage[key], key
    mlflow.set_tracking_uri(f"sqlite:///{study}/mlflow.db")
    table = mlflow.pyfunc.load_model(address).predict(new_recording(study), params={"sfreq": 128})
    assert_same_rows(table.to_dict("records"), released["predictions"])


@pytest.mark.slow
def test_the_runs_and_the_aliases_are_all_there(study):
    assert all(model in call(study, "compare", "sums", "--json").stdout for model in VERSIONS)
    assert all(alias in call(study, "history", "sums").stdout for alias in ("champion", "dense", "spiking"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "models"),
    [
        (f"retrain models:/sums/{VERSIONS['transformer']['lineage']['version']}", ["transformer"]),
        ("train sums --model flagship --model snn-bands", ["flagship", "snn-bands"]),
    ],
)
def test_a_runs_record_and_the_params_file_train_to_the_same_predictions(study, shared_prefect, command, models):
    before = snapshot(study / "data")
    rows = json.loads(call(study, *command.split(), "--json").stdout)
    assert lost_json_keys(command.split()[0], rows) == set()
    assert [row["model"] for row in rows] == models
    for row in rows:
        released, tolerance = VERSIONS[row["model"]], INFERENCE if row["model"] == "flagship" else TRAINING
        for score in ("balanced_accuracy", "auc"):
            assert row["scores"][score] == pytest.approx(released["lineage"]["scores"][score], abs=tolerance)
        now = predicted(study, f"models:/sums/{version_of(study, row['run_id'])}", "new.edf")
        # A model that is trained today also flags unfamiliar windows, and gives those no probabilities.
        pairs = [pair for pair in zip(now, released["predictions"], strict=True) if pair[0]["p_rest"]]
        assert len(pairs) > 0.8 * len(now)
        new, old = map(probabilities, zip(*pairs, strict=True))
        assert np.abs(new - old).mean() < tolerance
    assert snapshot(study / "data") == before


def version_of(study, run_id):
    import mlflow

    (found,) = mlflow.MlflowClient(f"sqlite:///{study}/mlflow.db").search_model_versions(f"run_id='{run_id}'")
    return found.version


@pytest.mark.slow
def test_a_released_version_is_promoted_for_a_released_profile_and_rolled_back(released_workspace):
    study = released_workspace()
    windows = (study / "prepared/sums/windows.f32").read_bytes()
    call(study, "promote", "sums", "--model=flagship", "--alias=spiking", "--target=earbud.yaml", "--out=again")
    assert_same_rows(predicted(study, "again", "new.edf"), ANSWERS["bundles"]["bundles/dense new.edf"])
    now, then = (json.loads((study / name / "report.json").read_text()) for name in ("again", "bundles/dense"))
    assert now["targets"]["earbud"]["fits"] == then["targets"]["earbud"]["fits"]
    assert (study / "prepared/sums/windows.f32").read_bytes() == windows
    call(study, "rollback", "sums", "--alias=spiking")
    assert_same_rows(predicted(study, "models:/sums@spiking", "new.edf"), VERSIONS["snn-bands"]["predictions"])
