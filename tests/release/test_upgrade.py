"""`dvc repro` in a workspace of release 0.1.0, after an upgrade."""

import json
import os
import re
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from eegops.config.loading import parse_yaml
from eegops_flows.orchestration.deployments import wanted_deployments
from eegops_flows.workspace.creation import workspace_files
from eegops_flows.workspace.layout import WorkspaceFolder
from release.surface import json_keys
from support import CHECKOUT, call, ran, refusal, run

PACKAGES = ("platform/eegops", "models/eegops_models", "flows/eegops_flows")
WITHDRAWN = r"\.figures\.battery_days"  # a misleading figure: see docs/upgrading.md
OWN_STAGE = """
  # My own table.
  table:
    cmd: python table.py
    deps: [table.py, "${code.platform}/edge/export.py"]
    params: [evaluation]
"""


def link_code(study, source):
    (study / ".eegops/code").mkdir(parents=True)
    for package in PACKAGES:
        (study / ".eegops/code" / Path(package).name).symlink_to(source / package)


def edit(study, old, new):
    text = (study / "dvc.yaml").read_text()
    assert old in text
    (study / "dvc.yaml").write_text(text.replace(old, new, 1))


@pytest.fixture(scope="module")
def new_python(tmp_path_factory):
    """The Python of another environment, with the start-up hook as the wheel installs it."""
    venv.create(folder := tmp_path_factory.mktemp("environment"), symlinks=True)
    site = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
    (site / "libraries.pth").write_text("\n".join(filter(None, sys.path)))
    for name in ("eegops-dvc.pth", "eegops_dvc_hook.py"):
        shutil.copy(CHECKOUT / "flows" / name, site)
    return folder / "bin/python"


@pytest.mark.slow
def test_it_runs_in_a_new_environment_after_the_old_one_was_deleted(released_workspace, new_python, tmp_path):
    link_code(study := released_workspace(), tmp_path / "deleted")
    params = (study / "params.yaml").read_bytes()
    first = run(study, new_python, "-m", "dvc", "repro")
    assert "updated dvc.yaml" in first.stderr
    assert ran(first.stdout) == ["prepare@sums", "train@sums-flagship", "promote@sums"]
    assert ran(run(study, new_python, "-m", "dvc", "repro").stdout) == []
    assert (study / "params.yaml").read_bytes() == params
    for name, keys in json.loads((Path(__file__).parent / "0.1.0/interface.json").read_text())["files"].items():
        written = json.loads((study / name.replace("bundles/dense", "bundles/sums")).read_text())
        assert [key for key in set(keys) - json_keys(written) if not re.search(WITHDRAWN, key)] == [], name


@pytest.mark.slow
def test_it_runs_after_an_upgrade_in_place_even_without_the_hook(released_workspace):
    link_code(study := released_workspace(), CHECKOUT)
    elsewhere = "import sys, dvc.cli; sys.exit(dvc.cli.main())"  # as when DVC is installed on its own
    done = run(study, sys.executable, "-c", elsewhere, "repro", "prepare@sums")
    assert ran(done.stdout) == ["prepare@sums"]
    assert parse_yaml((study / "dvc.yaml").read_text()) == parse_yaml(workspace_files()["dvc.yaml"])


@pytest.mark.slow
def test_the_hook_leaves_the_workspace_alone_where_the_old_code_runs(released_workspace, new_python, tmp_path):
    (tmp_path / "eegops_flows/workspace").mkdir(parents=True)
    (tmp_path / "eegops_flows/__init__.py").touch()
    before = ((study := released_workspace()) / "dvc.yaml").read_bytes()
    run(study, new_python, "-m", "dvc", "repro", "data.dvc", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert (study / "dvc.yaml").read_bytes() == before


def test_new_deployments_are_registered_though_prefect_yaml_lacks_them(study):
    released = parse_yaml((study / "prefect.yaml").read_text())["deployments"]
    wanted = wanted_deployments(WorkspaceFolder(study))["deployments"]
    assert wanted[: len(released)] == released
    added = {deployment["name"]: deployment["entrypoint"] for deployment in wanted[len(released) :]}
    assert added["monitor"] == "eegops_flows.monitor_flow.monitor"
    assert added["train-sums"] == released[0]["entrypoint"]


def test_the_migration_keeps_the_users_edits(released_workspace):
    study = released_workspace()
    edit(
        study,
        "      - prepared/${item.experiment}\n",
        "      - prepared/${item.experiment}\n      - notes.txt  # mine\n",
    )
    edit(study, "cmd: eegops stage train", "cmd: nice eegops stage train")
    edit(study, "vars:\n", "vars:\n  - colour: red\n")
    (study / "dvc.yaml").write_text(old := (study / "dvc.yaml").read_text() + OWN_STAGE)
    call(study, "stage", "migrate")
    content = parse_yaml(text := (study / "dvc.yaml").read_text())
    assert "# mine" in text
    assert "# My own table." in text
    assert content["vars"] == [{"colour": "red"}]
    assert content["stages"]["train"]["cmd"].startswith("nice ")
    assert "notes.txt" in content["stages"]["train"]["deps"]
    assert content["stages"]["table"]["deps"] == ["table.py", ".eegops/inputs/code.json"]
    assert content["stages"]["table"]["params"] == ["evaluation"]
    assert (study / ".eegops/dvc-0.1.0.yaml").read_text() == old
    assert call(study, "stage", "migrate").stderr == ""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stages:\n", "stages:\n  inputs:\n    cmd: ls\n", "Rename your stage"),
        ("stage link", "stage link && ls", "Move your commands"),
        ("stages:\n", "stages:\n  count:\n    cmd: wc ${code.platform}/train.py\n", "Remove that path"),
    ],
)
def test_edits_that_cannot_be_kept_stop_it_and_nothing_changes(released_workspace, new_python, old, new, message):
    edit(study := released_workspace(), old, new)
    assert message in refusal(study, "stage", "migrate")
    stopped = run(study, new_python, "-m", "dvc", "repro", check=False)
    assert (stopped.returncode, message in stopped.stderr, stopped.stdout) == (1, True, "")
