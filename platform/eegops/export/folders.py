"""The check that keeps a new bundle from overwriting a user's files."""

import json
from pathlib import Path

from eegops.errors import UserError
from eegops.runtime.bundle import MANIFEST


def check_replaceable(folder: Path, otherwise: str) -> None:
    """Raise unless ``folder`` is missing, empty, or holds only a bundle's files. ``otherwise`` names another fix."""
    if not folder.exists():
        return
    if folder.is_dir():
        try:
            own = {MANIFEST, *json.loads((folder / MANIFEST).read_bytes())["checksums"]}
        except (OSError, ValueError, KeyError, TypeError):
            own = set()
        if all(path.relative_to(folder).as_posix() in own for path in folder.rglob("*") if path.is_file()):
            return
    raise UserError(f"{folder} holds files that are not a bundle's. Move them, or {otherwise}.")
