import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from support import run


@pytest.fixture(scope="session")
def released_workspace(tmp_path_factory):
    """Makes copies of the workspace that release 0.1.0 wrote, as if it had been moved since."""

    def unpack():
        folder = tmp_path_factory.mktemp("released") / "study"
        with tarfile.open(Path(__file__).parent / "0.1.0/workspace.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        with closing(sqlite3.connect(folder / "mlflow.db")) as database:
            database.executescript((folder / "mlflow.sql").read_text().replace("{workspace}", "/moved"))
        (folder / "mlflow.sql").unlink()
        run(folder, "git", "init", "--quiet")
        return folder

    return unpack


@pytest.fixture(scope="module")
def study(released_workspace):
    return released_workspace()
