"""A score belongs to its data, settings and code: a run is reused or resumed only if all of those are the same."""

import json
import os
import shutil
import sys

import pytest

from eegops.runs.executor import LocalExecutor
from eegops_flows.steps.planning import make_plan
from eegops_flows.steps.preparation import prepared_data
from eegops_flows.workspace.layout import WorkspaceFolder
from support import call, editing_params, run, snapshot, tracking_of, trained

pytestmark = pytest.mark.slow
QUICK = ("simulated", "--model", "covariance")
NETWORK = """
import torch
from blocks import WIDTH


class Net(torch.nn.Module):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Linear(n_chans, WIDTH), torch.nn.Linear(WIDTH, n_outputs))

    def forward(self, eeg):
        return self.layers(eeg.diff(dim=2).abs().mean(2).log())
"""


@pytest.fixture(scope="module")
def original(new_workspace):
    """A workspace with one trained model, and that model's result."""
    workspace = new_workspace()
    with editing_params(workspace) as params:
        params["pipeline"]["models"] = ["covariance"]
    return workspace, trained(workspace, *QUICK)[0]


@pytest.fixture
def first(original):
    return original[1]


@pytest.fixture
def workspace(original, tmp_path):
    """A copy, in a folder whose name needs escaping in an address, a template and a shell."""
    return shutil.copytree(original[0], tmp_path / """a %20 b?c {x} 'd' "e" #f""", symlinks=True)


def swap_labels(workspace, people=range(1, 16, 2)):
    for person in people:
        rest, task = (workspace / f"data/simulated/sim{person:02}_{name}.edf" for name in ("rest", "task"))
        contents = rest.read_bytes(), task.read_bytes()
        task.write_bytes(contents[0])
        rest.write_bytes(contents[1])


def key_of(workspace, *settings):
    folder = WorkspaceFolder(workspace)
    (request,) = (plan := make_plan(folder, "simulated", ["covariance"], None, settings)).requests
    with folder.scratch() as scratch:
        data = prepared_data(folder, "simulated", request.experiment_settings, scratch)
        return plan.specify(request, data).lineage.run_key


def test_the_same_command_gives_the_finished_run_and_starts_no_prefect(workspace, first):
    script = "import sys, eegops_flows.cli as c\ntry: c.main()\nfinally: assert 'prefect' not in sys.modules"
    done = run(workspace, sys.executable, "-c", script, "train", *QUICK, "--json")
    assert json.loads(done.stdout) == [first]
    assert "unchanged since version 1 of simulated" in done.stderr
    call(workspace, "stage", "train", "simulated", "covariance")
    assert json.loads((workspace / "results/simulated/covariance/record.json").read_text())["run_id"] == first["run_id"]
    assert len(tracking_of(workspace).search_model_versions()) == 1


def test_the_key_changes_with_all_that_decides_a_result_and_with_nothing_else(workspace, first, monkeypatch):
    key = tracking_of(workspace).get_run(first["run_id"]).data.tags["run_key"]
    assert key_of(workspace, "workers=2", "seed=0") == key
    others = [key_of(workspace, setting) for setting in ("seed=1", "epochs=1", "window_s=1", "folds=3", "threads=2")]
    for name in ("eegops_hash", "library_versions", "choose_device"):
        with monkeypatch.context() as patch:
            patch.setattr(f"eegops.runs.plan.{name}", lambda *_: "other")
            others.append(key_of(workspace))
    swap_labels(workspace, [1])
    others.append(key_of(workspace))
    assert len({key, *others}) == len(others) + 1


def test_force_trains_anyway_and_a_copy_keeps_its_own_artifacts(original, workspace, first):
    before = snapshot(original[0])
    (mine := workspace / "prepared/simulated/notes.txt").write_text("mine")
    (again,) = trained(workspace, *QUICK, "--force")
    assert (again["scores"], again["run_id"] != first["run_id"]) == (first["scores"], True)
    call(workspace, "promote", "simulated", "--version", 1)
    assert (snapshot(original[0]), mine.read_text()) == (before, "mine")
    assert list(workspace.glob(f"mlartifacts/simulated/{again['run_id']}/artifacts/record.json"))

    client = tracking_of(workspace)
    client.delete_run(again["run_id"])
    assert trained(workspace, *QUICK) == [first]
    client.delete_model_version("simulated", "1")
    assert trained(workspace, *QUICK)[0]["run_id"] not in (first["run_id"], again["run_id"])


def test_a_train_stage_run_alone_on_changed_data_gives_that_datas_score(workspace, first):
    workspace = workspace.rename(workspace.with_name(workspace.name.replace("{x}", "")))  # `dvc` itself fails on braces
    swap_labels(workspace)
    run(workspace, "dvc", "repro", "--single-item", "--force", "train@simulated-covariance")
    metrics = json.loads((workspace / "results/simulated/covariance/metrics.json").read_text())
    assert metrics["balanced_accuracy"] < 0.65 < 0.8 < first["balanced_accuracy"]
    assert trained(workspace, *QUICK)[0]["balanced_accuracy"] == metrics["balanced_accuracy"]
    assert call(workspace, "promote", "simulated", check=False).returncode == 1


def test_preparing_other_data_during_a_training_changes_nothing_in_it(workspace, first, monkeypatch):
    fit_folds = LocalExecutor.fit_folds

    def after_a_change(executor, job, numbers):
        swap_labels(workspace)
        run(workspace, "eegops", "stage", "prepare", "simulated")
        (workspace / "prepared/simulated/windows.f32").write_bytes(b"written in place")
        fit_folds(executor, job, numbers)

    with monkeypatch.context() as patch:
        patch.setattr(LocalExecutor, "fit_folds", after_a_change)
        assert trained(workspace, *QUICK, "--force")[0]["scores"] == first["scores"]
    assert trained(workspace, *QUICK)[0]["balanced_accuracy"] < 0.65


def test_doctor_finds_a_recording_that_was_edited_with_its_size_and_time_kept(workspace, first):
    assert "30 files are as data.dvc pins them" in call(workspace, "doctor", "--recordings").stdout
    trained(workspace, *QUICK)
    path = workspace / "data/simulated/sim01_rest.edf"
    stat = path.stat()
    with path.open("r+b") as file:
        file.seek(-100, os.SEEK_END)
        file.write(bytes(100))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    key = key_of(workspace)
    done = call(workspace, "doctor", "--recordings", check=False)
    assert (done.returncode, "simulated/sim01_rest.edf" in done.stdout) == (1, True)
    path.touch()  # as the message advises
    assert key_of(workspace) != key


def test_an_edit_to_an_imported_module_resumes_no_fold_and_blocks_no_promotion(workspace, monkeypatch):
    (workspace / "mine.py").write_text(NETWORK)
    (workspace / "blocks.py").write_text("WIDTH = 8\n")
    with editing_params(workspace) as params:
        params["models"]["mine"] = {"family": "mine.Net", "training": {"epochs": 2}}
    train = ("train", "simulated", "--model", "mine")

    def interrupted(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(LocalExecutor, "fit_final", lambda *_: 1 / 0)
            return call(workspace, *train, *arguments, check=False).stderr

    interrupted()
    assert "resuming, with 2 of 2" in interrupted()
    assert "resuming" not in interrupted("--force")
    (workspace / "blocks.py").write_text("WIDTH = 9\n")
    assert "resuming" not in call(workspace, *train).stderr
    assert "unchanged since version 2" in call(workspace, *train).stderr

    (workspace / "blocks.py").write_text("WIDTH = 7\n")
    overruled = ("--accept", "above-chance", "--reason", "a test")
    done = call(workspace, "promote", "simulated", "--model", "mine", *overruled, check=False)
    assert (done.returncode, "version 2 (mine)" in done.stderr) == (1, True)
    assert "is version 1, covariance" in call(workspace, "promote", "simulated").stdout


def test_code_that_is_edited_during_a_training_registers_nothing(workspace, monkeypatch):
    (workspace / "mine.py").write_text(NETWORK)
    (workspace / "blocks.py").write_text("WIDTH = 8\n")
    with editing_params(workspace) as params:
        params["models"]["mine"] = {"family": "mine.Net", "training": {"epochs": 1}}
    fit_final = LocalExecutor.fit_final

    def after_an_edit(*arguments):
        (workspace / "blocks.py").write_text("WIDTH = 9\n")
        fit_final(*arguments)

    monkeypatch.setattr(LocalExecutor, "fit_final", after_an_edit)
    done = call(workspace, "train", "simulated", "--model", "mine", check=False)
    assert (done.returncode, "changed while it trained" in done.stderr) == (1, True)
    assert len(tracking_of(workspace).search_model_versions()) == 1
