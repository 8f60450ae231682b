"""What each stage of dvc.yaml depends on."""

import shutil

import pytest

from eegops_flows.stages.inputs import write_inputs
from eegops_flows.workspace.file_templates import workspace_files
from eegops_flows.workspace.layout import WorkspaceFolder
from support import CHECKOUT, editing_params, snapshot


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "params.yaml").write_text(workspace_files()["params.yaml"])
    return tmp_path


def inputs(folder):
    write_inputs(WorkspaceFolder(folder))
    return {name.as_posix(): content for name, content in snapshot(folder / ".eegops/inputs").items() if content}


def changed_since(before, folder):
    return {name.removesuffix(".json") for name, content in inputs(folder).items() if content != before.get(name)}


def test_an_upgraded_library_changes_every_stage_that_computes(folder, monkeypatch):
    before = inputs(folder)
    monkeypatch.setattr("eegops_flows.stages.inputs.library_versions", lambda: "torch==99")
    assert changed_since(before, folder) == {name.removesuffix(".json") for name in before} - {"promote", "code"}


def test_an_edited_target_profile_changes_the_promotion_alone(folder):
    profile = shutil.copy(next((CHECKOUT / "platform/eegops/targets").rglob("*.yaml")), folder / "mine.yaml")
    with editing_params(folder) as params:
        params["promotion"]["targets"] = ["cpu", "mine.yaml"]
    before = inputs(folder)
    profile.write_text(profile.read_text() + "\n# edited\n")
    assert changed_since(before, folder) == {"promote"}


@pytest.mark.parametrize(
    ("section", "settings", "stages"),
    [
        ("compute", {"workers": 7}, set()),
        ("experiments", {"stew": {"window_s": 4}}, set()),
        ("models", {"snn": {"variants": {"simulated": {"window_s": 4}}}}, {"train/simulated/snn"}),
        ("models", {"snn": {"variants": {"stew": {"window_s": 4}}}}, set()),
    ],
)
def test_a_setting_changes_only_the_stages_that_use_it(folder, section, settings, stages):
    before = inputs(folder)
    with editing_params(folder) as params:
        params[section] = settings
    assert changed_since(before, folder) == stages


@pytest.mark.parametrize("edited", ["mine.py", "blocks/deep.py", "by_name.py", "path/shared.py", "start.safetensors"])
def test_an_own_module_what_it_imports_and_its_weights_change_that_model_alone(folder, edited, monkeypatch):
    files = {
        "mine.py": "import blocks.deep, importlib\nimportlib.import_module('by_name')\n",
        "blocks/deep.py": "def later():\n    from shared import anything\n",
    }
    for name, text in (
        dict.fromkeys(["by_name.py", "path/shared.py", "start.safetensors", "other.py"], "") | files
    ).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    monkeypatch.syspath_prepend(folder / "path")
    with editing_params(folder) as params:
        params["models"]["mine"] = {"family": "mine.Net", "options": {"weights": "start.safetensors"}}
        params["pipeline"]["models"] = ["mine", "snn"]
    before = inputs(folder)
    (folder / "other.py").write_text("# edited\n")
    assert changed_since(before, folder) == set()
    (folder / edited).write_text("# edited\n")
    assert changed_since(before, folder) == {"train/simulated/mine"}
