"""Following a workspace that was moved, copied or restored elsewhere. MLflow records absolute paths of artifacts."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import unquote

from eegops.tracking.location import ARTIFACTS, DATABASE

_ADDRESSES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("logged_models", "artifact_location"),
)


def relocate_artifacts(root: Path) -> None:
    """Point the database in ``root`` at the artifacts beside it, if it names another folder for them.

    An experiment whose artifacts stayed behind keeps its address. All addresses change in one transaction.
    """
    if not (root / DATABASE).is_file():
        return
    # MLflow reports a database that is damaged, and can still read one that is read-only.
    with suppress(sqlite3.Error), closing(sqlite3.connect(root / DATABASE, timeout=30)) as database, database:
        for name, old in database.execute("SELECT name, artifact_location FROM experiments").fetchall():
            here = root / ARTIFACTS / name
            is_local = old and old.startswith("file:") and unquote(old).endswith(f"/{ARTIFACTS}/{name}")
            if is_local and old != here.as_uri() and here.is_dir():
                _replace_prefix(database, old, here.as_uri())


def _replace_prefix(database: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _ADDRESSES:
        database.execute(
            f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
            f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
            {"old": old, "new": new},
        )
