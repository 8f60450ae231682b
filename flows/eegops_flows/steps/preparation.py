"""Getting an experiment's windows, in a copy that no other command can change while they are read."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.datasets.restrictions import is_held_out
from eegops.datasets.simulated import Simulated
from eegops.errors import UserError
from eegops.files import copy_file, remove_partials, write_json
from eegops.preparation.listing import list_recordings
from eegops.preparation.prepare import prepare
from eegops.preparation.store import DESCRIPTION_FILE, INDEX_FILE, WINDOWS_FILE, Store
from eegops.records import Lineage, digest
from eegops.runs.plan import PreparedData
from eegops.tracking.withdrawals import Withdrawals
from eegops_flows.stages.inputs import prepare_inputs, write_prepare_inputs
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.migration import migrate
from eegops_flows.workspace.past_data import recorded_data
from eegops_flows.workspace.raw_data import add_dataset, pin_dataset, pull_dataset
from eegops_flows.workspace.versions import dvc_hash, dvc_project, lineage

SOURCE_FILE = "source.json"
"""In a store's folder: the hashes of the recordings, and of the settings and code, that its windows were cut from."""
STORE_FILES = (WINDOWS_FILE, INDEX_FILE, DESCRIPTION_FILE, SOURCE_FILE)
_SOURCE_FORMAT_VERSION = 1


def require_data(workspace: WorkspaceFolder, experiment_settings: Experiment, console: Console) -> tuple[str, ...]:
    """Check that the recordings are there and that nobody in them has withdrawn, and return notices about them.

    Missing ones are pulled if there is a DVC remote, and simulated ones are made again.
    """
    if not (workspace.data / experiment_settings.dataset).is_dir():
        if experiment_settings.dataset == Simulated.name:
            add_dataset(workspace, Simulated.name, None, console)
        else:
            pull_dataset(workspace, experiment_settings.dataset, console)
    listing = list_recordings(experiment_settings, workspace.data)
    subjects = (entry.subject for entry in listing.entries)
    Withdrawals(workspace.tracking()).require_consent(experiment_settings.dataset, subjects)
    return listing.notices


def training_data(
    workspace: WorkspaceFolder, name: str, settings: Experiment, scratch: Path, console: Console, *, force: bool = False
) -> PreparedData:
    """``prepared_data`` for anything that fits a model, once it is checked that the recordings may be used for that."""
    require_data(workspace, settings, console)
    if is_held_out(workspace.data / settings.dataset):
        raise UserError(
            f"{settings.dataset} was added with --holdout, so nothing is trained on it. "
            f"Score a model on it with `eegops evaluate MODEL {name}`."
        )
    return prepared_data(workspace, name, settings, scratch, force=force)


def prepared_data(
    workspace: WorkspaceFolder, name: str, settings: Experiment, scratch: Path, *, force: bool = False
) -> PreparedData:
    """The windows of today's recordings under these settings, in a new folder in ``scratch``.

    If the settings are those of the pipeline's experiment ``name``, the windows are kept in ``prepared/``. They are
    copied from there as long as they are whole and were cut from these recordings, unless ``force`` is set.
    """
    params, store = workspace.params(), _new_folder(scratch, settings)
    in_pipeline = name in params.pipeline.experiments and params.experiments[name].same_windows(settings)
    recordings, kept = workspace.data / settings.dataset, workspace.prepared / name
    migrate(workspace.root)
    with dvc_project(workspace) as repo:
        raw_data_hash = dvc_hash(repo, recordings)
        source = {
            "format_version": _SOURCE_FORMAT_VERSION,
            "raw_data_hash": raw_data_hash,
            "inputs": digest(prepare_inputs(settings)),
        }
        if force or not (in_pipeline and _copy_if_fresh(kept, store, source)):
            prepare(settings, workspace.data, store)
            if dvc_hash(repo, recordings) != raw_data_hash:
                raise UserError(f"{recordings} changed while it was read. Run the command again.")
            write_json(store / SOURCE_FILE, source)
            if in_pipeline:
                _keep(workspace, repo, name, store)
        return PreparedData(store, lineage(workspace, repo, store, raw_data_hash))


def past_prepared_data(
    workspace: WorkspaceFolder, settings: Experiment, origin: Lineage, scratch: Path
) -> PreparedData:
    """The windows of the recordings that an earlier run names, which need no longer be in ``data/``."""
    store = _new_folder(scratch, settings)
    prepare(settings, recorded_data(workspace, settings.dataset, origin, scratch), store)
    with dvc_project(workspace) as repo:
        today = lineage(workspace, repo, store, origin.raw_data_hash)
    return PreparedData(store, today.model_copy(update={"data_version": origin.data_version}))


def _new_folder(scratch: Path, settings: Experiment) -> Path:
    return Path(tempfile.mkdtemp(prefix=f"{settings.dataset}-", dir=scratch)) / "store"


def _copy_if_fresh(kept: Path, store: Path, source: dict[str, Any]) -> bool:
    """Copy a kept store, and return whether the copy is whole and has this source."""
    try:
        if json.loads((kept / SOURCE_FILE).read_bytes()) != source:
            return False
        for file in STORE_FILES:
            copy_file(kept / file, store / file)
        Store(store).verify()
        return bool(json.loads((store / SOURCE_FILE).read_bytes()) == source)  # `dvc checkout` takes no lock of ours
    except (OSError, ValueError, UserError):
        return False


def _keep(workspace: WorkspaceFolder, repo: Any, name: str, store: Path) -> None:
    """Put a store in ``prepared/``, and record it in dvc.lock, unless DVC is the caller and does so itself."""
    remove_partials(kept := workspace.prepared / name)
    (kept / SOURCE_FILE).unlink(missing_ok=True)  # it comes last, so a copy that breaks off is not taken for fresh
    for file in STORE_FILES:
        copy_file(store / file, kept / file)
    if "DVC_STAGE" in os.environ:
        return
    settings = workspace.params().experiments[name]
    write_prepare_inputs(workspace, name, settings)
    pin_dataset(workspace, repo, settings.dataset)
    if settings.dataset != Simulated.name or not _is_unused_checkout(workspace):
        with repo.scm_context(quiet=True):
            repo.commit(f"{workspace.root / 'dvc.yaml'}:prepare@{name}", force=True)


def _is_unused_checkout(workspace: WorkspaceFolder) -> bool:
    """Whether this is a clone of eegops itself with no dvc.lock yet. The demo must leave no new file in it."""
    return (workspace.root / "flows/eegops_flows").is_dir() and not (workspace.root / "dvc.lock").exists()
