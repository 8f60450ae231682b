"""Running a training plan in a workspace."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console

from eegops.config.schema import Compute
from eegops.config.trust import trust_recipe
from eegops.execution.cluster import require_ray
from eegops.execution.workers import AsTask, Workers, call_directly
from eegops.records import RunSpec
from eegops.runs.job_folders import reserve_jobs
from eegops.runs.jobs import Job
from eegops.runs.runner import JobRunner
from eegops.runs.train import TrainingResult, train_models
from eegops.tracking.runs import end_abandoned
from eegops.training.device import choose_device
from eegops_flows.steps.planning import Plan
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import lineage


@contextmanager
def training(
    workspace: WorkspaceFolder,
    plan: Plan,
    stores: Mapping[str, Path],
    console: Console,
    as_task: AsTask = call_directly,
) -> Iterator[tuple[list[Job], TrainingResult]]:
    """Train a plan, and yield its jobs and results. The jobs' folders last until the block ends.

    ``stores`` maps each request's name to its store of prepared windows.
    """
    tracking, device = workspace.tracking(), partial(choose_device, plan.compute)
    datasets = {stores[request.name]: request.experiment_settings.dataset for request in plan.requests}
    lineages = {store: lineage(workspace, name, store, plan.origin) for store, name in datasets.items()}
    # A plan may come from a run's record, or through Prefect, so its import paths are checked here.
    requests = [r.model_copy(update={"recipe": trust_recipe(r.recipe, workspace.root)}) for r in plan.requests]
    wanted = [
        (
            RunSpec(**dict(r), device=device(r.recipe), lineage=lineages[store], threads=plan.compute.threads),
            store,
        )
        for r, store in ((request, stores[request.name]) for request in requests)
    ]
    abandoned = partial(end_abandoned, tracking)
    with reserve_jobs(workspace.state("jobs"), wanted, abandoned) as jobs:
        yield jobs, train_models(jobs, tracking, _runner(plan.compute, jobs, as_task), console)


def _runner(compute: Compute, jobs: list[Job], as_task: AsTask) -> JobRunner:
    by_folds = all(job.spec.evaluation.protocol not in ("loso", "within-subject") for job in jobs)
    most = sum(job.spec.evaluation.folds for job in jobs) if by_folds else None
    device = "cuda" if any(job.spec.device == "cuda" for job in jobs) else "cpu"
    if not compute.cluster:
        return JobRunner(Workers(compute, device, as_task, most=most))
    require_ray()
    from eegops_flows.steps.cluster import ClusterRunner

    return ClusterRunner(Workers(compute, "cpu", as_task, most=len(jobs)), compute, device)
