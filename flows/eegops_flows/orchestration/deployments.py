"""The workspace's Prefect deployments."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

from eegops.config.yaml_text import parse_yaml
from eegops.errors import UserError, about
from eegops.files import write_json
from eegops.recordings.text import read_text
from eegops_flows.workspace.file_templates import workspace_files
from eegops_flows.workspace.layout import WorkspaceFolder

POOL = "eegops"
GPU_POOL = "eegops-gpu"


def wanted_deployments(workspace: WorkspaceFolder) -> dict[str, Any]:
    """The content of prefect.yaml, with the deployments that it does not list added.

    Those are one for each experiment, and any that a new workspace of this release would have. They use the work
    pool of the file's first deployment.
    """
    experiments, path = workspace.params().experiments, workspace.root / "prefect.yaml"
    text = read_text(path)
    with about(path):
        content = parse_yaml(text)
        try:
            listed = {deployment["name"] for deployment in content["deployments"]}
            first = min(content["deployments"], key=lambda deployment: not deployment["name"].startswith("train-"))
            entrypoint, pool = first["entrypoint"], first["work_pool"]
        except (KeyError, ValueError, TypeError, AttributeError) as error:
            raise UserError(
                "it needs deployments with a name, an entrypoint and a work_pool. Restore it from git."
            ) from error
    built_in = parse_yaml(workspace_files()["prefect.yaml"])["deployments"]
    training = [{"name": f"train-{n}", "entrypoint": entrypoint, "parameters": {"experiment": n}} for n in experiments]
    wanted = {deployment["name"]: deployment for deployment in (*built_in, *training)}
    content["deployments"] += [{**each, "work_pool": pool} for name, each in wanted.items() if name not in listed]
    return dict(content)


def for_gpus(content: dict[str, Any]) -> dict[str, Any]:
    """The deployments of the GPU pool: those that prefect.yaml puts there, and NAME-gpu for each that trains.

    A copy has no schedule or trigger, which would run the same training twice.
    """
    listed = {each["name"]: each for each in content["deployments"] if pool_of(each) == GPU_POOL}
    copies = {
        f"{each['name']}-gpu": {key: each[key] for key in ("entrypoint", "parameters", "pull") if key in each}
        for each in content["deployments"]
        if pool_of(each) == POOL and each["name"].startswith("train-")
    }
    named = {name: {**copy, "name": name, "work_pool": {"name": GPU_POOL}} for name, copy in copies.items()}
    return content | {"deployments": list((named | listed).values())}


def pool_of(deployment: dict[str, Any]) -> object:
    pool = deployment.get("work_pool")
    return pool.get("name") if isinstance(pool, dict) else None


def register_deployments(workspace: WorkspaceFolder, content: dict[str, Any], environment: Mapping[str, str]) -> None:
    """Create the work pool and the deployments in ``content`` on the server that ``environment`` names."""
    file, log = workspace.state("prefect.yaml"), workspace.state("deploy.log")
    write_json(file, content)
    with log.open("w") as output:
        done = subprocess.run(
            [sys.executable, "-m", f"{__package__}.registration", str(file)],
            cwd=workspace.root,
            env={**os.environ, **environment},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            check=False,
        )
    if done.returncode:
        raise UserError(f"the deployments of prefect.yaml could not be registered. {log} says why.")
