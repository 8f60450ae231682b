import sqlite3
import tarfile
from contextlib import closing
from functools import cache

import pytest

from release.releases import RELEASES
from support import run


@pytest.fixture(params=RELEASES, ids=str)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def released_workspace(tmp_path_factory):
    """Makes copies of the workspace that a release wrote, as if it had been moved since."""

    def unpack(release):
        folder = tmp_path_factory.mktemp("released") / "study"
        with tarfile.open(release.folder / "workspace.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        with closing(sqlite3.connect(folder / "mlflow.db")) as database:
            database.executescript((folder / "mlflow.sql").read_text().replace("{workspace}", "/moved"))
        (folder / "mlflow.sql").unlink()
        run(folder, "git", "init", "--quiet")
        return folder

    return unpack


@pytest.fixture(scope="module")
def _shared_workspace(released_workspace):
    return cache(released_workspace)


@pytest.fixture
def study(_shared_workspace, release):
    """The release's workspace. The tests of one file share it."""
    return _shared_workspace(release)
