"""Reading ``bundle.json``, and checking a bundle's files against it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .errors import UserError, check_format_version

FORMAT_VERSION = 2
"""Version 2 adds ``unfamiliar``, ``max_lost_channels`` and ``trial_start_s``. Version 1 is still read."""
MANIFEST = "bundle.json"


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def manifest_checksum(manifest: Mapping[str, Any]) -> str:
    """Hash the manifest's own content. An unnoticed edit, such as two swapped classes, would give wrong answers."""
    content = {key: value for key, value in manifest.items() if key != "own_checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read the manifest of the bundle in ``folder``, and verify every checksum."""
    damaged = f"{folder / MANIFEST} is missing or damaged. Give a folder that `eegops promote` wrote."
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        check_format_version(manifest["format_version"], FORMAT_VERSION, folder / MANIFEST, oldest=1)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise UserError(damaged) from error
    if manifest.get("own_checksum") != manifest_checksum(manifest):
        raise UserError(damaged)
    for name, checksum in manifest["checksums"].items():
        if not (folder / name).is_file() or sha256(folder / name) != checksum:
            raise UserError(f"{folder / name} is missing or damaged. Copy or promote the bundle again.")
    return manifest
