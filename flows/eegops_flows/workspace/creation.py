"""Making a new workspace, with the simulated recordings in it."""

import shutil
import subprocess
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from rich.console import Console

import eegops
import eegops_flows
import eegops_models
from eegops.config.loading import DEFAULTS, load_params
from eegops.datasets.simulated import Simulated
from eegops.errors import UserError
from eegops.files import write_text
from eegops.recordings.text import read_text
from eegops_flows.workspace.layout import PARAMS_FILE, WorkspaceFolder

_TEMPLATES = {
    "dvc.yaml": "dvc.yaml",
    "prefect.yaml": "prefect.yaml",
    ".dvcignore": "dvcignore",
    ".dvc/config": "dvc-config",
    ".dvc/.gitignore": "dvc-gitignore",
    ".gitignore": "gitignore",
}


def workspace_files(*, checkout: bool = False, git: bool = True) -> dict[str, str]:
    """The text of each file. The eegops checkout has the code itself; other workspaces link to it."""
    templates = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    params = DEFAULTS.read_text(encoding="utf-8")
    values = {"checkout": checkout, "git": git, "experiments": list(load_params(DEFAULTS).experiments)}
    return {PARAMS_FILE: params} | {
        name: templates.get_template(f"{template}.jinja").render(values) for name, template in _TEMPLATES.items()
    }


def create_workspace(folder: Path, console: Console) -> WorkspaceFolder:
    from eegops_flows.workspace.raw_data import add_dataset

    workspace = WorkspaceFolder(folder.expanduser().resolve())
    files = workspace_files(git=shutil.which("git") is not None)
    ours = [*files, "data", "data.dvc", "prepared", "results", "bundles"]
    if taken := [name for name in ours if name != ".gitignore" and (workspace.root / name).exists()]:
        raise UserError(f"{folder} already holds {taken[0]}. Give a new or empty folder.")
    workspace.root.mkdir(parents=True, exist_ok=True)
    if shutil.which("git") and not any((p / ".git").exists() for p in (workspace.root, *workspace.root.parents)):
        subprocess.run(["git", "init", "--quiet"], cwd=workspace.root, check=True, capture_output=True)
    if (ignored := workspace.root / ".gitignore").exists():
        files[".gitignore"] = f"{read_text(ignored)}\n{files['.gitignore']}"
    for name, text in files.items():
        write_text(workspace.root / name, text)
    link_code(workspace)
    add_dataset(workspace, Simulated.name, None, console)
    return workspace


def link_code(workspace: WorkspaceFolder) -> None:
    """Point ``.eegops/code`` at the installed packages, so that DVC sees when a step's code changes."""
    folder = workspace.state("code")
    folder.mkdir(exist_ok=True)
    for package in (eegops, eegops_models, eegops_flows):
        link, target = folder / package.__name__, Path(package.__path__[0]).resolve()
        if link.resolve() != target:
            link.unlink(missing_ok=True)
            link.symlink_to(target, target_is_directory=True)
