"""Writing ``bundle.json``, which vouches for every other file in a bundle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegops.files import write_json
from eegops.runtime.bundle import FORMAT_VERSION, MANIFEST, manifest_checksum, sha256


def write_manifest(folder: Path, content: Mapping[str, Any]) -> None:
    files = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}
    checksums = {name: sha256(path) for name, path in files.items() if name != MANIFEST}
    manifest = {"format_version": FORMAT_VERSION, **content, "checksums": checksums}
    write_json(folder / MANIFEST, manifest | {"own_checksum": manifest_checksum(manifest)})
