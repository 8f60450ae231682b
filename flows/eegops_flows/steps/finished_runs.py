"""Reusing a finished run instead of training again, when data, settings, seed and code are the same."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from rich.console import Console

from eegops.records import RunRecord
from eegops.runs.code_version import code_digest, runs_only_built_in_code
from eegops.tracking.known_settings import may_have_runs
from eegops_flows.steps.planning import Plan
from eegops_flows.workspace.layout import WorkspaceFolder

if TYPE_CHECKING:
    from eegops.runs.train import TrainingResult


def train_unfinished(
    workspace: WorkspaceFolder, plan: Plan, train: "Callable[[Plan], TrainingResult]", console: Console
) -> "TrainingResult":
    """Call ``train`` on the requests that have no finished run, and return the results of the whole plan."""
    if not (finished := finished_runs(workspace, plan, console)):
        return train(plan)
    from eegops.runs.train import TrainingResult

    rest = [request for request in plan.requests if request.name not in finished]
    trained = train(plan.model_copy(update={"requests": rest})) if rest else TrainingResult()
    records = finished | {record.spec.name: record for record in trained.records}
    return TrainingResult([records[r.name] for r in plan.requests if r.name in records], trained.failures)


def finished_runs(workspace: WorkspaceFolder, plan: Plan, console: Console) -> dict[str, RunRecord]:
    """Find the finished run of each request that has one, print a line about it, and return the records by name."""
    datasets = {request.experiment_settings.dataset for request in plan.requests}
    if plan.force or not all((workspace.data / name).is_dir() for name in datasets):
        return {}
    if not may_have_runs(workspace.original.root, (request.settings_digest() for request in plan.requests)):
        return {}
    from eegops.tracking.reuse import find_same_run
    from eegops_flows.workspace.versions import library_versions, raw_data_hash

    tracking, found = workspace.tracking(), {}
    hashes = {name: raw_data_hash(workspace, name) for name in datasets}
    code = {"code_digest": code_digest(), "libraries": library_versions()}
    for request in filter(runs_only_built_in_code, plan.requests):
        lineage = code | {"raw_data_hash": hashes[request.experiment_settings.dataset]}
        if same := find_same_run(tracking, request, lineage):
            record, version = same
            where = f"version {version} of {plan.experiment}" if version else f"run {record.run_id}"
            score = record.scores["balanced_accuracy"]
            console.print(f"{request.name}: {score:.3f}, unchanged since {where}. `--force` trains it again.")
            found[request.name] = record.model_copy(
                update={"spec": record.spec.model_copy(update={"variation": request.variation})}
            )
    return found
