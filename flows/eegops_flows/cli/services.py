"""Commands that start, stop and check the services."""

import json as json_module
import os
import sys
from dataclasses import asdict
from typing import Annotated

from cyclopts import Parameter, validators

from eegops.errors import UserError
from eegops_flows.cli.output import notes, results

Port = Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))]


def up(*, mlflow_port: Port = 5000, prefect_port: Port = 4200) -> None:
    """Start the MLflow UI, a Prefect server and a worker on loopback.

    Args:
        mlflow_port: MLflow's port. If it is taken, a free one is used.
        prefect_port: Prefect's port. If it is taken, a free one is used.
    """
    from eegops_flows.services.links import experiment_links
    from eegops_flows.services.local import start_services
    from eegops_flows.workspace.layout import WorkspaceFolder

    workspace = WorkspaceFolder.find()
    with notes.status("Starting"):
        urls = start_services(workspace, mlflow_port=mlflow_port, prefect_port=prefect_port)
    for name, title in (("mlflow", "MLflow"), ("prefect", "Prefect")):
        results.print(f"{title:<9}{urls.get(name, 'the server that the environment names')}")
    for experiment, link in experiment_links(workspace, workspace.params().experiments).items():
        results.print(f"Runs of {experiment}, best first: {link}")
    results.print("Train with `prefect deployment run eegops/train-EXPERIMENT --watch`; stop with `eegops down`.")


def down() -> None:
    """Stop what `eegops up` started."""
    from eegops_flows.services.local import stop_services
    from eegops_flows.workspace.layout import WorkspaceFolder

    stopped = stop_services(WorkspaceFolder.find())
    results.print(f"Stopped {', '.join(stopped)}." if stopped else "Nothing was running.")


def worker(*, health_port: Port = 8080, gpu: bool = False) -> None:
    """Register the deployments with the server that PREFECT_API_URL names, and run them until stopped.

    Args:
        health_port: Where /health answers, on loopback.
        gpu: Work for the pool eegops-gpu, whose deployments are train-EXPERIMENT-gpu. It needs a working GPU.
    """
    from eegops.config.schema import Compute
    from eegops.training.device import choose_device
    from eegops_flows.orchestration.deployments import (
        GPU_POOL,
        POOL,
        for_gpus,
        register_deployments,
        wanted_deployments,
    )
    from eegops_flows.orchestration.server import check_server
    from eegops_flows.services.local import worker_command
    from eegops_flows.workspace.layout import WorkspaceFolder

    workspace = WorkspaceFolder.find()
    if not (url := os.environ.get("PREFECT_API_URL")):
        raise UserError("PREFECT_API_URL is not set. Name the team's server, or use `eegops up` for a local one.")
    check_server(url)
    if gpu and choose_device(Compute()) != "cuda":
        raise UserError("PyTorch can use no GPU here. Run `eegops doctor` to see why, or leave out --gpu.")
    deployments = wanted_deployments(workspace)
    register_deployments(workspace, for_gpus(deployments) if gpu else deployments, {})
    command, environment = worker_command(workspace, health_port, GPU_POOL if gpu else POOL)
    os.execve(sys.executable, [sys.executable, "-m", *command], os.environ | environment)


def doctor(*, recordings: bool = False, json: bool = False) -> None:
    """Check the installation, the workspace and the services, and compare any GPU with the CPU.

    Args:
        recordings: Also read every recording, and compare it with its checksum in data.dvc.
        json: Print JSON.
    """
    from eegops_flows.services.doctor import findings

    found = []
    for finding in findings(recordings=recordings):
        found.append(finding)
        if not json:
            results.print(f"{finding.status:<8}{finding.check:<16}{finding.text}")
    if json:
        print(json_module.dumps(list(map(asdict, found)), indent=2))
    if failed := [finding.check for finding in found if finding.status == "failed"]:
        raise UserError(f"these checks failed: {', '.join(failed)}.")
