"""Every command, flag, JSON key, deployment parameter and Python name of each release is still there."""

import json
import os
import shutil
import sys

import pytest
from ruamel.yaml import YAML

from release.releases import each
from release.surface import describe_flow, describe_help, describe_public, json_keys
from support import call, cli, run

CHECKED_ELSEWHERE = ("train", "retrain", "tune")  # by test_stored.py and test_cluster.py, which run them anyway


@pytest.mark.parametrize(("release", "command"), each(lambda release: release.commands), ids=str)
def test_a_command_keeps_its_flags_and_needs_no_new_argument(release, command, tmp_path):
    released = release.pinned("interface")["commands"][command]
    now = describe_help(call(tmp_path, *command.split(), "--help", env={"COLUMNS": "200"}).stdout)
    assert set(released["flags"]) <= set(now["flags"])
    assert len(now["arguments"]) <= len(released["arguments"])


@pytest.mark.parametrize(("release", "name"), each(lambda release: release.python), ids=str)
def test_a_python_name_keeps_its_members_and_their_parameters(release, name):
    members = describe_public(name)
    for member, released in release.pinned("interface")["python"][name].items():
        assert member in members
        if released is None:
            continue
        now = {parameter: (place, *facts) for place, (parameter, *facts) in enumerate(members[member])}
        for place, (parameter, kind, optional, *default) in enumerate(released):
            new_place, new_kind, new_optional, *new_default = now.pop(parameter)
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), (member, parameter)
            assert kind == "KEYWORD_ONLY" or new_place == place, (member, parameter)
            assert new_optional >= optional, (member, parameter)
            assert not default or new_default == default, (member, parameter)
        assert all(optional or kind.startswith("VAR_") for _, kind, optional, *_ in now.values()), member


def lines_to_check(release):
    return [line for line in release.json_commands if not line.startswith(CHECKED_ELSEWHERE)]


@pytest.mark.slow
@pytest.mark.parametrize(("release", "line"), each(lines_to_check), ids=str)
def test_a_command_keeps_its_json_keys(release, study, line):
    printed = json.loads(call(study, *line.split(), "--json").stdout)
    assert set(release.pinned("interface")["json"][line]) - json_keys(printed) == set()


@pytest.mark.slow
def test_a_released_deployment_keeps_its_flow_and_parameters(release, study):
    flows = release.pinned("interface")["flows"]
    assert {deployment["entrypoint"] for deployment in YAML().load(study / "prefect.yaml")["deployments"]} == set(flows)
    for entrypoint, released in flows.items():
        now = describe_flow(entrypoint)
        assert (now["name"], now["parameters"]["required"]) == (released["name"], released["parameters"]["required"])
        for parameter, schema in released["parameters"]["properties"].items():
            kept = now["parameters"]["properties"][parameter]
            assert (kept.get("default"), kept.get("type")) == (schema.get("default"), schema.get("type")), parameter
            assert all(choice in kept["anyOf"] for choice in schema.get("anyOf", ())), parameter


@pytest.mark.slow
def test_the_released_example_plugin_adds_its_model_and_its_dataset(release, study, tmp_path):
    package, files = tmp_path / "package", tmp_path / "files"
    package.mkdir(), files.mkdir()
    for source in (release.folder / "plugin").iterdir():
        shutil.copy(source, package / source.stem)
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site")
    run(tmp_path, sys.executable, "-m", "pip", "install", *offline, package)
    for recording in (study / "data/sums").rglob("*.edf"):
        shutil.copy(recording, files)
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *sys.path])}
    workspace = shutil.copytree(study, tmp_path / "study", ignore=shutil.ignore_patterns("mlflow.db*"), symlinks=True)
    cli(workspace, "data", "add", "lab", files, env=env)
    (row,) = json.loads(cli(workspace, "train", "lab", "--model", "log-power", "--json", env=env).stdout)
    assert row["n_subjects"] == 8
    assert row["scores"]["auc"] > 0.7
