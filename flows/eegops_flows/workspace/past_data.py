"""Getting back the recordings that a model was trained on, from DVC's cache or its remote."""

from pathlib import Path
from typing import Any

from dvc_data.hashfile.hash_info import HashInfo
from dvc_data.hashfile.tree import Tree

from eegops.errors import UserError
from eegops.records import Lineage
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import dvc_hash, dvc_project


def recorded_data(workspace: WorkspaceFolder, dataset: str, lineage: Lineage, scratch: Path) -> Path:
    """A data folder with that version of the dataset: the workspace's own, or else a new one in ``scratch``."""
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


def _restore(repo: Any, data_version: str, dataset: str, data: Path) -> None:
    """Write the files of a dataset's past version to ``data``, as far as the cache or the remote has them."""
    stores = [repo.cache.local, *([repo.cloud.get_remote_odb()] if repo.config["core"].get("remote") else [])]

    def holder(value: str) -> Any:
        return next((store for store in stores if store.exists(value)), None)

    if not (store := holder(data_version)):
        return
    for parts, _, entry in Tree.load(store, HashInfo("md5", data_version)):
        if parts[0] == dataset and ".." not in parts and (store := holder(entry.value)):
            (target := data.joinpath(*parts)).parent.mkdir(parents=True, exist_ok=True)
            store.fs.get_file(store.oid_to_path(entry.value), str(target))
