"""Training in a workspace."""

import shutil
from pathlib import Path

from rich.console import Console

from eegops.files import replacing_folder
from eegops.train import Trained, train_models
from eegops.training.device import choose_device
from eegops.training.job import Job, Specification
from eegops.training.workers import AsTask, call_directly
from eegops_flows.steps.planning import Plan, make_plan
from eegops_flows.workspace.layout import Workspace
from eegops_flows.workspace.versions import lineage

_STAGE_OUTPUTS = ("record.json", "metrics.json", "roc.csv", "predictions.csv", "subjects.csv")


def train(
    workspace: Workspace,
    plan: Plan,
    store: Path,
    scratch: Path,
    console: Console,
    as_task: AsTask = call_directly,
) -> Trained:
    shared = {
        **plan.model_dump(include={"experiment", "windows", "evaluation"}),
        "device": choose_device(plan.compute.device),
        "lineage": lineage(workspace, plan.windows.dataset, store),
    }
    jobs = [
        Job(spec=Specification(model=name, recipe=recipe, **shared), store=store, scratch=scratch / name)
        for name, recipe in plan.recipes.items()
    ]
    return train_models(jobs, workspace.tracking(), plan.compute, console, as_task)


def train_stage(workspace: Workspace, experiment: str, model: str, console: Console) -> None:
    """Train one model on the pipeline's store, and leave the files that DVC tracks."""
    plan = make_plan(workspace, experiment, [model])
    with workspace.scratch() as scratch:
        train(workspace, plan, workspace.prepared / experiment, scratch, console).raise_for_failures()
        with replacing_folder(workspace.results / experiment / model) as folder:
            for name in _STAGE_OUTPUTS:
                shutil.copy(scratch / model / "results" / name, folder)
