"""Links into the MLflow UI that shows a workspace's runs: the team's server, or the one that ``eegops up`` started."""

from collections.abc import Iterable

from eegops.tracking.location import shared_uri
from eegops.tracking.views import model_version_link, run_link, runs_link
from eegops_flows.services.local import running_services
from eegops_flows.workspace.layout import WorkspaceFolder


def experiment_links(
    workspace: WorkspaceFolder, experiments: Iterable[str], *, held_out: bool = True, run_id: str | None = None
) -> dict[str, str]:
    """Each experiment's run table, or one run's page. There is none without a UI, or for an experiment without runs."""
    if not (server := _server(workspace)):
        return {}
    tracking = workspace.tracking()
    known = {name: tracking.experiment_id(name) for name in experiments if tracking.has_experiment(name)}
    return {
        name: run_link(server, number, run_id) if run_id else runs_link(server, number, held_out=held_out)
        for name, number in known.items()
    }


def version_link(workspace: WorkspaceFolder, name: str, number: int) -> str | None:
    """A registered version's page, if there is a UI."""
    return model_version_link(server, name, number) if (server := _server(workspace)) else None


def _server(workspace: WorkspaceFolder) -> str | None:
    if (uri := shared_uri()) and uri.startswith(("http://", "https://")):
        return uri
    service = running_services(workspace).get("mlflow")
    return service.url if service and not uri else None
