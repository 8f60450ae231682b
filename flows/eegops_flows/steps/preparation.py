"""Getting an experiment's prepared store, preparing it only if DVC finds it stale."""

import tempfile
from pathlib import Path

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.datasets.simulated import Simulated
from eegops.preparation.prepare import list_recordings, prepare
from eegops_flows.workspace.creation import link_code
from eegops_flows.workspace.layout import Workspace
from eegops_flows.workspace.raw_data import add_dataset, pin_dataset
from eegops_flows.workspace.versions import dvc_project


def require_data(workspace: Workspace, windows: Experiment, console: Console) -> tuple[str, ...]:
    """Check that the recordings are there; simulated ones are made again. Returns notices about them."""
    if windows.dataset == Simulated.name and not (workspace.data / Simulated.name).is_dir():
        add_dataset(workspace, Simulated.name, None, console)
    return list_recordings(windows, workspace.data).notices


def prepared_store(workspace: Workspace, name: str, windows: Experiment, scratch: Path) -> Path:
    """The DVC pipeline's store, brought up to date.

    An experiment that is not in the pipeline, or that has other windows for this run, is prepared in
    ``scratch``, so that ``prepared/`` always matches params.yaml.
    """
    params = workspace.params()
    in_pipeline = name in params.pipeline.experiments and params.experiments[name].same_windows(windows)
    link_code(workspace)
    if not in_pipeline:
        target = Path(tempfile.mkdtemp(dir=scratch))
        prepare(windows, workspace.data, target)
        return target
    target, stage = workspace.prepared / name, f"{workspace.root / 'dvc.yaml'}:prepare@{name}"
    with dvc_project(workspace) as repo:
        if repo.status(stage):
            prepare(windows, workspace.data, target)
            pin_dataset(workspace, repo, windows.dataset)
            with repo.scm_context(quiet=True):
                repo.commit(stage, force=True)
    return target
