"""Getting an experiment's prepared store, preparing it only if DVC finds it stale."""

from pathlib import Path

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.datasets.simulated import Simulated
from eegops.files import remove_partials
from eegops.preparation.listing import list_recordings
from eegops.preparation.prepare import prepare
from eegops.records import digest
from eegops_flows.stages.inputs import write_prepare_inputs
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.migration import migrate
from eegops_flows.workspace.raw_data import add_dataset, pin_dataset, pull_dataset
from eegops_flows.workspace.versions import dvc_project


def require_data(workspace: WorkspaceFolder, experiment_settings: Experiment, console: Console) -> tuple[str, ...]:
    """Check that the recordings are there, and return notices about them.

    Missing ones are pulled if there is a DVC remote, and simulated ones are made again.
    """
    if not (workspace.data / experiment_settings.dataset).is_dir():
        if experiment_settings.dataset == Simulated.name:
            add_dataset(workspace, Simulated.name, None, console)
        else:
            pull_dataset(workspace, experiment_settings.dataset, console)
    return list_recordings(experiment_settings, workspace.data).notices


def prepared_store(
    workspace: WorkspaceFolder, name: str, experiment_settings: Experiment, scratch: Path, *, within_dvc: bool = False
) -> Path:
    """Return the folder of the experiment's prepared windows, and prepare them first if they are stale.

    ``within_dvc`` says that ``dvc repro`` is the caller, and has prepared them already.
    An experiment that is not in the pipeline, or that has other windows for this run, is prepared in
    ``scratch``, so that ``prepared/`` always matches params.yaml.
    """
    params = workspace.params()
    if name not in params.pipeline.experiments or not params.experiments[name].same_windows(experiment_settings):
        target = scratch / digest(experiment_settings.model_dump(mode="json", exclude={"models"}))
        if not target.exists():
            prepare(experiment_settings, workspace.data, target)
        return target
    target, stage = workspace.prepared / name, f"{workspace.root / 'dvc.yaml'}:prepare@{name}"
    if within_dvc:
        return target
    migrate(workspace)
    write_prepare_inputs(workspace, params, name)
    with dvc_project(workspace) as repo:
        if repo.status(stage):
            remove_partials(workspace.prepared)
            prepare(experiment_settings, workspace.data, target)
            pin_dataset(workspace, repo, experiment_settings.dataset)
            if experiment_settings.dataset != Simulated.name or not _is_unused_checkout(workspace):
                with repo.scm_context(quiet=True):
                    repo.commit(stage, force=True)
    return target


def _is_unused_checkout(workspace: WorkspaceFolder) -> bool:
    """Whether this is a clone of eegops itself with no dvc.lock yet. The demo must leave no new file in it."""
    return (workspace.root / "flows/eegops_flows").is_dir() and not (workspace.root / "dvc.lock").exists()
