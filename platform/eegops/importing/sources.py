"""Copying a dataset's files out of a folder or an archive, wherever in it they lie."""

import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from eegops.errors import UserError

Wanted = Callable[[str], bool]
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError)


def collect(source: Path, wanted: Wanted, target: Path) -> None:
    """Copy the files whose names are wanted into ``target``.

    Only a member's last name is used, and links in archives are passed over, so nothing lands elsewhere.
    """
    if not source.exists():
        raise UserError(f"{source} does not exist. Give the dataset's folder or archive.")
    origins: dict[str, str] = {}
    try:
        for member, content in _members(source, lambda member: wanted(_last_name(member))):
            name = _last_name(member)
            if name in origins:
                raise UserError(f"{source} holds both {origins[name]} and {member}. Keep one copy.")
            origins[name] = member
            with (target / name).open("wb") as copy:
                shutil.copyfileobj(content, copy)
    except _DAMAGE as error:
        raise UserError(
            f"{source} is truncated, damaged or not a zip or tar archive. Download it again, "
            "or give the unpacked folder."
        ) from error


def _last_name(member: str) -> str:
    return PurePosixPath(member.replace("\\", "/")).name


def _members(source: Path, wanted: Wanted) -> Iterator[tuple[str, IO[bytes]]]:
    if source.is_dir():
        for path in sorted(source.rglob("*")):
            if wanted(path.name) and path.is_file():
                with path.open("rb") as file:
                    yield str(path.relative_to(source)), file
    elif zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            for info in archive.infolist():
                if wanted(info.filename) and not info.is_dir():
                    if info.flag_bits & 1:
                        raise UserError(f"{source} needs a password. Unpack it and give the folder.")
                    with archive.open(info) as content:
                        yield info.filename, content
    else:
        with tarfile.open(source) as tar:
            for member in tar:
                if wanted(member.name) and member.isfile() and (stream := tar.extractfile(member)):
                    yield member.name, stream
