"""Ruling out an earlier run with the same settings, without the seconds that importing MLflow takes."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from eegops.tracking.location import DATABASE, shared_uri


def may_have_runs(root: Path, settings_digests: Iterable[str]) -> bool:
    """False only if the database in ``root`` is the one in use, and no run in it has any of these settings."""
    if shared_uri():
        return True
    if not (root / DATABASE).exists():
        return False
    try:
        with closing(sqlite3.connect(root / DATABASE, timeout=30)) as database:
            known = {value for (value,) in database.execute("SELECT value FROM tags WHERE key = 'settings'")}
    except sqlite3.Error:  # MLflow reports a database that is damaged
        return True
    return not known.isdisjoint(settings_digests)
