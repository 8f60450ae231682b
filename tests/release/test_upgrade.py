"""`dvc repro` in a release's workspace, after an upgrade."""

import json
import re
from pathlib import Path

import pytest

from eegops.config.loading import parse_yaml
from eegops_flows.orchestration.deployments import wanted_deployments
from eegops_flows.workspace.file_templates import workspace_files
from eegops_flows.workspace.layout import WorkspaceFolder
from release.releases import FIRST
from release.surface import json_keys
from support import CHECKOUT, call, ran, refusal, run

PACKAGES = ("platform/eegops", "models/eegops_models", "flows/eegops_flows")
# A misleading figure, and the fingerprints of the training people. See docs/upgrading.md.
WITHDRAWN = r"\.figures\.battery_days|^\.training_profile\.(power_courses|recordings)$"
C_FILES = r"^\.checksums\.c/"  # the best version needs a filter, so its bundle has none. See test_promotion.py.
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


@pytest.mark.slow
def test_it_runs_in_a_new_environment_after_the_old_one_was_deleted(release, released_workspace, tmp_path):
    study = released_workspace(release)
    params = (study / "params.yaml").read_bytes()
    if release is FIRST:
        link_code(study, tmp_path / "deleted")
        assert "updated dvc.yaml" in call(study, "history", "sums").stderr  # as any command does
    assert ran(run(study, "dvc", "repro").stdout) == ["prepare@sums", "train@sums-flagship", "promote@sums"]
    assert ran(run(study, "dvc", "repro").stdout) == []
    assert (study / "params.yaml").read_bytes() == params
    for name, keys in release.pinned("interface")["files"].items():
        written = json.loads((study / name.replace("bundles/dense", "bundles/sums")).read_text())
        lost = set(keys) - json_keys(written)
        assert [key for key in lost if not re.search(f"{WITHDRAWN}|{C_FILES}", key)] == [], name


def test_a_workspace_of_0_1_is_migrated_after_an_upgrade_in_place(released_workspace):
    link_code(study := released_workspace(FIRST), CHECKOUT)
    call(study, "stage", "migrate")
    assert all((CHECKOUT / package / "__init__.py").is_file() for package in PACKAGES)
    assert parse_yaml((study / "dvc.yaml").read_text()) == parse_yaml(workspace_files()["dvc.yaml"])


def test_new_deployments_are_registered_though_prefect_yaml_lacks_them(study):
    released = parse_yaml((study / "prefect.yaml").read_text())["deployments"]
    wanted = wanted_deployments(WorkspaceFolder(study))["deployments"]
    assert wanted[: len(released)] == released
    entrypoints = {deployment["name"]: deployment["entrypoint"] for deployment in wanted}
    assert entrypoints["monitor"] == "eegops_flows.monitor_flow.monitor"
    assert entrypoints["train-sums"] == released[0]["entrypoint"]


def test_the_migration_keeps_the_users_edits(released_workspace):
    study = released_workspace(FIRST)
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
def test_edits_that_cannot_be_kept_stop_it_and_nothing_changes(released_workspace, old, new, message):
    edit(study := released_workspace(FIRST), old, new)
    assert message in refusal(study, "stage", "migrate")
