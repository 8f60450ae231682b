"""Writing ``bundle.json``, which describes a model and holds a checksum of every other file in a bundle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegops.files import write_json
from eegops.runtime.manifest import FORMAT_VERSION, MANIFEST, manifest_checksum, sha256


def write_manifest(folder: Path, content: Mapping[str, Any]) -> None:
    """Write ``content`` with a checksum of every file. Content that has a ``format_version`` keeps it."""
    files = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}
    checksums = {name: sha256(path) for name, path in files.items() if name != MANIFEST}
    manifest = {"format_version": FORMAT_VERSION, **content, "checksums": checksums}
    write_json(folder / MANIFEST, manifest | {"own_checksum": manifest_checksum(manifest)})
