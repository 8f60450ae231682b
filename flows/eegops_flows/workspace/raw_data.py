"""Adding a dataset to ``data/`` and pinning it in ``data.dvc``."""

import io
from typing import Any

from rich.console import Console
from rich.progress import Progress
from ruamel.yaml import YAML

from eegops.datasets.catalogue import get_dataset
from eegops.datasets.paired import CONDITIONS
from eegops.datasets.simulated import Simulated
from eegops.errors import UserError
from eegops.files import write_text
from eegops.importing.importer import import_dataset
from eegops.recordings.text import read_text
from eegops_flows.workspace.layout import PARAMS_FILE, Workspace
from eegops_flows.workspace.versions import data_pin, dvc_hash, dvc_project


def add_dataset(workspace: Workspace, name: str, source: str | None, console: Console) -> list[str]:
    """Import and pin a dataset, keeping the others pinned. Returns what the user should be told."""
    dataset = get_dataset(name)

    def import_as(name: str, source: str | None) -> list[str]:
        downloads = workspace.state("downloads") / name
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            target = workspace.data / name
            return import_dataset(get_dataset(name), source, target, downloads=downloads, progress=progress)

    with dvc_project(workspace) as repo:
        pin = data_pin(workspace, repo)
        if pin and not _listing_is_cached(pin) and not _can_be_rebuilt(workspace, repo, pin):
            raise UserError(
                "data.dvc pins recordings that are not on this machine, and adding now would drop them. "
                "Run `dvc pull` first, or delete data.dvc to start afresh."
            )
        notices = import_as(dataset.name, source)
        if pin and _pins_only_simulated(pin) and not (workspace.data / Simulated.name).is_dir():
            import_as(Simulated.name, None)
        pin_dataset(workspace, repo, name)
    return notices


def pull_dataset(workspace: Workspace, name: str, console: Console) -> None:
    """Fetch a dataset that ``data.dvc`` pins from the default remote, if there is one."""
    with dvc_project(workspace) as repo:
        if repo.config["core"].get("remote") and data_pin(workspace, repo):
            console.print(f"Pulling {name} from the DVC remote")
            repo.pull([str(workspace.data / name)], allow_missing=True)


def pin_dataset(workspace: Workspace, repo: Any, name: str) -> None:
    """Update one dataset in ``data.dvc``. A colleague's other datasets stay pinned without being here."""
    pin = data_pin(workspace, repo)
    whole = not (pin and _listing_is_cached(pin))
    with repo.scm_context(quiet=True):
        repo.add(str(workspace.data if whole else workspace.data / name))


def enable_experiment(workspace: Workspace, name: str) -> bool:
    """Add an experiment to the pipeline in params.yaml, keeping its comments. Returns whether it was new."""
    path, yaml = workspace.root / PARAMS_FILE, YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    content = yaml.load(read_text(path))
    enabled = (content.get("pipeline") or {}).get("experiments")
    if enabled is None or name in enabled or name not in (content.get("experiments") or {}):
        return False
    enabled.insert(0, name, content["experiments"][name]["dataset"])
    yaml.dump(content, text := io.StringIO())
    write_text(path, text.getvalue())
    return True


def _listing_is_cached(pin: Any) -> bool:
    return bool(pin.hash_info and pin.cache.exists(pin.hash_info.value))


def _pins_only_simulated(pin: Any) -> bool:
    return bool(pin.meta.nfiles == len(CONDITIONS) * Simulated.n_subjects)


def _can_be_rebuilt(workspace: Workspace, repo: Any, pin: Any) -> bool:
    here = workspace.data.is_dir() and dvc_hash(repo, workspace.data) == pin.hash_info.value
    return here or _pins_only_simulated(pin)
