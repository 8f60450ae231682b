"""Getting back the recordings that a model was trained on, from DVC's cache or its remote."""

from pathlib import Path
from typing import Any

from dvc_data.hashfile.hash_info import HashInfo
from dvc_data.hashfile.tree import Tree

from eegops.errors import UserError
from eegops.records import Lineage
from eegops.tracking.withdrawals import holds_withdrawn
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import data_pin, dvc_hash, dvc_project


def recorded_data(workspace: WorkspaceFolder, dataset: str, lineage: Lineage, scratch: Path) -> Path:
    """A data folder with that version of the dataset: the workspace's own, or else a new one in ``scratch``."""
    if holds_withdrawn(workspace.tracking(), lineage.raw_data_hash):
        raise UserError(f"version {lineage.raw_data_hash} of {dataset} holds a person who has since withdrawn.")
    with dvc_project(workspace) as repo:
        for data in (workspace.data, scratch / "data"):
            if data != workspace.data and lineage.data_version:
                _restore(repo, lineage.data_version, dataset, data)
            if (data / dataset).is_dir() and dvc_hash(repo, data / dataset) == lineage.raw_data_hash:
                return data
    raise UserError(
        f"version {lineage.raw_data_hash} of {dataset} is not in data/, in DVC's cache or on its default remote. "
        "Run `dvc push` where the model was trained, or add those recordings again."
    )


def pinned_files(workspace: WorkspaceFolder) -> dict[str, str]:
    """The MD5 checksum that data.dvc pins for each file, by its path within ``data/``."""
    with dvc_project(workspace) as repo:
        pin = data_pin(workspace, repo)
        if not (pin and (files := listing(repo, pin.hash_info.value))):
            raise UserError("the list of files that data.dvc pins is not on this machine. Run `dvc pull data.dvc`.")
    return files


def listing(repo: Any, folder_hash: str) -> dict[str, str]:
    """The checksum of each file of a folder that DVC has hashed. Empty if neither cache nor remote has the list."""
    if not (store := _store_with(repo, folder_hash)):
        return {}
    return {"/".join(parts): entry.value for parts, _, entry in Tree.load(store, HashInfo("md5", folder_hash))}


def _restore(repo: Any, data_version: str, dataset: str, data: Path) -> None:
    """Write the files of a dataset's past version to ``data``, as far as the cache or the remote has them."""
    for name, md5 in listing(repo, data_version).items():
        parts = name.split("/")
        if parts[0] == dataset and ".." not in parts and (store := _store_with(repo, md5)):
            (target := data / name).parent.mkdir(parents=True, exist_ok=True)
            store.fs.get_file(store.oid_to_path(md5), str(target))


def _store_with(repo: Any, checksum: str) -> Any:
    """DVC's cache, or else its default remote, if it holds this object."""
    if repo.cache.local.exists(checksum):
        return repo.cache.local
    remote = repo.cloud.get_remote_odb() if repo.config["core"].get("remote") else None
    return remote if remote and remote.exists(checksum) else None
