"""One workspace, from `eegops train` to predictions, with real DVC and MLflow."""

import io
import json
import os
import shutil
import sys
from importlib.metadata import distribution

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import requests
from packaging.requirements import Requirement
from ruamel.yaml import YAML
from safetensors.numpy import load_file, save_file
from sklearn.metrics import balanced_accuracy_score

from eegops.recordings.reading import read_recording
from eegops.runtime import Bundle
from eegops_flows.services.processes import free_port
from support import (
    answers,
    call,
    cli,
    commit_all,
    editing_params,
    refusal,
    run,
    started,
    tracking_of,
    wait_for,
)

pytestmark = pytest.mark.slow
RECORDING = "data/simulated/sim03_task.edf"


@pytest.fixture(scope="module")
def workspace(new_workspace):
    folder = new_workspace()
    commit_all(folder)
    return folder


@pytest.fixture(scope="module")
def training(workspace):
    models = ("--model", "covariance", "--model", "transformer", "--model", "snn-bands")
    return cli(workspace, "train", "simulated", *models, "--json")


@pytest.fixture(scope="module")
def rows(training):
    return {row["model"]: row for row in json.loads(training.stdout)}


@pytest.fixture(scope="module")
def client(workspace, training):
    return tracking_of(workspace)


@pytest.fixture(scope="module")
def champion(workspace, training):
    assert cli(workspace, "promote", "simulated", "--out", "best").stderr == ""
    return workspace / "best"


def minimal_environment(folder, requirements):
    """A new environment with links to just these installed packages and their dependencies."""
    run(folder.parent, sys.executable, "-m", "venv", "--without-pip", folder)
    (site,), python = folder.glob("lib/*/site-packages"), folder / "bin/python"
    wanted, seen = list(map(Requirement, requirements)), set()
    while wanted:
        if (package := distribution(wanted.pop().name)).name in seen:
            continue
        seen.add(package.name)
        wanted += [
            r for r in map(Requirement, package.requires or ()) if not r.marker or r.marker.evaluate({"extra": ""})
        ]
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(package.locate_file(top))
    for command in ("mlflow", "uvicorn"):
        (folder / "bin" / command).write_text(f'#!/bin/sh\nexec {python} -m {command} "$@"\n')
        (folder / "bin" / command).chmod(0o755)
    return python


def holder(client, alias="champion"):
    return client.get_model_version_by_alias("simulated", alias)


def test_output_is_the_json_and_a_line_for_each_model(training, rows):
    assert list(rows) == ["covariance", "transformer", "snn-bands"]
    for row in rows.values():
        assert (row["experiment"], row["protocol"], row["n_subjects"]) == ("simulated", "subjects", 15)
        assert row["ci95"][0] < row["balanced_accuracy"] < row["ci95"][1]
    first, *others = training.stderr.splitlines()
    assert first.startswith("Training")
    assert sorted(line.partition(":")[0] for line in others) == sorted(rows)


def test_each_model_is_a_parent_run_with_folds_lineage_and_a_version(workspace, client, rows):
    stage = YAML().load(workspace / "dvc.lock")["stages"]["prepare@simulated"]
    raw = next(dependency for dependency in stage["deps"] if dependency["path"] == "data/simulated")
    versions = {version.run_id for version in client.search_model_versions("name = 'simulated'")}
    names = {"balanced_accuracy", "accuracy", "precision", "recall", "f1", "kappa", "auc"}
    for row in rows.values():
        parent = client.get_run(row["run_id"])
        folds = client.search_runs(parent.info.experiment_id, f"tags.mlflow.parentRunId = '{row['run_id']}'")
        assert [run.info.status for run in (parent, *folds)] == ["FINISHED"] * 3
        assert all(names <= set(run.data.metrics) for run in (parent, *folds))
        assert parent.data.metrics["balanced_accuracy"] == row["balanced_accuracy"]
        assert parent.data.tags["raw_data_hash"] == raw["md5"]
        assert parent.data.tags["prepared_data_hash"] == stage["outs"][0]["md5"]
        assert parent.data.tags["git_commit"] == run(workspace, "git", "rev-parse", "HEAD").stdout.strip()
        assert parent.data.params["seed"] == "0"
        assert row["run_id"] in versions
    assert [point.step for point in client.get_metric_history(rows["transformer"]["run_id"], "validation_loss")] == [
        1,
        2,
    ]


def test_the_score_is_that_of_the_kept_predictions(client, rows, tmp_path):
    client.download_artifacts(rows["snn-bands"]["run_id"], "", str(tmp_path))
    table = pd.read_csv(tmp_path / "predictions.csv")
    assert len(table) == 900
    assert (table.groupby("subject")["fold"].nunique() == 1).all()
    assert balanced_accuracy_score(table.label, table.predicted) == pytest.approx(
        rows["snn-bands"]["balanced_accuracy"]
    )
    assert {"confusion.png", "roc.png", "learning_curves.png", "embedding.png", "activity.png"} <= {
        path.name for path in tmp_path.glob("*.png")
    }
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".pkl", ".pt", ".pth")]


def test_the_best_model_becomes_champion_with_its_bundle_logged(client, rows, champion):
    best = max(rows.values(), key=lambda row: row["balanced_accuracy"])
    assert holder(client).run_id == best["run_id"]
    logged = client.list_artifacts(best["run_id"], holder(client).tags["bundle"].split("/", 2)[2])
    files = {"bundle.json", "model.onnx", "model.int8.onnx", "report.json", "report.html", "c"}
    assert {artifact.path.rpartition("/")[2] for artifact in logged} == files
    report = json.loads((champion / "report.json").read_text())
    assert report["scores"]["balanced_accuracy"] == best["balanced_accuracy"]
    assert list(report["parity"]["max_difference"]) == ["1", "37"]
    assert report["int8"]["scores"]["balanced_accuracy"] == pytest.approx(best["balanced_accuracy"], abs=0.02)
    figures = report["targets"]["cpu"]["figures"]
    assert (figures["latency_median_ms"]["basis"], figures["energy_uj"]["basis"]) == ("measured", "estimated")


def test_onnxruntime_the_registry_and_the_command_agree(workspace, champion, tmp_path):
    recording = read_recording(workspace / RECORDING)
    windows = recording.data_uv.reshape(8, 30, 256).transpose(1, 0, 2).astype(np.float32)
    expected = onnxruntime.InferenceSession(champion / "model.onnx").run(["probabilities"], {"eeg": windows})[0]
    frame = pd.DataFrame(recording.data_uv.T, columns=[name.upper() for name in recording.channels])
    frame.iloc[:, ::-1].assign(marker=0).to_csv(tmp_path / "recording.csv", index=False)
    script = (
        "import sys, mlflow, pandas; model = mlflow.pyfunc.load_model('models:/simulated@champion');"
        "print(model.predict(pandas.read_csv(sys.argv[1])).to_csv(index=False));"
        "assert not {'torch', 'eegops', 'prefect', 'dvc'} & set(sys.modules)"
    )
    for done in (
        run(workspace, sys.executable, "-c", script, tmp_path / "recording.csv"),
        call(workspace, "predict", "models:/simulated@champion", RECORDING),
        cli(tmp_path, "predict", champion, "recording.csv", "--sfreq", 128),
    ):
        table = pd.read_csv(io.StringIO(done.stdout))
        assert list(table) == ["onset_s", "label", "p_rest", "p_task"]
        assert table.onset_s.tolist() == list(range(0, 60, 2))
        assert (table.label == "task").mean() > 0.6
        np.testing.assert_allclose(table[["p_rest", "p_task"]], expected, atol=1e-5)


@pytest.fixture(scope="module")
def edge(workspace, client, champion):
    """Only the spiking model fits Loihi, so with a budget there it is picked over better ones."""
    call(workspace, "promote", "simulated", "--alias", "edge", "--target", "loihi", "--max-energy-uj", 10)
    return workspace / "bundles" / f"simulated-v{holder(client, 'edge').version}"


def test_a_budget_picks_the_best_model_that_fits_for_its_own_alias(client, rows, edge):
    assert holder(client, "edge").run_id == rows["snn-bands"]["run_id"] != holder(client).run_id
    figures = json.loads((edge / "report.json").read_text())["targets"]["loihi"]["figures"]
    assert 10 > figures["energy_uj"]["value"] > figures["energy_spikes_only_uj"]["value"] > 0
    assert {"model.nir", "weights.int8.safetensors", "c/eegops.c"} <= set(Bundle(edge).manifest["checksums"])


def test_a_refusal_names_its_gate_and_figures(workspace, rows, champion):
    worse = refusal(workspace, "promote", "simulated", "--model", "snn-bands")
    assert "gate 'no worse than the holder'" in worse
    assert f"{rows['snn-bands']['balanced_accuracy']:.4f}" in worse
    small = refusal(workspace, "promote", "simulated", "--model", "covariance", "--max-size-kib", 1)
    assert "gate 'budgets'" in small
    assert "the budget is 1" in small


@pytest.mark.parametrize("alias", ["champion", "edge"])
def test_mlflow_serves_with_only_the_listed_requirements(workspace, champion, edge, alias, tmp_path):
    uri, url = f"models:/simulated@{alias}", f"http://127.0.0.1:{(port := free_port())}"
    (listed,) = workspace.glob(f"mlartifacts/*/{holder(tracking_of(workspace), alias).run_id}/*/model/requirements.txt")
    python = minimal_environment(tmp_path / "env", listed.read_text().splitlines())
    assert "No module named 'torch'" in run(tmp_path, python, "-c", "import torch", check=False).stderr
    assert not list(listed.parent.rglob("*.pkl"))
    env = os.environ | {"PATH": f"{python.parent}:/usr/bin:/bin"}
    serve = ("mlflow", "models", "serve", "--model-uri", uri, "--port", port, "--env-manager", "local")
    recording = read_recording(workspace / RECORDING)
    frame = pd.DataFrame(recording.data_uv.T, columns=recording.channels).iloc[:, ::-1]
    with started(workspace, *serve, env=env) as server:
        wait_for(lambda: answers(f"{url}/ping"), server)
        good, bad = (
            requests.post(
                f"{url}/invocations", json={"dataframe_split": f.to_dict("split"), "params": {"smooth_s": 10}}
            )
            for f in (frame, frame.iloc[:, 1:])
        )
    expected = Bundle(edge if alias == "edge" else champion).predict(
        recording.data_uv, recording.channels, 128, smooth_s=10
    )
    np.testing.assert_allclose(pd.DataFrame(good.json()["predictions"]).p_task, expected.probabilities[:, 1], atol=1e-5)
    assert (bad.ok, "O2 are missing" in bad.text) == (False, True)


def test_rollback_and_history(workspace, client, edge):
    before = holder(client, "edge").version
    call(workspace, "promote", "simulated", "--alias", "edge")
    assert holder(client, "edge").version == holder(client).version != before
    call(workspace, "rollback", "simulated", "--alias", "edge")
    assert holder(client, "edge").version == before
    moves = [
        line.split()[2:4] for line in call(workspace, "history", "simulated").stdout.splitlines() if "version" in line
    ]
    assert tracking_of(workspace).get_run(holder(client).run_id).data.tags["alias"] == "champion"
    assert moves == [["champion", "promote"], ["edge", "promote"], ["edge", "promote"], ["edge", "rollback"]]
    assert "no earlier version" in refusal(workspace, "rollback", "simulated", "--alias", "edge")


def test_predict_calibrates_on_the_start_of_a_file_and_leaves_it_out(workspace, champion):
    rest = RECORDING.replace("task", "rest")
    table = pd.read_csv(io.StringIO(call(workspace, "predict", champion, rest, "--calibrate", rest).stdout))
    plain = pd.read_csv(io.StringIO(call(workspace, "predict", champion, rest).stdout))
    assert table.onset_s.tolist() == list(range(30, 60, 2))
    assert not np.allclose(table.p_task, plain.p_task[15:], atol=1e-5)


def test_the_alias_stays_when_parity_fails(workspace, client, rows, champion):
    before = holder(client).version
    path = workspace / "mlartifacts/simulated" / rows["transformer"]["run_id"] / "artifacts/network.safetensors"
    weights = load_file(path)
    save_file(weights | {"positions": weights["positions"] + 0.5}, path)
    assert "parity fails" in refusal(workspace, "promote", "simulated", "--model", "transformer", "--alias", "x")
    assert holder(client).version == before


def test_a_folder_of_the_users_is_not_replaced(workspace, training):
    assert "not a bundle's" in refusal(workspace, "promote", "simulated", "--out", "data")


def test_bad_input_to_predict_is_explained(workspace, champion, tmp_path):
    (tmp_path / "few.csv").write_text("Fp1,Fp2\n" + "1,2\n30,40\n" * 200)
    assert "Fz C3 C4 Pz O1 O2 are missing" in refusal(tmp_path, "predict", champion, "few.csv", "--sfreq", 128)
    assert "alias" in refusal(workspace, "predict", "models:/simulated@nobody", RECORDING)
    damaged = shutil.copytree(champion, tmp_path / "damaged")
    (damaged / "model.onnx").write_bytes(b"")
    assert "model.onnx is missing or damaged" in refusal(workspace, "predict", damaged, RECORDING)


@pytest.mark.thorough
def test_a_version_is_trained_again_from_its_own_data_and_settings(workspace, client, rows, edge, tmp_path):
    origin = json.loads(call(workspace, "lineage", "models:/simulated@edge", "--json").stdout)
    assert (origin["run_id"], origin["settings"]["training.epochs"]) == (rows["snn-bands"]["run_id"], "3")
    fewer = shutil.copytree(workspace / "data/simulated", tmp_path / "fewer", ignore=shutil.ignore_patterns("sim1*"))
    call(workspace, "data", "add", "simulated", fewer)
    with editing_params(workspace) as params:
        params["models"]["snn-bands"]["training"]["epochs"] = 1
    (again,) = json.loads(call(workspace, "retrain", "models:/simulated@edge", "--json").stdout)
    assert (again["scores"], again["n_subjects"]) == (rows["snn-bands"]["scores"], 15)
    assert "have changed since" in refusal(workspace, "promote", "simulated")
