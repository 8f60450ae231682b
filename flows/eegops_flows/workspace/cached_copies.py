"""Finding the copies of one person's recordings and windows in DVC's cache, in every version that it holds."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from eegops.datasets.base import Dataset
from eegops.datasets.own import INDEX_FILE
from eegops.datasets.people import subject_key
from eegops.datasets.restrictions import recording_digest
from eegops.preparation.store import DESCRIPTION_FILE
from eegops_flows.workspace.past_data import listing


def cached_copies(
    repo: Any, dataset: Dataset, subject: str, files: Collection[str], withdrawn: Collection[str]
) -> set[str]:
    """The checksums of the cached files that hold a subject's recordings, rows or windows.

    ``files`` are the paths of their recordings within the dataset's folder today. A study's earlier indexes name more.
    ``withdrawn`` holds the checksums that the dataset keeps of recordings that have been withdrawn already.
    """
    cache = repo.cache.local
    folders = {oid: listing(repo, oid) for oid in cache.all() if oid.endswith(".dir")}
    found: set[str] = set()
    recordings = set(files)
    for content in folders.values():
        in_dataset = _below(content, dataset.name)
        index = _read_json(cache, in_dataset.get(INDEX_FILE))
        own = set(_files_of(index, subject, in_dataset)) if index else set(files) & set(in_dataset)
        if not index and not files and in_dataset:  # they have left today's data, as after a colleague's withdrawal
            own = _withdrawn_files(cache, in_dataset, withdrawn)
        if own:
            recordings |= own
            found |= {in_dataset[name] for name in (*own, INDEX_FILE, *dataset.subject_tables) if name in in_dataset}
    for oid, content in folders.items():
        if holds_windows_of(_read_json(cache, content.get(DESCRIPTION_FILE)), subject, recordings):
            found |= {oid, *content.values()}
    return found


def holds_windows_of(description: Mapping[str, Any], subject: str, recordings: Collection[str]) -> bool:
    """Whether a prepared store, given by its store.json, was cut from one of a subject's recordings."""
    stored = description.get("recordings", ())
    return any(each["name"] in recordings and subject_key(each["subject"]) == subject_key(subject) for each in stored)


def remove_from_cache(repo: Any, checksums: Collection[str]) -> None:
    for checksum in checksums:
        Path(repo.cache.local.oid_to_path(checksum)).unlink(missing_ok=True)


def _below(content: Mapping[str, str], folder: str) -> dict[str, str]:
    return {name.partition("/")[2]: md5 for name, md5 in content.items() if name.startswith(f"{folder}/")}


def _files_of(index: Mapping[str, Any], subject: str, present: Collection[str]) -> Iterator[str]:
    """A subject's files by an index of own recordings. Earlier versions list only each recording's main file."""
    for recording in index.get("recordings", ()):
        if subject_key(recording["subject"]) == subject_key(subject):
            main = PurePosixPath(recording["path"])
            beside = (name for name in present if PurePosixPath(name).with_suffix("") == main.with_suffix(""))
            inside = (name for name in present if main in PurePosixPath(name).parents)
            yield from recording.get("files") or (*beside, *inside)


def _withdrawn_files(cache: Any, content: Mapping[str, str], withdrawn: Collection[str]) -> set[str]:
    paths = {name: Path(cache.oid_to_path(md5)) for name, md5 in content.items()}
    return {name for name, path in paths.items() if path.is_file() and recording_digest([path]) in withdrawn}


def _read_json(cache: Any, checksum: str | None) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(Path(cache.oid_to_path(checksum)).read_bytes())) if checksum else {}
    return {}
