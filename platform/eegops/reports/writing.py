"""Writing reports without overwriting a file that eegops did not write, or that somebody has edited since."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from eegops.errors import UserError, check_format_version
from eegops.files import write_bytes, write_json

CONTENTS_FILE = ".eegops-report.json"
"""In a report's folder: the checksum of each file as it was written."""
_FORMAT_VERSION = 1
_PAGE_START = 1024


def check_page_replaceable(path: Path, title_start: str) -> None:
    """Raise unless ``path`` is missing, empty, or an earlier page whose title starts like this."""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(_PAGE_START)
        if not start or f"<title>{title_start}".encode() in start:
            return
    if path.exists():
        raise UserError(f"{path} is not an earlier page of this kind, so it is not replaced. Give another --out.")


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files by their names under ``folder``, and remove those of an earlier report that are no longer made.

    Other files stay. If one is in the way, nothing is written.
    """
    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder} is a file, and the report is a folder. Give another --out.")
    earlier, checksums = _written_before(folder), {name: _checksum(content) for name, content in files.items()}

    def is_ours(name: str) -> bool:
        path = folder / name
        is_plain = path.is_file() and not path.is_symlink() and path.resolve().is_relative_to(folder.resolve())
        return is_plain and _checksum(path.read_bytes()) in (earlier.get(name), checksums.get(name))

    for name in files:
        if (folder / name).exists() and not is_ours(name):
            cause = "was edited" if name in earlier else "is not from an earlier report"
            raise UserError(f"{folder / name} {cause}, so it is not replaced. Move it, or give another --out.")
    for name, content in files.items():
        write_bytes(folder / name, content)
    for name in earlier.keys() - files.keys():
        if is_ours(name):
            (folder / name).unlink()
    write_json(folder / CONTENTS_FILE, {"format_version": _FORMAT_VERSION, "checksums": checksums})


def _written_before(folder: Path) -> dict[str, str]:
    path = folder / CONTENTS_FILE
    if not path.exists():
        return {}
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content["format_version"], _FORMAT_VERSION, path)
        return dict(content["checksums"])
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged. Move {folder} away, or give another --out.") from error


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
