"""Training a plan in a workspace. Commands, DVC's stages, Prefect's flows and ``Workspace`` all come through here."""

import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.config.schema import Compute
from eegops.execution.cluster import require_ray
from eegops.execution.worker_sources import workers_started_early
from eegops.execution.workers import AsTask, call_directly
from eegops.preparation.store import Store
from eegops.records import Lineage
from eegops.runs.executor import LocalExecutor
from eegops.runs.plan import Plan, PreparedData
from eegops.runs.train import TrainingResult, train
from eegops_flows.steps.preparation import past_prepared_data, training_data
from eegops_flows.workspace.layout import WorkspaceFolder


def train_plan(
    workspace: WorkspaceFolder,
    plan: Plan,
    console: Console,
    as_task: AsTask = call_directly,
    *,
    origin: Lineage | None = None,
) -> TrainingResult:
    """Prepare each distinct set of windows that the plan needs, then train.

    ``origin`` is the lineage of an earlier run, whose recordings are then read in place of those in ``data/``.
    """

    def prepare(settings: Experiment, scratch: Path) -> PreparedData:
        if origin:
            return past_prepared_data(workspace, settings, origin, scratch)
        return training_data(workspace, plan.experiment, settings, scratch, console, force=plan.force)

    with workers_started_early(plan.compute), workspace.scratch() as scratch:
        show_notices(console, plan.notices)
        executor = _executor(plan.compute, as_task)
        data = {
            settings: as_task("prepare-windows", f"prepare {plan.experiment}", partial(prepare, settings, scratch))
            for settings in dict.fromkeys(request.experiment_settings for request in plan.requests)
        }
        show_notices(console, (notice for each in data.values() for notice in Store(each.store).description.notices))
        tracking = as_task("reach-mlflow", "reach MLflow", workspace.tracking)
        return train(plan, data, executor, tracking, jobs_folder=workspace.state("jobs"), console=console)


def show_notices(console: Console, notices: Iterable[str]) -> None:
    """Print each notice once. A warning is printed even if the console is quiet."""
    for notice in dict.fromkeys(notices):
        if not notice.startswith("Warning"):
            console.print(f"Note: {notice}")
        elif console.quiet:
            print(notice, file=sys.stderr)
        else:
            console.print(notice)


def _executor(compute: Compute, as_task: AsTask) -> LocalExecutor:
    if not compute.cluster:
        return LocalExecutor(compute, as_task)
    require_ray()
    from eegops.runs.ray_executor import RayExecutor  # Ray is an extra

    return RayExecutor(compute, as_task)
