"""Adding a dataset to ``data/`` and pinning it in ``data.dvc``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from eegops.datasets.catalogue import get_dataset
from eegops.datasets.paired import CONDITIONS
from eegops.datasets.simulated import Simulated
from eegops.errors import UserError
from eegops.files import remove_partials
from eegops.importing.importer import ImportedDataset, import_dataset
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import data_pin, dvc_hash, dvc_project


def add_dataset(
    workspace: WorkspaceFolder,
    name: str,
    source: str | None,
    console: Console,
    *,
    append: bool = False,
    holdout: bool = False,
    dry_run: bool = False,
) -> ImportedDataset:
    """Import and pin a dataset of the catalogue."""
    experiment, pinned = workspace.params().experiments.get(name), _pinned_files(workspace, name)
    with adding(workspace, name, console, dry_run=dry_run) as progress:
        return import_dataset(
            get_dataset(name),
            source,
            workspace.data / name,
            downloads=workspace.state("downloads") / name,
            progress=progress,
            pinned=pinned,
            selection=experiment.selection if dry_run and experiment and experiment.dataset == name else None,
            append=append,
            holdout=holdout,
            dry_run=dry_run,
        )


@contextmanager
def adding(workspace: WorkspaceFolder, name: str, console: Console, *, dry_run: bool = False) -> Iterator[Progress]:
    """Pin the dataset that the block puts in ``data/``, keeping the others pinned. A dry run pins nothing."""
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    with dvc_project(workspace) as repo, progress:
        if dry_run:
            yield progress
            return
        pin = data_pin(workspace, repo)
        if pin and not _listing_is_cached(pin) and not _can_be_rebuilt(workspace, repo, pin):
            raise UserError(
                "data.dvc pins recordings that are not on this machine, and adding now would drop them. "
                "Run `dvc pull data.dvc` first, or delete data.dvc to start afresh."
            )
        remove_partials(workspace.data)
        yield progress
        if pin and _pins_only_simulated(pin) and not (workspace.data / Simulated.name).is_dir():
            target, downloads = workspace.data / Simulated.name, workspace.state("downloads") / Simulated.name
            import_dataset(Simulated(), None, target, downloads=downloads, progress=progress)
        pin_dataset(workspace, repo, name)


def _pinned_files(workspace: WorkspaceFolder, name: str) -> set[Path]:
    """The files of a dataset that ``data.dvc`` lists, as far as that is known on this machine."""
    if not (workspace.data / name).is_dir():
        return set()
    with dvc_project(workspace) as repo:
        pin = data_pin(workspace, repo)
        if pin and _listing_is_cached(pin):
            return {workspace.data.joinpath(*parts) for parts, _, _ in pin.get_obj() if parts[0] == name}
        is_as_pinned = pin and dvc_hash(repo, workspace.data) == pin.hash_info.value
        return set((workspace.data / name).rglob("*")) if is_as_pinned else set()


def require_pulled(workspace: WorkspaceFolder, name: str) -> None:
    """Refuse to go on from a dataset that ``data.dvc`` pins and that is not here, which would drop its recordings."""
    if (workspace.data / name).is_dir():
        return
    with dvc_project(workspace) as repo:
        pin = data_pin(workspace, repo)
        if pin and _listing_is_cached(pin) and any(parts[0] == name for parts, _, _ in pin.get_obj()):
            raise UserError(f"data.dvc pins {name}, which is not in data/. Run `dvc pull data.dvc`, then append.")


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
