import io
import json
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

import eegops
from eegops.preparation.store import Store
from eegops.runs.jobs import FIT_FILE
from eegops.runs.progress import TrainingProgress
from eegops_flows import Workspace
from eegops_flows.workspace.layout import WorkspaceFolder
from support import call, wait_for

NETWORK = """
from torch import nn

class Small(nn.Module):
    def __init__(self, n_channels, n_classes):
        super().__init__()
        self.filters, self.out = nn.Conv1d(n_channels, 4, 9), nn.Linear(4, n_classes)

    def forward(self, eeg):
        return self.out((self.filters(eeg).square().mean(dim=-1) + 1e-3).log())
"""
PARAMS = """
format_version: 2
pipeline: {experiments: {simulated: simulated}, models: [mine]}
experiments: {simulated: {subjects: ["01", "02", "03", "04", "05", "06"]}}
models:
  mine: {family: own_network.Small, training: {epochs: 4, learning_rate: 0.02, batch_size: 16}}
evaluation: {folds: 2}
compute: {workers: 1, device: cpu}
promotion: {targets: [cpu]}
"""


@pytest.fixture(scope="module")
def study(new_workspace):
    root = new_workspace()
    (root / "own_network.py").write_text(NETWORK)
    (root / "params.yaml").write_text(PARAMS)
    workspace = Workspace(root, verbose=False)
    return workspace, workspace.train("simulated", ["mine"])


@pytest.mark.slow
def test_cross_validate_gives_the_scores_of_a_workspace(study, monkeypatch):
    workspace, (score,) = study
    store = Store(workspace.root / "prepared" / "simulated")
    monkeypatch.chdir(workspace.root)
    recipe = WorkspaceFolder(workspace.root).params().models["mine"].model_dump()
    model = eegops.EEGClassifier(recipe, sfreq=128, channels=store.description.channels, device="cpu")
    labels = np.array(store.description.classes)[store.labels]
    result = eegops.cross_validate(model, store.windows, labels, groups=store.subjects, folds=2)
    assert (result.balanced_accuracy, result.ci95) == (score.balanced_accuracy, score.ci95)
    assert result.scores["auc"] == pytest.approx(score.scores["auc"], abs=1e-6)


@pytest.mark.slow
def test_compare_agrees_with_the_command_and_leaves_mlflow_alone(study):
    workspace, (score,) = study
    (board,) = json.loads(call(workspace.root, "compare", "simulated", "--json").stdout)
    (ranked,) = workspace.compare("simulated")
    assert (ranked.run_id, ranked.subjects) == (score.run_id, board["models"][0]["subjects"])
    assert "MLFLOW_TRACKING_URI" not in os.environ


@pytest.mark.slow
def test_an_own_network_is_promoted_only_while_params_yaml_names_it(study):
    workspace, _ = study
    (workspace.root / "params.yaml").write_text(PARAMS.replace("own_network.Small", "eegnet"))
    with pytest.raises(eegops.UserError, match=r"own_network\.Small is not imported"):
        workspace.promote("simulated")
    with pytest.raises(eegops.UserError, match=r"own_network\.Small is not imported"):
        workspace.train("simulated", "mine", settings={"mine.family": "own_network.Small"})
    (workspace.root / "params.yaml").write_text(PARAMS)
    assert eegops.Bundle(workspace.promote("simulated")).manifest["lineage"]["model"] == "mine"


def test_a_folder_that_is_no_workspace_is_refused(tmp_path):
    with pytest.raises(eegops.UserError, match=r"Workspace\.create"):
        Workspace(tmp_path / "study")
    assert not any(tmp_path.iterdir())


def test_a_notebook_gets_a_line_for_each_finished_fold(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    spec = SimpleNamespace(name="mine", recipe=SimpleNamespace(training=SimpleNamespace(epochs=4)))
    job, shown = SimpleNamespace(spec=spec, fit_folder=lambda fold: tmp_path / str(fold)), io.StringIO()
    (tmp_path / "1").mkdir()
    (tmp_path / "1" / FIT_FILE).touch()
    with TrainingProgress([job], Console(file=shown)) as progress:
        progress.begin(job, 3, n_kept=0)
        assert wait_for(shown.getvalue) == "mine: 1 of 3 folds\n"
