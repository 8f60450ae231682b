"""Showing and editing a params.yaml that holds only what differs from the defaults."""

import json

import pytest

from eegops.config.loading import DEFAULTS, load_params
from eegops_flows.workspace.file_templates import workspace_files
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.params_file import restore_comments, save_comments
from support import call, editing_params, refusal


@pytest.fixture
def params_file(tmp_path):
    (tmp_path / ".dvc").mkdir()
    (path := tmp_path / "params.yaml").write_text(workspace_files()["params.yaml"])
    return path


def test_a_new_file_means_the_defaults_and_its_examples_are_valid(params_file):
    assert load_params(params_file) == load_params(DEFAULTS)
    settings, examples = params_file.read_text().split("# Examples:")
    params_file.write_text(settings + "\n".join(line[2:] for line in examples.splitlines()))
    assert load_params(params_file).models["transformer"].training.epochs == 50


def test_what_the_command_prints_can_be_pasted(params_file):
    before = load_params(params_file)
    params_file.write_text(params_file.read_text() + call(params_file.parent, "settings", "models").stdout)
    assert load_params(params_file) == before
    assert json.loads(call(params_file.parent, "settings", "evaluation.folds", "--json").stdout) == 5
    assert "Did you mean 'evaluation'" in refusal(params_file.parent, "settings", "evalution")


def test_comments_come_back_after_dvc_has_written_the_file(params_file):
    save_comments(workspace := WorkspaceFolder(params_file.parent))
    with editing_params(workspace.root) as params:
        params["evaluation"]["seed"] = 3
    assert "#" not in params_file.read_text()
    restore_comments(workspace)
    assert "# Examples:" in params_file.read_text()
    assert workspace.params().evaluation.seed == 3
