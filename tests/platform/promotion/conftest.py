import shutil

import pytest

from eegops.export import c_export
from eegops.targets import latency
from eegops.tracking.connection import Tracking
from registries import Registry


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    Tracking(root := tmp_path_factory.mktemp("empty"), root / "lock")
    return root / "mlflow.db"


@pytest.fixture
def models(jobs, empty_database, tmp_path, monkeypatch):
    """An empty registry for a module's `jobs`. To save time, few windows are timed and no C is compiled here."""
    monkeypatch.setattr(latency, "_BURSTS", 1)
    monkeypatch.setattr(c_export, "find_compiler", lambda: None)
    shutil.copy(empty_database, tmp_path)
    return Registry(tmp_path, Tracking(tmp_path, tmp_path / "lock"), jobs)
