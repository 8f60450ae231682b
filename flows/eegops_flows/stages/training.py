"""Training within ``dvc repro``, which has prepared the windows already and tracks the files in ``results/``."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from rich.console import Console

from eegops.files import replacing_folder
from eegops.records import RECORD_FILE, read_record
from eegops.runs.train import TrainingResult
from eegops.tracking.registry import fetch_result, list_versions
from eegops_flows.steps.finished_runs import finished_runs
from eegops_flows.steps.planning import make_plan
from eegops_flows.steps.preparation import prepared_store
from eegops_flows.steps.training import training
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.training_ahead import folder_ahead, leave_failure, models_to_follow

_STAGE_OUTPUTS = (RECORD_FILE, "metrics.json", "roc.csv", "predictions.csv", "subjects.csv")


def train_stage(workspace: WorkspaceFolder, experiment: str, model: str, console: Console) -> None:
    """Train one stage's model and write its results. Models whose stages will follow are trained beside it."""
    ahead = {name: folder_ahead(workspace, experiment, name) for name in models_to_follow(workspace, experiment, model)}
    ahead = {name: folder for name, folder in ahead.items() if not folder.exists()}
    if ahead:
        console.print(f"Training {model}, and beside it {', '.join(ahead)} for the stages that follow")
    failures = _train(workspace, experiment, {model: workspace.results / experiment / model} | ahead, console)
    if model in failures:
        TrainingResult(failures={model: failures[model]}).raise_for_failures()
    for name, cause in failures.items():
        leave_failure(workspace, experiment, name, cause)


def register_pulled_models(workspace: WorkspaceFolder, experiment: str, console: Console) -> None:
    """Train the pipeline's models whose results were pulled from a workspace with another registry.

    DVC counts those as done, so the promotion would choose among the rest. ``results/`` stays as it is.
    """
    registered = {version.run_id for version in list_versions(workspace.tracking(), experiment)}
    records = {
        model: workspace.results / experiment / model / RECORD_FILE for model in workspace.params().pipeline.models
    }
    if pulled := [m for m, path in records.items() if path.is_file() and read_record(path).run_id not in registered]:
        console.print(f"Note: the results of {', '.join(pulled)} come from another registry. This one needs them too.")
        with workspace.scratch() as scratch:
            failures = _train(workspace, experiment, {model: scratch / model for model in pulled}, console)
        TrainingResult(failures=failures).raise_for_failures()


def _train(
    workspace: WorkspaceFolder, experiment: str, folders: Mapping[str, Path], console: Console
) -> dict[str, str]:
    """Fill each model's folder, from a finished run if there is one. Returns why each model that failed did so."""
    plan = make_plan(workspace, experiment, list(folders))
    finished = finished_runs(workspace, plan, console)
    for model, record in finished.items():
        with replacing_folder(folders[model]) as folder:
            tracking = workspace.tracking()
            for name in _STAGE_OUTPUTS:
                fetch_result(tracking, record.run_id, name, folder)
    if not (rest := [request for request in plan.requests if request.name not in finished]):
        return {}
    with workspace.scratch() as scratch:
        stores = {
            request.name: prepared_store(workspace, experiment, request.experiment_settings, scratch, within_dvc=True)
            for request in rest
        }
        with training(workspace, plan.model_copy(update={"requests": rest}), stores, console) as (jobs, trained):
            for job in (job for job in jobs if job.spec.name not in trained.failures):
                with replacing_folder(folders[job.spec.model]) as folder:
                    for name in _STAGE_OUTPUTS:
                        shutil.copy(job.results / name, folder)
    return trained.failures
