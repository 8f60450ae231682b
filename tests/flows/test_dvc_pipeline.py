"""`dvc repro` in a fresh clone of the checkout, whose own copy of the code is what runs."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from rich.console import Console
from ruamel.yaml import YAML

from eegops_flows.steps.preparation import prepared_data, require_data
from eegops_flows.workspace.file_templates import workspace_files
from eegops_flows.workspace.layout import WorkspaceFolder
from support import (
    call,
    commit_all,
    committed,
    copy_checkout,
    editing_params,
    quicken,
    ran,
    refusal,
    run,
    snapshot,
    tracking_of,
    trained,
    write_eegmat,
    write_stew,
)

TRAINING = {"train@simulated-svm", "train@simulated-snn"}
pytestmark = pytest.mark.slow


def with_own_code(folder, *command):
    path = os.pathsep.join(str(folder / root) for root in ("models", "platform", "flows"))
    return run(folder, *command, env=os.environ | {"PYTHONPATH": path}).stdout


def dvc(folder, *arguments):
    return with_own_code(folder, "dvc", *arguments)


def stale(folder):
    with_own_code(folder, "eegops", "stage", "inputs")
    return set(json.loads(dvc(folder, "status", "--json"))) - {"inputs"}


@contextmanager
def changed(path):
    before = path.read_bytes()
    path.write_bytes(before + b"\n# changed\n")
    yield
    path.write_bytes(before)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = copy_checkout(tmp_path_factory.mktemp("checkout"))
    quicken(folder)
    with editing_params(folder) as params:
        params["pipeline"]["models"] = ["svm", "snn"]
    commit_all(folder)
    call(folder, "data", "add", "simulated")
    assert (folder / "data.dvc").read_text() == committed("data.dvc")
    assert ran(dvc(folder, "repro")) == ["prepare@simulated", *sorted(TRAINING, reverse=True), "promote@simulated"]
    assert len(tracking_of(folder).search_model_versions()) == 2
    return folder


def test_a_second_run_does_nothing(checkout):
    assert (checkout / "bundles/simulated/model.onnx").exists()
    assert ran(dvc(checkout, "repro")) == []


@pytest.mark.thorough
def test_a_changed_setting_reruns_that_model_alone(checkout):
    with editing_params(checkout) as params:
        params["models"]["snn"]["options"]["n_neurons"] = 32
    assert ran(dvc(checkout, "repro")) == ["train@simulated-snn", "promote@simulated"]


@pytest.mark.parametrize(
    ("path", "stages"),
    [
        ("data/simulated/sim01_rest.edf", {"data.dvc", "prepare@simulated"}),
        ("platform/eegops/recordings/reading.py", {"prepare@simulated", *TRAINING, "promote@simulated"}),
    ],
)
def test_changed_data_or_code_makes_what_depends_on_it_stale(checkout, path, stages):
    with changed(checkout / path):
        assert stale(checkout) == stages


def test_a_changed_default_makes_that_model_alone_stale(checkout):
    with changed(path := checkout / "platform/eegops/config/defaults.yaml"):
        defaults = YAML().load(path)
        defaults["models"]["svm"]["options"]["slices"] = 2
        defaults["models"]["snn"]["training"]["epochs"] = 99  # params.yaml sets this
        YAML().dump(defaults, path)
        assert stale(checkout) == {"train@simulated-svm"}


def test_metrics_and_plots_show(checkout):
    metrics = json.loads(dvc(checkout, "metrics", "show", "--json"))[""]["data"]
    assert metrics["results/simulated/svm/metrics.json"]["data"]["balanced_accuracy"] > 0.7
    dvc(checkout, "plots", "show")
    page = (checkout / "dvc_plots/index.html").read_text()
    assert all(f"results/simulated/snn/{name}.csv" in page for name in ("roc", "predictions", "subjects"))


def test_the_command_line_gives_the_pipelines_numbers_and_leaves_it_fresh(checkout):
    (row,) = trained(checkout, "simulated", "--model", "snn")
    metrics = json.loads((checkout / "results/simulated/snn/metrics.json").read_text())
    assert row["balanced_accuracy"] == metrics["balanced_accuracy"]
    assert stale(checkout) == set()


@pytest.fixture(scope="module")
def pushed(checkout, tmp_path_factory):
    dvc(checkout, "remote", "add", "--default", "folder", tmp_path_factory.mktemp("remote"))
    dvc(checkout, "push")
    commit_all(checkout)
    return checkout


def pulled_clone(origin, folder, *arguments):
    run(origin, "git", "clone", "--quiet", origin, folder)
    dvc(folder, "pull", *arguments)
    return folder


def test_a_clone_pulls_everything_and_a_backup_restores_the_registry_there(pushed, tmp_path):
    clone = pulled_clone(pushed, tmp_path / "clone")
    for name in ("data", "prepared", "results", "bundles"):
        assert snapshot(clone / name) == snapshot(pushed / name)
    shutil.copy(pushed / "mlflow.db", clone)
    shutil.copytree(pushed / "mlartifacts", clone / "mlartifacts")
    assert ran(dvc(clone, "repro")) == []
    assert run(clone, "git", "status", "--porcelain").stdout == ""

    predict = ("predict", "models:/simulated@champion", "data/simulated/sim01_rest.edf")
    assert call(clone, *predict).stdout == call(pushed, *predict).stdout
    assert all(version.source.startswith(clone.as_uri()) for version in tracking_of(clone).search_model_versions())


@pytest.mark.thorough
def test_a_clone_without_the_registry_trains_the_model_that_it_must_promote(pushed, tmp_path):
    clone = pulled_clone(pushed, tmp_path / "clone")
    results = snapshot(clone / "results")
    assert ran(dvc(clone, "repro")) == ["promote@simulated"]
    champion = tracking_of(clone).get_model_version_by_alias("simulated", "champion")
    assert json.loads((clone / "bundles/simulated/bundle.json").read_text())["lineage"]["run_id"] == champion.run_id
    assert not (clone / "bundles/simulated/NOT-CURRENT.txt").exists()
    assert snapshot(clone / "results") == results


@pytest.mark.parametrize("way", ["--temp", pytest.param("--queue", marks=pytest.mark.thorough)])
def test_an_experiment_in_a_copy_sets_a_new_key_and_registers_in_the_workspace(pushed, way):
    before, seed = (pushed / "params.yaml").read_bytes(), len(way)
    dvc(pushed, "exp", "run", way, "-S", f"evaluation.seed={seed}", "train@simulated-svm")
    if way == "--queue":
        dvc(pushed, "exp", "run", "--run-all")
    newest = max(int(version.version) for version in tracking_of(pushed).search_model_versions())
    lineage = json.loads(call(pushed, "lineage", f"models:/simulated/{newest}", "--json").stdout)
    assert int(lineage["settings"]["seed"]) == seed
    assert (pushed / "params.yaml").read_bytes() == before


def test_the_demos_first_steps_leave_the_checkout_clean_and_a_clone_can_pull_before_any_stage_ran(tmp_path):
    folder = copy_checkout(tmp_path / "first")
    run(folder, "git", "init", "--quiet")
    dvc(folder, "remote", "add", "--default", "folder", tmp_path / "remote")
    commit_all(folder)
    workspace = WorkspaceFolder(folder)
    require_data(workspace, experiment := workspace.params().experiment("simulated"), Console(quiet=True))
    store = prepared_data(workspace, "simulated", experiment, tmp_path).store
    assert snapshot(store) == snapshot(folder / "prepared/simulated")
    assert run(folder, "git", "status", "--porcelain").stdout == ""
    dvc(folder, "push")
    for name, argument in (("recordings", "data.dvc"), ("all", "--allow-missing")):
        assert snapshot(pulled_clone(folder, tmp_path / name, argument) / "data") == snapshot(folder / "data") != {}


def test_adding_a_dataset_pins_and_enables_it_and_never_drops_a_colleagues(tmp_path):
    folder = copy_checkout(tmp_path / "first")
    commit_all(folder)
    call(folder, "data", "add", "stew", write_stew(tmp_path / "stew"))
    assert YAML().load(folder / "data.dvc")["outs"][0]["nfiles"] == 30 + 7
    assert "data.dvc" not in stale(folder)
    assert "prepare@stew" in stale(folder)
    assert (folder / "params.yaml").read_text().replace("    stew: stew\n", "") == workspace_files()["params.yaml"]

    eegmat = write_eegmat(tmp_path / "eegmat")
    shutil.rmtree(folder / "data/stew")
    call(folder, "data", "add", "eegmat", eegmat)
    assert YAML().load(folder / "data.dvc")["outs"][0]["nfiles"] == 30 + 7 + 5
    commit_all(folder)
    run(tmp_path, "git", "clone", "--quiet", folder, "clone")
    assert "dvc pull" in refusal(tmp_path / "clone", "data", "add", "eegmat", eegmat)


def test_the_checkouts_workspace_files_are_the_templates():
    for name, text in workspace_files(checkout=True).items():
        assert committed(name) == text, name
