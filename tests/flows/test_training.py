"""One workspace, from `eegops train` to predictions, with real DVC, Prefect and MLflow."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import mlflow
import numpy as np
import onnxruntime
import pandas as pd
import psutil
import pytest
from ruamel.yaml import YAML
from safetensors.numpy import load_file, save_file
from sklearn.metrics import balanced_accuracy_score

from eegops.recordings.reading import read_recording
from eegops.runtime import Bundle
from support import cli, commit_all, refusal, run

RECORDING = "data/simulated/sim03_task.edf"


@pytest.fixture(scope="module")
def workspace(new_workspace):
    folder = new_workspace()
    commit_all(folder)
    return folder


@pytest.fixture(scope="module")
def training(workspace):
    return cli(workspace, "train", "simulated", "--json")


@pytest.fixture(scope="module")
def rows(training):
    return {row["model"]: row for row in json.loads(training.stdout)}


@pytest.fixture(scope="module")
def client(workspace, training):
    return mlflow.MlflowClient(f"sqlite:///{workspace}/mlflow.db")


@pytest.fixture(scope="module")
def champion(workspace, training):
    cli(workspace, "promote", "simulated", "--out", "best")
    return workspace / "best"


def holder(client, alias="champion"):
    return client.get_model_version_by_alias("simulated", alias)


def test_output_is_the_json_and_a_line_for_each_model(training, rows):
    assert list(rows) == ["covariance", "transformer", "snn"]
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
    assert [point.step for point in client.get_metric_history(rows["snn"]["run_id"], "validation_loss")] == [
        1,
        2,
    ]


def test_the_score_is_that_of_the_kept_predictions(client, rows, tmp_path):
    client.download_artifacts(rows["snn"]["run_id"], "", str(tmp_path))
    table = pd.read_csv(tmp_path / "predictions.csv")
    assert len(table) == 900
    assert (table.groupby("subject")["fold"].nunique() == 1).all()
    assert balanced_accuracy_score(table.label, table.predicted) == pytest.approx(
        rows["snn"]["balanced_accuracy"]
    )
    assert {"confusion.png", "roc.png", "learning_curves.png"} <= {
        path.name for path in tmp_path.glob("*.png")
    }
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".pkl", ".pt", ".pth")]


def test_the_best_model_becomes_champion_with_its_bundle_logged(client, rows, champion):
    best = max(rows.values(), key=lambda row: row["balanced_accuracy"])
    assert holder(client).run_id == best["run_id"]
    logged = {artifact.path for artifact in client.list_artifacts(best["run_id"], "bundle")}
    assert logged == {
        f"bundle/{name}" for name in ("bundle.json", "model.onnx", "report.json", "report.html")
    }
    report = json.loads((champion / "report.json").read_text())
    assert report["scores"]["balanced_accuracy"] == best["balanced_accuracy"]
    assert list(report["parity"]["max_difference"]) == ["1", "37"]
    figures = report["targets"]["cpu"]["figures"]
    assert (figures["latency_median_ms"]["basis"], figures["energy_uj"]["basis"]) == ("measured", "estimated")


def test_onnxruntime_the_registry_and_the_command_agree(workspace, champion, tmp_path):
    recording = read_recording(workspace / RECORDING)
    windows = recording.data_uv.reshape(8, 30, 256).transpose(1, 0, 2).astype(np.float32)
    expected = onnxruntime.InferenceSession(champion / "model.onnx").run(["probabilities"], {"eeg": windows})[
        0
    ]
    frame = pd.DataFrame(recording.data_uv.T, columns=[name.upper() for name in recording.channels])
    frame.iloc[:, ::-1].assign(marker=0).to_csv(tmp_path / "recording.csv", index=False)
    script = (
        "import sys, mlflow, pandas; model = mlflow.pyfunc.load_model('models:/simulated@champion');"
        "print(model.predict(pandas.read_csv(sys.argv[1])).to_csv(index=False));"
        "assert not {'torch', 'eegops', 'prefect', 'dvc'} & set(sys.modules)"
    )
    for done in (
        run(workspace, sys.executable, "-c", script, tmp_path / "recording.csv"),
        cli(workspace, "predict", "models:/simulated@champion", RECORDING),
        cli(tmp_path, "predict", champion, "recording.csv", "--sfreq", 128),
    ):
        table = pd.read_csv(io.StringIO(done.stdout))
        assert list(table) == ["onset_s", "label", "p_rest", "p_task"]
        assert table.onset_s.tolist() == list(range(0, 60, 2))
        assert (table.label == "task").mean() > 0.6
        np.testing.assert_allclose(table[["p_rest", "p_task"]], expected, atol=1e-5)


def test_a_spiking_model_is_promoted_under_its_own_alias(workspace, client, rows, champion):
    cli(workspace, "promote", "simulated", "--model", "snn", "--alias", "edge", "--target", "loihi")
    assert holder(client, "edge").run_id == rows["snn"]["run_id"] != holder(client).run_id
    folder = workspace / "bundles" / f"simulated-v{holder(client, 'edge').version}"
    figures = json.loads((folder / "report.json").read_text())["targets"]["loihi"]["figures"]
    assert figures["energy_uj"]["value"] > figures["energy_spikes_only_uj"]["value"] > 0
    assert Bundle(folder).predict_windows(np.random.default_rng(0).normal(0, 9, (2, 8, 256))).shape == (2, 2)


def test_the_alias_stays_when_parity_fails(workspace, client, rows, champion):
    before = holder(client).version
    path = (
        workspace / "mlartifacts/simulated" / rows["transformer"]["run_id"] / "artifacts/network.safetensors"
    )
    weights = load_file(path)
    save_file(weights | {"positions": weights["positions"] + 0.5}, path)
    assert "parity fails" in refusal(workspace, "promote", "simulated", "--model", "transformer")
    assert holder(client).version == before


def test_a_folder_of_the_users_is_not_replaced(workspace, training):
    assert "not a bundle's" in refusal(workspace, "promote", "simulated", "--out", "data")


def test_bad_input_to_predict_is_explained(workspace, champion, tmp_path):
    (tmp_path / "few.csv").write_text("Fp1,Fp2\n" + "1,2\n30,40\n" * 200)
    assert "Fz C3 C4 Pz O1 O2 are missing" in refusal(
        tmp_path, "predict", champion, "few.csv", "--sfreq", 128
    )
    assert "alias" in refusal(workspace, "predict", "models:/simulated@nobody", RECORDING)
    damaged = shutil.copytree(champion, tmp_path / "damaged")
    (damaged / "model.onnx").write_bytes(b"")
    assert "model.onnx is missing or damaged" in refusal(workspace, "predict", damaged, RECORDING)


def test_a_leaky_score_is_marked_and_never_promoted_and_a_failure_spares_the_rest(new_workspace):
    workspace = new_workspace()
    models = ("--model", "transformer", "--model", "snn", "--set", "transformer.options.patch_samples=999")
    done = cli(workspace, "train", "simulated", "--protocol", "shuffled", *models, check=False)
    assert done.returncode == 1
    assert "shuffled (leaky)" in done.stdout
    assert "snn" in done.stdout
    assert "Error: transformer: transformer options: patch_samples exceeds" in done.stderr
    assert "Traceback" not in done.stderr
    runs = mlflow.MlflowClient(f"sqlite:///{workspace}/mlflow.db").search_runs("1", "tags.level = 'model'")
    statuses = {run.info.run_name: run.info.status for run in runs}
    assert statuses == {"snn (leaky)": "FINISHED", "transformer (leaky)": "FAILED"}
    assert "never promoted" in refusal(workspace, "promote", "simulated")


def test_ctrl_c_leaves_no_process_and_no_running_run(new_workspace):
    workspace = new_workspace()
    command = [
        "eegops",
        "train",
        "simulated",
        "--model",
        "snn",
        "--set",
        "epochs=9999",
        "--set",
        "patience=9999",
    ]
    with subprocess.Popen(
        command, cwd=workspace, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as job:
        while job.poll() is None and not list(workspace.glob(".eegops/scratch/*/snn/fit-1/epochs.jsonl")):
            time.sleep(0.2)
        children = psutil.Process(job.pid).children(recursive=True)
        os.killpg(job.pid, signal.SIGINT)
        message = job.communicate(timeout=60)[1]
    assert (job.returncode, message.splitlines()[1:]) == (130, ["Interrupted."])
    assert [c for c in psutil.wait_procs(children, timeout=5)[1] if c.status() != psutil.STATUS_ZOMBIE] == []
    runs = mlflow.MlflowClient(f"sqlite:///{workspace}/mlflow.db").search_runs("1")
    assert [run.info.status for run in runs] == ["KILLED"]
