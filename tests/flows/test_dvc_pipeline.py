"""`dvc repro` in a fresh clone of the checkout, whose own copy of the code is what runs."""

import json
import os
import shutil
from contextlib import contextmanager

import grimp
import pytest
from ruamel.yaml import YAML

from eegops_flows.workspace.creation import workspace_files
from support import (
    CHECKOUT,
    call,
    commit_all,
    committed,
    copy_checkout,
    editing_params,
    quicken,
    refusal,
    run,
    snapshot,
    trained,
    write_eegmat,
    write_stew,
)

TRAINING = {"train@simulated-svm", "train@simulated-snn"}


def dvc(folder, *arguments):
    path = os.pathsep.join(str(folder / root) for root in ("models", "platform", "flows"))
    return run(folder, "dvc", *arguments, env=os.environ | {"PYTHONPATH": path}).stdout


def ran(output):
    return [line.split("'")[1] for line in output.splitlines() if line.startswith("Running stage")]


def stale(folder):
    return set(json.loads(dvc(folder, "status", "--json")))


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
    return folder


def test_a_second_run_does_nothing(checkout):
    assert (checkout / "bundles/simulated/model.onnx").exists()
    assert ran(dvc(checkout, "repro")) == []


def test_a_changed_setting_reruns_that_model_alone(checkout):
    with editing_params(checkout) as params:
        params["models"]["snn"]["options"]["n_neurons"] = 32
    assert ran(dvc(checkout, "repro")) == ["train@simulated-snn", "promote@simulated"]


@pytest.mark.parametrize(
    ("path", "stages"),
    [
        ("data/simulated/sim01_rest.edf", {"data.dvc", "prepare@simulated"}),
        ("platform/eegops/recordings/binary.py", {"prepare@simulated"}),
        ("platform/eegops/training/loop.py", TRAINING),
        ("platform/eegops/edge/latency.py", {"promote@simulated"}),
        ("flows/eegops_flows/cli/services.py", set()),
    ],
)
def test_changed_data_or_code_makes_what_depends_on_it_stale(checkout, path, stages):
    with changed(checkout / path):
        assert stale(checkout) == stages


def test_metrics_and_plots_show(checkout):
    metrics = json.loads(dvc(checkout, "metrics", "show", "--json"))[""]["data"]
    assert metrics["results/simulated/svm/metrics.json"]["data"]["balanced_accuracy"] > 0.7
    dvc(checkout, "plots", "show")
    page = (checkout / "dvc_plots/index.html").read_text()
    assert all(f"results/simulated/snn/{name}.csv" in page for name in ("roc", "predictions", "subjects"))


def test_the_command_line_gives_the_pipelines_numbers_and_leaves_it_fresh(checkout, shared_prefect):
    (row,) = trained(checkout, "simulated", "--model", "snn")
    metrics = json.loads((checkout / "results/simulated/snn/metrics.json").read_text())
    assert row["balanced_accuracy"] == metrics["balanced_accuracy"]
    assert stale(checkout) == set()


def test_push_then_pull_into_a_fresh_clone(checkout, tmp_path):
    dvc(checkout, "remote", "add", "--default", "folder", tmp_path / "remote")
    dvc(checkout, "push")
    commit_all(checkout)
    run(tmp_path, "git", "clone", "--quiet", checkout, "clone")
    dvc(tmp_path / "clone", "pull")
    for name in ("data", "prepared", "results", "bundles"):
        assert snapshot(tmp_path / "clone" / name) == snapshot(checkout / name)
    assert ran(dvc(tmp_path / "clone", "repro")) == []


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


@pytest.mark.parametrize(
    ("stage", "module"), [("prepare", "eegops.preparation.prepare"), ("train", "eegops.pipeline.runner")]
)
def test_a_stage_depends_on_all_the_code_that_it_imports(stage, module):
    stages = YAML().load(CHECKOUT / "dvc.yaml")["stages"]
    # What preparation does reaches training through the prepared data.
    deps = [*stages["prepare"]["do"]["deps"], *(stages["train"]["deps"] if stage == "train" else [])]
    packages = [
        dep.replace("${code.platform}", "eegops").replace("${code.models}", "eegops_models").removesuffix(".py")
        for dep in deps
    ]
    without_effect = {
        "eegops.errors",
        "eegops.files",
        "eegops.startup",
        "eegops.config.section",
        "eegops.runtime.errors",
    }
    imported = grimp.build_graph("eegops", "eegops_models", cache_dir=None).find_upstream_modules(module)
    uncovered = [
        name
        for name in imported - without_effect
        if not any(f"{name.replace('.', '/')}/".startswith(f"{package}/") for package in packages)
    ]
    assert uncovered == []
