"""Making a new workspace, with the simulated recordings in it."""

import shutil
import subprocess
from pathlib import Path

from rich.console import Console

from eegops.datasets.simulated import Simulated
from eegops.errors import UserError
from eegops.files import write_text
from eegops.recordings.text import read_text
from eegops_flows.workspace.file_templates import workspace_files
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.raw_data import add_dataset


def create_workspace(folder: Path, console: Console) -> WorkspaceFolder:
    """Write a workspace's files to ``folder``, make it a git repository, and add the simulated recordings."""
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
    add_dataset(workspace, Simulated.name, None, console)
    return workspace
