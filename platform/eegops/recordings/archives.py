"""Copying a dataset's files out of a folder or an archive, wherever in it they lie."""

import io
import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.stray import is_stray

Destination = Callable[[PurePosixPath], str | None]
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError)


def collect(source: Path, destination: Destination, target: Path) -> None:
    """Copy each file for which ``destination`` names a place under ``target``.

    It never sees ``..`` or a root, and links in archives are passed over, so nothing lands elsewhere.
    """
    if not source.exists():
        raise UserError(f"{source} does not exist. Give the dataset's folder or archive.")
    origins: dict[str, str] = {}
    try:
        for member, size, opened in _members(source):
            parts = [part for part in member.replace("\\", "/").split("/") if part not in ("", ".", "..")]
            if is_stray(PurePosixPath(*parts)) or not (name := destination(PurePosixPath(*parts))):
                continue
            limits.check_size(f"{member} in {source}", size)
            if name in origins or (target / name).exists():
                raise UserError(f"{source} holds both {origins.get(name, name)} and {member}. Keep one copy.")
            origins[name] = member
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            content = opened()
            assert content is not None
            with content, (target / name).open("wb") as copy:
                shutil.copyfileobj(content, copy)
    except _DAMAGE as error:
        raise UserError(
            f"{source} is truncated, damaged or not a zip or tar archive. Download it again, "
            "or give the unpacked folder."
        ) from error


def _members(source: Path) -> Iterator[tuple[str, int, Callable[[], IO[bytes] | None]]]:
    """Each file's name and size, and how to open it."""
    if source.is_dir():
        for path in sorted(path for path in source.rglob("*") if path.is_file()):
            yield path.relative_to(source).as_posix(), path.stat().st_size, partial(io.FileIO, path)
    elif zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            files = [info for info in archive.infolist() if not info.is_dir()]
            limits.check_unpacked(source, sum(info.file_size for info in files))
            if any(info.flag_bits & 1 for info in files):
                raise UserError(f"{source} needs a password. Unpack it and give the folder.")
            for info in files:
                yield info.filename, info.file_size, partial(archive.open, info)
    else:
        with tarfile.open(source) as tar:
            unpacked = 0
            for member in tar:
                limits.check_unpacked(source, unpacked := unpacked + tarfile.BLOCKSIZE + member.size)
                if member.isfile():
                    yield member.name, member.size, partial(tar.extractfile, member)
