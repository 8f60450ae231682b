"""What each stage of dvc.yaml depends on."""

import shutil
from fnmatch import fnmatch

import grimp
import pytest

from eegops_flows.stages.inputs import write_inputs
from eegops_flows.workspace.code_hashes import UNUSED_BY
from eegops_flows.workspace.creation import workspace_files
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


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("eegops", "eegops_models", "eegops_flows", cache_dir=None)


@pytest.mark.parametrize(
    ("stage", "module"), [("prepare", "eegops.preparation.prepare"), ("train", "eegops_flows.steps.training")]
)
def test_a_stage_imports_none_of_the_code_that_it_leaves_out(imports, stage, module):
    files = [f"{name.replace('.', '/')}.py" for name in imports.find_upstream_modules(module) | {module}]
    assert [file for file in files if any(fnmatch(file, pattern) for pattern in UNUSED_BY[stage])] == []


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


@pytest.mark.parametrize("edited", ["mine.py", "blocks.py", "start.safetensors"])
def test_an_own_module_what_it_imports_and_its_weights_change_that_model_alone(folder, edited):
    for name, text in (("mine.py", "import blocks\n"), ("blocks.py", ""), ("start.safetensors", ""), ("other.py", "")):
        (folder / name).write_text(text)
    with editing_params(folder) as params:
        params["models"]["mine"] = {"family": "mine.Net", "options": {"weights": "start.safetensors"}}
        params["pipeline"]["models"] = ["mine", "snn"]
    before = inputs(folder)
    (folder / "other.py").write_text("# edited\n")
    assert changed_since(before, folder) == set()
    (folder / edited).write_text("# edited\n")
    assert changed_since(before, folder) == {"train/simulated/mine"}
