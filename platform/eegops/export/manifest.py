"""Writing ``bundle.json``, which describes a model and holds a checksum of every other file in a bundle."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegops.errors import UserError
from eegops.export.training_profile import without_single_people
from eegops.files import write_json
from eegops.recordings.stray import is_stray
from eegops.runtime.manifest import FORMAT_VERSION, MANIFEST, manifest_checksum, sha256
from eegops.runtime.signal_health import PROFILE_KEY


def write_manifest(folder: Path, content: Mapping[str, Any]) -> None:
    """Write ``content`` with a checksum of every file. Content that has a ``format_version`` keeps it."""
    files = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]
    checksums = {file.as_posix(): sha256(folder / file) for file in files if not is_stray(file)}
    checksums.pop(MANIFEST, None)
    _write(folder, {"format_version": FORMAT_VERSION, **content, "checksums": checksums})


def strip_people(folder: Path) -> bool:
    """Take the fingerprints of single recordings out of a bundle of eegops 0.2. Returns whether it had any."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        is_sound = manifest["own_checksum"] == manifest_checksum(manifest)
    except (ValueError, KeyError, TypeError):
        is_sound = False
    if not is_sound:  # a new checksum would hide the damage
        raise UserError(f"{folder / MANIFEST} is damaged, so its fingerprints cannot be removed. Delete that bundle.")
    profile = manifest.get(PROFILE_KEY)
    if not profile or profile == without_single_people(profile):
        return False
    _write(folder, manifest)
    return True


def _write(folder: Path, manifest: dict[str, Any]) -> None:
    if manifest.get(PROFILE_KEY):
        manifest[PROFILE_KEY] = without_single_people(manifest[PROFILE_KEY])
    write_json(folder / MANIFEST, manifest | {"own_checksum": manifest_checksum(manifest)})
