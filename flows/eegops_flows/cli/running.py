"""Training from a command, as a Prefect flow run if there is a server to report to."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from eegops.config.protocols import HELD_OUT
from eegops_flows.cli.output import notes

if TYPE_CHECKING:
    from eegops.records import Lineage
    from eegops.runs.plan import Plan
    from eegops.runs.train import TrainingResult
    from eegops_flows.workspace.layout import WorkspaceFolder


def run_plan(workspace: "WorkspaceFolder", plan: "Plan", origin: "Lineage | None" = None) -> "TrainingResult":
    """Train what the plan asks for; see ``train_plan``. Whatever libraries print meanwhile goes to standard error."""
    from eegops_flows.orchestration.server import point_prefect_at_server

    with redirect_stdout(sys.stderr):
        if point_prefect_at_server(workspace):
            from eegops_flows.orchestration.training import train_as_flow

            trained = train_as_flow(workspace, plan, notes, origin=origin)
        else:
            from eegops_flows.steps.training import train_plan

            trained = train_plan(workspace, plan, notes, origin=origin)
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
