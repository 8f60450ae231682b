import pytest

from eegops.errors import UserError
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.training_ahead import collect_results, folder_ahead, leave_failure, runs_whole_pipeline


@pytest.mark.parametrize("line", ["repro", "repro --force", "-q repro", "exp run --temp -S evaluation.seed=1"])
def test_these_commands_go_on_to_every_stale_stage(line):
    assert runs_whole_pipeline(line.split())


@pytest.mark.parametrize("line", ["", "repro train@stew-snn", "repro --interactive", "repro -k", "exp run -n a train"])
def test_these_may_not(line):
    assert not runs_whole_pipeline(line.split())


def test_results_are_collected_only_under_the_settings_that_made_them(tmp_path):
    workspace, inputs = WorkspaceFolder(tmp_path), tmp_path / ".eegops/inputs/train/stew/snn.json"
    inputs.parent.mkdir(parents=True)
    inputs.write_text("first")
    (waiting := folder_ahead(workspace, "stew", "snn")).mkdir(parents=True)
    (waiting / "metrics.json").write_text("{}")
    inputs.write_text("second")
    assert not collect_results(workspace, "stew", "snn")
    inputs.write_text("first")
    assert collect_results(workspace, "stew", "snn")
    assert (tmp_path / "results/stew/snn/metrics.json").read_text() == "{}"


def test_a_failure_fails_the_models_own_stage(tmp_path):
    leave_failure(workspace := WorkspaceFolder(tmp_path), "stew", "snn", "no memory")
    with pytest.raises(UserError, match="snn: no memory"):
        collect_results(workspace, "stew", "snn")
