"""Training in a workspace."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console

from eegops.cluster import require_ray
from eegops.config.schema import Compute
from eegops.files import replacing_folder
from eegops.tracking.runs import end_abandoned
from eegops.train import Trained, train_models
from eegops.training.claims import claim_jobs
from eegops.training.device import choose_device
from eegops.training.fitting import Fitter
from eegops.training.job import Job, Specification
from eegops.training.workers import AsTask, Workers, call_directly
from eegops_flows.steps.planning import Plan, make_plan
from eegops_flows.steps.preparation import prepared_store
from eegops_flows.workspace.layout import Workspace
from eegops_flows.workspace.versions import lineage

_STAGE_OUTPUTS = ("record.json", "metrics.json", "roc.csv", "predictions.csv", "subjects.csv")


@contextmanager
def training(
    workspace: Workspace,
    plan: Plan,
    stores: Mapping[str, Path],
    console: Console,
    as_task: AsTask = call_directly,
) -> Iterator[tuple[list[Job], Trained]]:
    """Train, and keep the jobs' folders for the block. ``stores`` has each request's, by its name."""
    tracking, device = workspace.tracking(), choose_device(plan.compute)
    datasets = {stores[request.name]: request.windows.dataset for request in plan.requests}
    lineages = {store: lineage(workspace, name, store, plan.origin) for store, name in datasets.items()}
    wanted = [
        (
            Specification(**dict(r), device=device, lineage=lineages[store], threads=plan.compute.threads),
            store,
        )
        for r, store in ((request, stores[request.name]) for request in plan.requests)
    ]
    with claim_jobs(workspace.state("jobs"), wanted, partial(end_abandoned, tracking)) as jobs:
        yield jobs, train_models(jobs, tracking, _fitter(plan.compute, jobs, as_task), console)


def train_stage(workspace: Workspace, experiment: str, model: str, console: Console) -> None:
    """Train one model within ``dvc repro``, and leave the files that DVC tracks."""
    plan = make_plan(workspace, experiment, [model])
    with workspace.scratch() as scratch:
        store = prepared_store(workspace, experiment, plan.requests[0].windows, scratch, within_dvc=True)
        with training(workspace, plan, {model: store}, console) as ((job,), trained):
            if trained.records:
                with replacing_folder(workspace.results / experiment / model) as folder:
                    for name in _STAGE_OUTPUTS:
                        shutil.copy(job.results / name, folder)
    trained.raise_for_failures()


def _fitter(compute: Compute, jobs: list[Job], as_task: AsTask) -> Fitter:
    by_folds = all(job.spec.evaluation.protocol not in ("loso", "within-subject") for job in jobs)
    most = sum(job.spec.evaluation.folds for job in jobs) if by_folds else None
    if not compute.cluster:
        return Fitter(Workers(compute, jobs[0].spec.device, as_task, most=most))
    require_ray()
    from eegops_flows.steps.cluster import ClusterFitter

    return ClusterFitter(Workers(compute, "cpu", as_task, most=len(jobs)), compute, jobs[0].spec.device)
