"""Running flows from a command, with a Prefect server to report to."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from importlib import import_module
from typing import TYPE_CHECKING

from eegops.config.protocols import HELD_OUT
from eegops_flows.cli.output import notes, print_notices

if TYPE_CHECKING:
    from eegops.config.schema import Compute
    from eegops.runs.train import TrainingResult
    from eegops_flows.steps.planning import Plan
    from eegops_flows.workspace.layout import WorkspaceFolder


@contextmanager
def flows_ready(workspace: "WorkspaceFolder") -> Iterator[None]:
    """Flows may be imported and run inside. Whatever libraries print meanwhile goes to standard error."""
    from eegops_flows.orchestration.server import prefect_api

    def import_flows() -> None:
        import_module("eegops_flows.flows")
        workspace.tracking()

    with redirect_stdout(sys.stderr), prefect_api(workspace, meanwhile=import_flows):
        yield


def workers_warming_up(workspace: "WorkspaceFolder", compute: "Compute") -> AbstractContextManager[None]:
    """Inside, the workers' libraries load beside whatever else is done."""
    from eegops.execution.worker_sources import workers_started_early

    return workers_started_early(compute, exporter=True)


def run_plan(workspace: "WorkspaceFolder", plan: "Plan") -> "TrainingResult":
    """Train what the plan asks for. Prefect is not started if finished runs answer all of it."""
    with workers_warming_up(workspace, plan.compute):
        return _run_plan(workspace, plan)


def _run_plan(workspace: "WorkspaceFolder", plan: "Plan") -> "TrainingResult":
    from eegops_flows.steps.finished_runs import train_unfinished
    from eegops_flows.steps.preparation import require_data

    def train(rest: "Plan") -> "TrainingResult":
        models = dict.fromkeys(request.model for request in rest.requests)
        notes.print(f"Training {', '.join(models)} on {rest.experiment}")
        with flows_ready(workspace):
            from eegops_flows.flows import prepare_and_train

            return prepare_and_train(rest)

    print_notices(require_data(workspace, plan.requests[0].experiment_settings, notes))
    trained = train_unfinished(workspace, plan, train, notes)
    if trained.records:
        held_out = all(record.spec.evaluation.protocol in HELD_OUT for record in trained.records)
        print_link(workspace, plan.experiment, held_out=held_out)
    return trained


def print_link(
    workspace: "WorkspaceFolder", experiment: str, *, held_out: bool = True, run_id: str | None = None
) -> None:
    """Say where MLflow's UI shows the experiment's run table, or one run, if a UI is running."""
    from eegops_flows.services.links import experiment_links

    for link in experiment_links(workspace, [experiment], held_out=held_out, run_id=run_id).values():
        notes.print(f"In MLflow: {link}")
