"""Training within ``dvc repro``, which tracks the files in ``results/``."""

from rich.console import Console

from eegops.files import write_bytes
from eegops.records import RECORD_FILE, read_record
from eegops.tracking.registry import fetch_result, list_versions
from eegops_flows.steps.planning import make_plan
from eegops_flows.steps.training import train_plan
from eegops_flows.workspace.layout import WorkspaceFolder

_STAGE_OUTPUTS = (RECORD_FILE, "metrics.json", "roc.csv", "predictions.csv", "subjects.csv")


def train_stage(workspace: WorkspaceFolder, experiment: str, model: str, console: Console) -> None:
    """Train one stage's model, and copy its results from MLflow to ``results/``."""
    trained = train_plan(workspace, make_plan(workspace, experiment, [model]), console)
    trained.raise_for_failures()
    tracking, (record,) = workspace.tracking(), trained.records
    with workspace.scratch() as scratch:
        for path in [fetch_result(tracking, record.run_id, name, scratch) for name in _STAGE_OUTPUTS]:
            write_bytes(workspace.results / experiment / model / path.name, path.read_bytes())


def register_pulled_models(workspace: WorkspaceFolder, experiment: str, console: Console) -> None:
    """Train the pipeline's models whose results were pulled from a workspace with another registry.

    DVC counts those as done, so the promotion would choose among the rest. ``results/`` stays as it is.
    """
    registered = {version.run_id for version in list_versions(workspace.tracking(), experiment)}
    models = dict.fromkeys(workspace.params().pipeline.models)
    records = {model: workspace.results / experiment / model / RECORD_FILE for model in models}
    if pulled := [m for m, path in records.items() if path.is_file() and read_record(path).run_id not in registered]:
        console.print(f"Note: the results of {', '.join(pulled)} come from another registry. This one needs them too.")
        train_plan(workspace, make_plan(workspace, experiment, pulled), console).raise_for_failures()
