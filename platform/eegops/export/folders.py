"""Which folders a new bundle may take the place of."""

import json
from pathlib import Path

from eegops.errors import UserError
from eegops.runtime.bundle import MANIFEST


def check_replaceable(folder: Path, otherwise: str) -> None:
    """Refuse all but a new or empty folder, or a bundle with nothing of the user's in it."""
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
