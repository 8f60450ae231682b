"""Training in a Prefect flow run: a task for each model and fold, a table of scores, and links to MLflow and back."""

import re
from dataclasses import replace
from typing import Any

from prefect import flow, get_run_logger
from prefect.artifacts import create_link_artifact, create_table_artifact
from prefect.runtime import flow_run
from rich.console import Console

from eegops.config.protocols import HELD_OUT, protocol_label
from eegops.records import Lineage, RunRecord, interval_text, p_text
from eegops.runs.plan import Plan
from eegops.runs.train import TrainingResult
from eegops_flows.orchestration.tasks import Tasks, literal_name
from eegops_flows.services.links import experiment_links
from eegops_flows.steps.training import train_plan
from eegops_flows.workspace.layout import WorkspaceFolder


def train_as_flow(
    workspace: WorkspaceFolder, plan: Plan, console: Console, *, origin: Lineage | None
) -> TrainingResult:
    """Train in a flow run of its own, which fails if a model does. The caller still gets the other models' results."""
    results: list[TrainingResult] = []

    @flow(name="train", flow_run_name=literal_name(f"train {plan}"), persist_result=False)
    def train() -> None:
        results.append(train_in_flow(workspace, plan, console, origin=origin))
        results[0].raise_for_failures()

    state = train(return_state=True)
    if not results:
        state.result()  # raises what ended the run
    return results[0]


def train_in_flow(
    workspace: WorkspaceFolder, plan: Plan, console: Console, *, origin: Lineage | None = None
) -> TrainingResult:
    """Train within the flow run that is going on."""
    trained = train_plan(workspace, replace(plan, tags=_link_to_flow_run()), console, Tasks(console), origin=origin)
    for record in trained.records:
        for notice in record.notices:
            get_run_logger().warning(f"{record.spec.name}: {notice}")
    rows = [_row(record) for record in trained.records]
    rows += [{"model": model, "error": cause} for model, cause in trained.failures.items()]
    create_table_artifact(
        rows, key=artifact_key("results", plan.experiment), description=f"Scores on {plan.experiment}"
    )
    held_out = all(request.evaluation.protocol in HELD_OUT for request in plan.requests)
    for link in experiment_links(workspace, [plan.experiment], held_out=held_out).values():
        create_link_artifact(link, f"The runs of {plan.experiment} in MLflow", artifact_key("mlflow", plan.experiment))
    return trained


def artifact_key(kind: str, experiment: str) -> str:
    """Prefect allows only lower-case letters, digits and hyphens in a key."""
    return re.sub(r"[^a-z0-9-]", "-", f"{kind}-{experiment}".lower())


def _link_to_flow_run() -> dict[str, str]:
    """Tags for a run in MLflow, whose page shows the note."""
    tags = {"prefect_flow_run": str(flow_run.id)}
    if flow_run.ui_url:
        tags["mlflow.note.content"] = f"Trained by [this Prefect flow run]({flow_run.ui_url})."
    return tags


def _row(record: RunRecord) -> dict[str, Any]:
    return {
        "model": record.spec.name,
        "protocol": protocol_label(record.spec.evaluation.protocol),
        "per_person": str(record.main_score),
        "p_value": p_text(record.p_value) if record.p_value is not None else "",
        "balanced_accuracy": round(record.scores["balanced_accuracy"], 4),
        "ci95": interval_text(record.ci95),
        "n_subjects": record.n_subjects,
        "run_id": record.run_id,
    }
