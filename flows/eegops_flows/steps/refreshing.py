"""The first step of a refresh: taking in what is new in a manifest."""

from pathlib import Path

from rich.console import Console

from eegops.files import write_text
from eegops_flows.steps.adding import add_data
from eegops_flows.steps.decisions import read_aliases
from eegops_flows.steps.training import show_notices
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.raw_data import pull_dataset
from eegops_flows.workspace.versions import dvc_project, raw_data_hash


def append_new(workspace: WorkspaceFolder, experiment: str, manifest: Path, console: Console) -> bool:
    """Append a manifest's new recordings to the experiment's dataset, and return whether there is anything to train.

    There also is if an earlier refresh broke off, or the recordings have changed since the experiment was last trained,
    as they have after another experiment's refresh or a withdrawal.
    """
    dataset, unfinished = workspace.params().experiment(experiment).dataset, _mark(workspace, experiment)
    if not (workspace.data / dataset).is_dir():
        pull_dataset(workspace, dataset, console)
    added = add_data(workspace, dataset, console=console, manifest=manifest, append=True)
    show_notices(console, added.notices)
    if added.changes:
        write_text(unfinished, "")
    elif not unfinished.exists() and not _is_behind(workspace, experiment, dataset):
        console.print(f"{manifest} lists nothing new, so nothing is trained.")
        return False
    with dvc_project(workspace) as repo:
        if repo.config["core"].get("remote"):
            repo.push([str(workspace.data / dataset)])
    console.print(f"Commit data.dvc in {workspace.root}, so that other clones get these recordings.")
    return True


def finish_refresh(workspace: WorkspaceFolder, experiment: str) -> None:
    _mark(workspace, experiment).unlink(missing_ok=True)


def _is_behind(workspace: WorkspaceFolder, experiment: str, dataset: str) -> bool:
    trained_on = {version.raw_data_hash for version in read_aliases(workspace, experiment).versions.values()}
    return bool(trained_on) and raw_data_hash(workspace, dataset) not in trained_on


def _mark(workspace: WorkspaceFolder, experiment: str) -> Path:
    return workspace.state("unfinished-refreshes") / experiment
