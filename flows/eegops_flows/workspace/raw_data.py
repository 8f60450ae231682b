"""Adding a dataset to ``data/`` and pinning it in ``data.dvc``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress

from eegops.datasets.catalogue import get_dataset
from eegops.datasets.paired import CONDITIONS
from eegops.datasets.simulated import Simulated
from eegops.errors import UserError
from eegops.files import remove_partials
from eegops.importing.importer import import_dataset
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import data_pin, dvc_hash, dvc_project


def add_dataset(workspace: WorkspaceFolder, name: str, source: str | None, console: Console) -> list[str]:
    """Import and pin a dataset of the catalogue. Returns what the user should be told."""
    with adding(workspace, name, console) as progress:
        return _import(workspace, name, source, progress)


@contextmanager
def adding(workspace: WorkspaceFolder, name: str, console: Console) -> Iterator[Progress]:
    """Pin the dataset that the block puts in ``data/``, keeping the others pinned."""
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    with dvc_project(workspace) as repo, progress:
        pin = data_pin(workspace, repo)
        if pin and not _listing_is_cached(pin) and not _can_be_rebuilt(workspace, repo, pin):
            raise UserError(
                "data.dvc pins recordings that are not on this machine, and adding now would drop them. "
                "Run `dvc pull data.dvc` first, or delete data.dvc to start afresh."
            )
        remove_partials(workspace.data)
        yield progress
        if pin and _pins_only_simulated(pin) and not (workspace.data / Simulated.name).is_dir():
            _import(workspace, Simulated.name, None, progress)
        pin_dataset(workspace, repo, name)


def _import(workspace: WorkspaceFolder, name: str, source: str | None, progress: Progress) -> list[str]:
    target, downloads = workspace.data / name, workspace.state("downloads") / name
    return import_dataset(get_dataset(name), source, target, downloads=downloads, progress=progress)


def pull_dataset(workspace: WorkspaceFolder, name: str, console: Console) -> None:
    """Fetch a dataset that ``data.dvc`` pins from the default remote, if there is one."""
    with dvc_project(workspace) as repo:
        if repo.config["core"].get("remote") and data_pin(workspace, repo):
            console.print(f"Pulling {name} from the DVC remote")
            repo.pull([str(workspace.data / name)], allow_missing=True)


def pin_dataset(workspace: WorkspaceFolder, repo: Any, name: str) -> None:
    """Update one dataset in ``data.dvc``. A colleague's other datasets stay pinned without being here."""
    pin = data_pin(workspace, repo)
    whole = not (pin and _listing_is_cached(pin))
    with repo.scm_context(quiet=True):
        repo.add(str(workspace.data if whole else workspace.data / name))


def _listing_is_cached(pin: Any) -> bool:
    return bool(pin.hash_info and pin.cache.exists(pin.hash_info.value))


def _pins_only_simulated(pin: Any) -> bool:
    return bool(pin.meta.nfiles == len(CONDITIONS) * Simulated.n_subjects)


def _can_be_rebuilt(workspace: WorkspaceFolder, repo: Any, pin: Any) -> bool:
    here = workspace.data.is_dir() and dvc_hash(repo, workspace.data) == pin.hash_info.value
    return here or _pins_only_simulated(pin)
