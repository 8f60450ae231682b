"""The Prefect flows. They order the steps and show them; the work is in the steps."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import TaskRunContext
from pydantic import BaseModel
from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.config.protocols import HELD_OUT, protocol_label
from eegops.execution.limits import allow_jobs
from eegops.files import write_text
from eegops.preparation.store import Store
from eegops.promotion.gates import Refusal
from eegops.runs.train import TrainingResult
from eegops_flows.orchestration.retries import DELAYS_S, brief_cause, is_transient
from eegops_flows.steps.finished_runs import train_unfinished
from eegops_flows.steps.planning import Plan, make_plan, seed_variations
from eegops_flows.steps.preparation import prepared_store, require_data
from eegops_flows.steps.training import training
from eegops_flows.workspace.layout import WorkspaceFolder

T = TypeVar("T")


def _console() -> Console:
    """Not a global, since a flow is pickled with its globals for a cluster's nodes."""
    return Console(stderr=True, highlight=False, soft_wrap=True, markup=False)


class _TrainingInput(BaseModel):
    plan: Plan
    stores: dict[str, Path]


@flow(name="prepare", flow_run_name="prepare-{experiment}", persist_result=False)
def prepare_flow(experiment: str, experiment_settings: Experiment, scratch: Path) -> Path:
    """Bring the experiment's prepared store up to date."""
    workspace = WorkspaceFolder.find()
    fetch = partial(require_data, workspace, experiment_settings, _console())
    prepare = partial(prepared_store, workspace, experiment, experiment_settings, scratch)
    listed = _as_task("fetch-recordings", f"fetch {experiment_settings.dataset}", fetch)
    store = _as_task("prepare-windows", f"prepare {experiment}", prepare)
    for notice in Store(store).description.notices:
        get_run_logger().warning(notice)
        if notice not in listed:
            _console().print(f"Note: {notice}")
    return store


def train_flow(plan: Plan, stores: dict[str, Path]) -> TrainingResult:
    """Run the train flow. The plan goes by file, since Prefect takes at most 512 KiB of parameters."""
    allow_jobs(len(plan.requests))
    with WorkspaceFolder.find().scratch() as scratch:
        write_text(plan_file := scratch / "plan.json", _TrainingInput(plan=plan, stores=stores).model_dump_json())
        return _train_from_file(plan.experiment, plan_file)


@flow(name="train", flow_run_name="train-{experiment}", persist_result=False)
def _train_from_file(experiment: str, plan_file: Path) -> TrainingResult:
    """Score, fit and register each model, with a task for each model and each fold."""
    workspace, given = WorkspaceFolder.find(), _TrainingInput.model_validate_json(plan_file.read_bytes())
    _reach_mlflow(workspace)
    with training(workspace, given.plan, given.stores, _console(), _as_task) as (_, trained):
        key = f"results-{experiment}".lower().replace("_", "-")
        create_table_artifact(_results_table(trained), key=key, description=f"Scores on {experiment}")
    return trained


@flow(name="promote", flow_run_name="promote-{experiment}", persist_result=False)
def promote_flow(experiment: str) -> Path | None:
    """Export and verify the best version, and move the alias to it. A gate's refusal is no failure."""
    from eegops_flows.steps.promotion import promote_best  # seconds of imports that training does not need

    def promote() -> Path | None:
        try:
            promoted = promote_best(WorkspaceFolder.find(), experiment, _console())
        except Refusal as refusal:
            get_run_logger().warning(f"Nothing was promoted: {refusal}")
            return None
        get_run_logger().info(f"{promoted.alias} is version {promoted.report.version}, in {promoted.folder}")
        return promoted.folder

    return _as_task("promote-best", f"promote {experiment}", promote)


@flow(name="eegops", flow_run_name="{experiment}", persist_result=False)
def pipeline(
    experiment: str,
    models: list[str] | str | None = None,
    protocol: str | None = None,
    settings: list[str] | None = None,
    promote: bool = True,
    seeds: list[int] | None = None,
    force: bool = False,
) -> None:
    """Prepare, train and promote. If a model fails, the others are kept and the run then fails.

    Args:
        experiment: An experiment in params.yaml.
        models: Models in params.yaml, or "all". By default, the experiment's short list.
        protocol: The evaluation protocol. A leaky one is never promoted.
        settings: Overrides of params.yaml for this run, each as key=value.
        promote: Whether to promote the best version afterwards.
        seeds: Train each model once with each of these seeds.
        force: Train even if a finished run has the same data, settings, seed and code.
    """
    chosen = [name.strip() for name in models.split(",")] if isinstance(models, str) else models
    workspace, variations = WorkspaceFolder.find(), seed_variations(seeds)
    plan = make_plan(workspace, experiment, chosen, protocol, settings or (), variations=variations, force=force)
    _reach_mlflow(workspace)
    trained = train_unfinished(workspace, plan, prepare_and_train, _console())
    if promote and trained.records and plan.requests[0].evaluation.protocol in HELD_OUT:
        promote_flow(experiment)
    trained.raise_for_failures()


def prepare_and_train(plan: Plan) -> TrainingResult:
    """Prepare each distinct set of windows that the plan needs, then train."""
    with WorkspaceFolder.find().scratch() as scratch:
        distinct = dict.fromkeys(request.experiment_settings for request in plan.requests)
        stores = {
            experiment_settings: prepare_flow(plan.experiment, experiment_settings, scratch)
            for experiment_settings in distinct
        }
        return train_flow(plan, {request.name: stores[request.experiment_settings] for request in plan.requests})


def _reach_mlflow(workspace: WorkspaceFolder) -> None:
    """Wait out a server that is restarting."""
    _as_task("reach-mlflow", "reach MLflow", workspace.tracking)


def _as_task(kind: str, name: str, call: Callable[[], T], /) -> T:
    """Make the call as a task. A task inside another is retried with that one, which keeps finished fits."""

    def worth_retrying(task: Any, task_run: Any, state: State[Any]) -> bool:
        if not (isinstance(error := state.data, Exception) and is_transient(error)):
            return False
        _console().print(f"{name}: {brief_cause(error)}. Trying again.")
        return True

    @task(
        name=kind,
        task_run_name=name.replace("{", "{{").replace("}", "}}"),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=0 if TaskRunContext.get() else len(DELAYS_S),
        retry_delay_seconds=DELAYS_S,
        retry_condition_fn=worth_retrying,
    )
    def step() -> T:
        return call()

    return step()


def _results_table(trained: TrainingResult) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [
        {
            "model": record.spec.name,
            "protocol": protocol_label(record.spec.evaluation.protocol),
            "balanced_accuracy": round(record.scores["balanced_accuracy"], 4),
            "ci95": "{:.3f} to {:.3f}".format(*record.ci95),
            "n_subjects": record.n_subjects,
            "run_id": record.run_id,
        }
        for record in trained.records
    ]
    return rows + [{"model": model, "error": cause} for model, cause in trained.failures.items()]
