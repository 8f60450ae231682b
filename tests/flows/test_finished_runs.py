"""A run with the same data, settings, seed and code is reported, not trained again."""

import json
import shutil
import sys

import pytest

from support import call, run, tracking_of, trained

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_prefect")]
QUICK = ("simulated", "--model", "snn")


@pytest.fixture(scope="module")
def workspace(new_workspace):
    return new_workspace()


@pytest.fixture(scope="module")
def first(workspace):
    return trained(workspace, *QUICK)[0]


def n_versions(workspace):
    return len(tracking_of(workspace).search_model_versions())


def would_reuse(workspace, *settings):
    from eegops_flows.cli.output import notes
    from eegops_flows.steps.finished_runs import finished_runs
    from eegops_flows.steps.planning import make_plan
    from eegops_flows.workspace.layout import WorkspaceFolder

    folder = WorkspaceFolder(workspace)
    return bool(finished_runs(folder, make_plan(folder, "simulated", ["snn"], None, settings), notes))


def test_the_same_command_prints_the_same_and_starts_neither_pytorch_nor_prefect(workspace, first):
    script = (
        "import sys, eegops_flows.cli as c\ntry: c.main()\nfinally: assert not {'torch', 'prefect'} & {*sys.modules}"
    )
    done = run(workspace, sys.executable, "-c", script, "train", *QUICK, "--json")
    assert json.loads(done.stdout) == [first]
    assert "unchanged since version 1 of simulated" in done.stderr
    call(workspace, "stage", "train", "simulated", "snn")
    assert json.loads((workspace / "results/simulated/snn/record.json").read_text())["run_id"] == first["run_id"]
    assert n_versions(workspace) == 1


def test_other_settings_seed_code_or_data_are_trained(workspace, first, monkeypatch):
    assert would_reuse(workspace, "workers=2", "seed=0")
    for setting in ("seed=1", "epochs=1", "options.n_neurons=9", "window_s=1", "evaluation.folds=3"):
        assert not would_reuse(workspace, setting), setting
    with monkeypatch.context() as patch:
        patch.setattr("eegops_flows.steps.finished_runs.code_digest", lambda: "edited")
        assert not would_reuse(workspace)
    extra = shutil.copy(workspace / "data/simulated/sim01_rest.edf", workspace / "data/simulated/copy.edf")
    assert not would_reuse(workspace)
    extra.unlink()


def test_force_trains_anyway_and_what_was_deleted_is_not_reused(workspace, first):
    (again,) = trained(workspace, *QUICK, "--force")
    assert (again["scores"], n_versions(workspace)) == (first["scores"], 2)
    client = tracking_of(workspace)
    client.delete_run(again["run_id"])
    assert would_reuse(workspace)
    client.delete_model_version("simulated", "1")
    assert not would_reuse(workspace)
