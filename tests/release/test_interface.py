"""Every command, flag, JSON key, deployment parameter and Python name of release 0.1.0 is still there."""

import importlib
import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from release.surface import describe_class, describe_help, lost_json_keys
from support import call, cli, run

FIXTURES = Path(__file__).parent / "0.1.0"
RELEASED = json.loads((FIXTURES / "interface.json").read_text())
CHECKED_ELSEWHERE = ("train", "retrain", "tune")  # by test_stored.py and test_cluster.py, which run them anyway


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags_and_needs_no_new_argument(tmp_path, command):
    now = describe_help(call(tmp_path, *command.split(), "--help", env={"COLUMNS": "200"}).stdout)
    assert set(RELEASED["commands"][command]["flags"]) <= set(now["flags"])
    assert len(now["arguments"]) <= len(RELEASED["commands"][command]["arguments"])


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_class_keeps_its_members_and_their_parameters(name):
    members = describe_class(*name.split(":"))
    for member, released in RELEASED["python"][name].items():
        assert member in members
        if released is None:
            continue
        now = {parameter: (place, kind, optional) for place, (parameter, kind, optional) in enumerate(members[member])}
        for place, (parameter, kind, optional) in enumerate(released):
            new_place, new_kind, new_optional = now.pop(parameter)
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), (member, parameter)
            assert kind == "KEYWORD_ONLY" or new_place == place, (member, parameter)
            assert new_optional >= optional, (member, parameter)
        assert all(optional or kind.startswith("VAR_") for _, kind, optional in now.values()), member


@pytest.mark.slow
@pytest.mark.parametrize("line", [line for line in RELEASED["json"] if not line.startswith(CHECKED_ELSEWHERE)])
def test_a_command_keeps_its_json_keys(study, shared_prefect, line):
    assert lost_json_keys(line.split()[0], json.loads(call(study, *line.split(), "--json").stdout)) == set()


@pytest.mark.slow
def test_a_released_deployment_keeps_its_flow_and_parameters(study):
    (entrypoint,) = {deployment["entrypoint"] for deployment in YAML().load(study / "prefect.yaml")["deployments"]}
    module, _, name = entrypoint.rpartition(".")
    flow, released = getattr(importlib.import_module(module), name), RELEASED["flow"]["parameters"]
    now = flow.parameters.model_dump_for_openapi()
    assert (flow.name, now["required"]) == (RELEASED["flow"]["name"], released["required"])
    for parameter, schema in released["properties"].items():
        kept = now["properties"][parameter]
        assert (kept.get("default"), kept.get("type")) == (schema.get("default"), schema.get("type")), parameter
        assert all(choice in kept["anyOf"] for choice in schema.get("anyOf", ())), parameter


@pytest.mark.slow
def test_the_released_example_plugin_adds_its_model_and_its_dataset(study, shared_prefect, tmp_path):
    package, files = tmp_path / "package", tmp_path / "files"
    package.mkdir(), files.mkdir()
    for source in (FIXTURES / "plugin").iterdir():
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
