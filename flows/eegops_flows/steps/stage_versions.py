"""Making sure that the registry holds the models that ``dvc repro`` is about to choose from."""

from rich.console import Console

from eegops.records import RECORD_FILE, read_record
from eegops.tracking.registry import list_versions
from eegops_flows.workspace.layout import WorkspaceFolder


def register_pulled_models(workspace: WorkspaceFolder, experiment: str, console: Console) -> None:
    """Train the pipeline's models whose results were pulled from a workspace with another registry.

    DVC counts those as done, so the promotion would choose among the rest. ``results/`` stays as it is.
    """
    registered = {version.run_id for version in list_versions(workspace.tracking(), experiment)}
    for model in workspace.params().pipeline.models:
        record = workspace.results / experiment / model / RECORD_FILE
        if record.is_file() and read_record(record).run_id not in registered:
            from eegops_flows.steps.training import train_stage

            console.print(f"Note: the results of {model} come from another registry, and this one needs the model.")
            with workspace.scratch() as scratch:
                train_stage(workspace, experiment, model, console, scratch / "results")
