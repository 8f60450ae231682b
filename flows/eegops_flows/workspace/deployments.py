"""Registering a Prefect deployment for each experiment."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

from eegops.config.loading import parse_yaml
from eegops.errors import UserError, about
from eegops.files import write_json
from eegops.recordings.text import read_text
from eegops_flows.workspace.layout import WorkspaceFolder

POOL = "eegops"


def wanted_deployments(workspace: WorkspaceFolder) -> dict[str, Any]:
    """prefect.yaml, with a deployment like its first for each experiment that it does not list."""
    experiments, path = workspace.params().experiments, workspace.root / "prefect.yaml"
    text = read_text(path)
    with about(path):
        content = parse_yaml(text)
        try:
            listed = {deployment["name"] for deployment in content["deployments"]}
            model = {key: content["deployments"][0][key] for key in ("entrypoint", "work_pool")}
        except (KeyError, IndexError, TypeError) as error:
            raise UserError(
                "it needs deployments with a name, an entrypoint and a work_pool. Restore it from git."
            ) from error
    content["deployments"] += [
        {**model, "name": f"train-{name}", "parameters": {"experiment": name}}
        for name in experiments
        if f"train-{name}" not in listed
    ]
    return dict(content)


def register_deployments(workspace: WorkspaceFolder, content: dict[str, Any], environment: Mapping[str, str]) -> None:
    file, log = workspace.state("prefect.yaml"), workspace.state("deploy.log")
    write_json(file, content)
    commands = (
        ["work-pool", "create", POOL, "--type", "process", "--overwrite"],
        ["deploy", "--all", "--prefect-file", str(file)],
    )
    with log.open("w") as output:
        for command in commands:
            done = subprocess.run(
                [sys.executable, "-m", "prefect", "--no-prompt", *command],
                cwd=workspace.root,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                check=False,
            )
            if done.returncode:
                raise UserError(f"the deployments of prefect.yaml could not be registered. {log} says why.")
