"""The quickly made Prefect database, against one that Prefect makes itself."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

pytestmark = pytest.mark.slow
OURS = "from eegops_flows.orchestration.prefect_database import create_if_missing; create_if_missing()"
PREFECTS = (
    "import asyncio; from prefect.server.database import provide_database_interface as database; "
    "asyncio.run(database().create_db())"
)


def made_by(code, home):
    """The database's statements. Those that create a table list their constraints in any order."""
    home.mkdir(exist_ok=True)
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"PREFECT_HOME": str(home)}, check=True)
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        return sorted(sorted(line.strip(", \t") for line in text.splitlines()) for text in database.iterdump())


def test_it_equals_prefects_own_and_never_replaces_one(tmp_path):
    ours = made_by(OURS, home := tmp_path / "étude 1")
    assert ours == made_by(PREFECTS, tmp_path / "theirs")

    with closing(sqlite3.connect(home / "prefect.db")) as database, database:
        database.execute("CREATE TABLE mine (value)")
    assert made_by(OURS, home) == sorted([*ours, ["CREATE TABLE mine (value);"]])
