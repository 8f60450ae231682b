"""Replacing a bundle's folder without losing a file that eegops did not write."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegops.errors import UserError
from eegops.files import replacing_folder
from eegops.recordings.stray import is_stray
from eegops.runtime.manifest import MANIFEST, sha256

_EDITABLE = (".c", ".h")
"""A change to one of these is somebody's work. A change to any other file is damage, which a new bundle mends."""


def check_replaceable(folder: Path, otherwise: str) -> None:
    """Raise unless ``folder`` is missing, or holds only a bundle's own files and stray ones such as ``.DS_Store``.

    ``otherwise`` names another fix than moving the files.
    """
    if not folder.exists():
        return
    if not folder.is_dir():
        raise UserError(f"{folder} is a file, and a bundle is a folder. Move it, or {otherwise}.")
    checksums = _listed_files(folder)
    for name, path in _files(folder):
        if is_stray(Path(name)):
            continue
        if name not in checksums or path.is_symlink():
            raise UserError(f"{folder} holds files that are not a bundle's, such as {name}. Move them, or {otherwise}.")
        if path.suffix in _EDITABLE and sha256(path) != checksums[name]:
            raise UserError(f"{path} was edited, and a new bundle would replace it. Move it, or {otherwise}.")


@contextmanager
def replacing_bundle(folder: Path, otherwise: str) -> Iterator[Path]:
    """Yield an empty folder that takes the place of the bundle in ``folder``, and gets its stray files."""
    check_replaceable(folder, otherwise)
    with replacing_folder(folder) as new:
        yield new
        check_replaceable(folder, otherwise)  # a file may have been put there meanwhile
        for name, path in _files(folder):
            if is_stray(Path(name)):
                (new / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, new / name, follow_symlinks=False)


def _files(folder: Path) -> list[tuple[str, Path]]:
    """All but the real folders below ``folder``, each with its name in a manifest."""
    paths = (path for path in sorted(folder.rglob("*")) if path.is_symlink() or not path.is_dir())
    return [(path.relative_to(folder).as_posix(), path) for path in paths]


def _listed_files(folder: Path) -> dict[str, str]:
    """The checksum of each file of the bundle in ``folder``. Empty if ``bundle.json`` is not one that eegops wrote."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return {MANIFEST: manifest["own_checksum"], **manifest["checksums"]}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
