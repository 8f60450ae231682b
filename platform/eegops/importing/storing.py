"""Changing a dataset's folder in place, so that files which eegops did not write there stay as they are."""

import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path

from eegops.datasets.own import INDEX_FILE
from eegops.errors import UserError
from eegops.files import PARTIAL_PREFIX
from eegops.importing.problems import list_files
from eegops.recordings.stray import is_stray


@dataclass(frozen=True)
class Changes:
    """What an import changes in a dataset. It is false if that is nothing."""

    new_subjects: tuple[str, ...] = ()
    new_recordings: tuple[str, ...] = ()
    relabelled_recordings: tuple[str, ...] = ()
    dropped_subjects: tuple[str, ...] = ()
    dropped_recordings: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return any(getattr(self, field.name) for field in fields(self))


def missing_from(names: Iterable[str], others: Iterable[str]) -> tuple[str, ...]:
    """The names that are not among the others, once each."""
    known = set(others)
    return tuple(name for name in dict.fromkeys(names) if name not in known)


def check_target(target: Path) -> None:
    """Refuse a place for a dataset that DVC could not pin."""
    if target.is_symlink():
        raise UserError(
            f"{target} is a link to another folder, which DVC cannot pin. Remove the link, which leaves that folder "
            "as it is, and give its files by their real path; or choose another name."
        )
    if target.exists() and not target.is_dir():
        raise UserError(f"{target} is a file. Move it, or choose another name.")


@contextmanager
def staging(target: Path) -> Iterator[Path]:
    """An empty folder beside ``target``, which is gone after the block, with any parents that were made for it."""
    new_parents = [parent for parent in target.parents if not parent.exists()]
    (folder := target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex}")).mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        for parent in new_parents:
            with suppress(OSError):  # it is no longer empty
                parent.rmdir()


def files_in(folder: Path) -> list[Path]:
    """The files and links under a folder, without stray ones."""
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path for path in found if not is_stray(path.relative_to(folder)))


def move_in(staged: Path, target: Path, obsolete: Collection[Path]) -> None:
    """Move the staged files into ``target``, the index last, and then remove the ``obsolete`` files."""
    if not target.exists():
        staged.rename(target)
        return
    for file in sorted(files_in(staged), key=lambda file: file == staged / INDEX_FILE):
        (place := target / file.relative_to(staged)).parent.mkdir(parents=True, exist_ok=True)
        file.replace(place)
    remove_files(obsolete, target)


def remove_files(files: Iterable[Path], folder: Path) -> None:
    """Remove files under ``folder``, and the subfolders that this leaves empty."""
    for file in files:
        file.unlink(missing_ok=True)
        for parent in (parent for parent in file.parents if folder in parent.parents):
            with suppress(OSError):  # it is not empty
                parent.rmdir()


def about_other_files(folder: Path, own: Collection[Path]) -> list[str]:
    """A notice of the files in a dataset's folder that are not its own."""
    others = [file.relative_to(folder).as_posix() for file in files_in(folder) if file not in own]
    if not others:
        return []
    return [
        f"{folder} also holds {list_files(others)}. eegops did not write them and leaves them there; DVC pins them."
    ]
