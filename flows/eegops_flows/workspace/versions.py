"""The workspace's DVC project, which alone knows the versions of data and what is stale."""

import logging
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dvc.dependency import Dependency
from dvc.exceptions import DvcException
from dvc.lock import LockError
from dvc.repo import Repo
from dvc.stage import Stage
from dvc_data.hashfile import _progress
from filelock import FileLock

from eegops.config.yaml_text import read_yaml
from eegops.errors import UserError
from eegops.records import Lineage
from eegops_flows.workspace.layout import PARAMS_FILE, WorkspaceFolder


class _UnnamedProgress(_progress.QueryingProgress):
    """DVC reads the cache's path as a template for this bar's title, and fails on a folder with braces in its name."""

    def __init__(self, *arguments: Any, name: str | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)  # type: ignore[no-untyped-call]


_progress.QueryingProgress = _UnnamedProgress  # type: ignore[misc]


@contextmanager
def dvc_project(workspace: WorkspaceFolder) -> Iterator[Any]:
    """Open the DVC project. DVC fails at once if it is in use, so eegops commands wait for each other here."""
    for name in ("dvc", "dvc_data", "dvc_objects"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for path in filter(Path.is_file, (workspace.root / name for name in (PARAMS_FILE, "dvc.yaml", "data.dvc"))):
        read_yaml(path)  # DVC would expand them without a limit
    try:
        with FileLock(workspace.state("dvc.lock")), Repo(str(workspace.root)) as repo:
            yield repo
    except LockError as error:
        raise UserError("another DVC command is using this workspace. Try again when it has ended.") from error
    except DvcException as error:
        raise UserError(f"DVC: {error}\n`dvc status` and `dvc doctor` say more.") from error


def dvc_hash(repo: Any, path: Path) -> str:
    """The hash that DVC would write in ``dvc.lock`` for a folder."""
    return str(Dependency(Stage(repo), str(path)).get_hash().value)


def raw_data_hash(workspace: WorkspaceFolder, dataset: str) -> str:
    """DVC's hash of a dataset's recordings as they are now."""
    with dvc_project(workspace) as repo:
        return dvc_hash(repo, workspace.data / dataset)


def data_pin(workspace: WorkspaceFolder, repo: Any) -> Any:
    """DVC's record of ``data/``, if there is one."""
    path = workspace.root / "data.dvc"
    return repo.stage.load_one(str(path)).outs[0] if path.exists() else None


def lineage(workspace: WorkspaceFolder, repo: Any, store: Path, raw_data_hash: str) -> Lineage:
    """The versions of the workspace and of the data behind a store of windows."""
    pin = data_pin(workspace, repo)
    commit = _git(workspace, "rev-parse", "HEAD")
    changes = _git(workspace, "status", "--porcelain", "--untracked-files=no")
    return Lineage(
        eegops_version=version("eegops"),
        git_commit=commit,
        git_dirty=bool(changes) if commit else None,
        raw_data_hash=raw_data_hash,
        prepared_data_hash=dvc_hash(repo, store),
        data_version=pin and pin.hash_info.value,
    )


def _git(workspace: WorkspaceFolder, *arguments: str) -> str | None:
    try:
        done = subprocess.run(["git", *arguments], cwd=workspace.root, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.decode(errors="replace").strip()
