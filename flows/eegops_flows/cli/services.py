"""Commands that start and stop the local services."""

from typing import Annotated

from cyclopts import Parameter, validators

from eegops_flows.cli.output import notes, results

Port = Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))]


def up(*, mlflow_port: Port = 5000, prefect_port: Port = 4200) -> None:
    """Start the MLflow UI, a Prefect server and a worker on loopback.

    Args:
        mlflow_port: MLflow's port. If it is taken, a free one is used.
        prefect_port: Prefect's port. If it is taken, a free one is used.
    """
    from eegops_flows.workspace.layout import Workspace
    from eegops_flows.workspace.services import start_services

    workspace = Workspace.find()
    with notes.status("Starting"):
        urls = start_services(workspace, mlflow_port=mlflow_port, prefect_port=prefect_port)
    for name, title in (("mlflow", "MLflow"), ("prefect", "Prefect")):
        results.print(f"{title:<9}{urls.get(name, 'the server that the environment names')}")
    results.print(
        "Train with `prefect deployment run eegops/train-EXPERIMENT --watch`; stop with `eegops down`."
    )


def down() -> None:
    """Stop what `eegops up` started."""
    from eegops_flows.workspace.layout import Workspace
    from eegops_flows.workspace.services import stop_services

    stopped = stop_services(Workspace.find())
    results.print(f"Stopped {', '.join(stopped)}." if stopped else "Nothing was running.")
