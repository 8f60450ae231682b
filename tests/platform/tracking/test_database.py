"""A workspace's own MLflow database is made whole or not at all, and one that is not whole gets a remedy."""

import sqlite3
from contextlib import closing

import pytest
from alembic import command

from eegops.errors import UserError
from eegops.tracking.connection import Tracking

pytestmark = pytest.mark.slow


def test_an_interruption_while_it_is_made_leaves_none_and_default_is_a_name_like_any(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(command, "upgrade", interrupted)
        with pytest.raises(KeyboardInterrupt):
            Tracking(tmp_path, tmp_path / "lock")
    assert not list(tmp_path.glob("mlflow.db*"))
    tracking = Tracking(tmp_path, tmp_path / "lock")
    run_id = tracking.client.create_run(tracking.experiment_id("Default")).info.run_id
    tracking.client.log_text(run_id, "kept", "note.txt")
    assert (tmp_path / "mlartifacts/Default" / run_id / "artifacts/note.txt").is_file()


@pytest.mark.parametrize("fault", ["half made", "no database"])
def test_one_that_an_earlier_release_left_half_made_gets_a_remedy(tmp_path, fault):
    if fault == "no database":
        (tmp_path / "mlflow.db").write_bytes(b"SQLite format 3\0" + bytes(range(256)) * 9)
    else:
        with closing(sqlite3.connect(tmp_path / "mlflow.db")) as database:
            database.execute("CREATE TABLE _alembic_tmp_runs (any_column)")
    with pytest.raises(UserError, match=r"mlflow\.db cannot be used .* Remove mlflow\.db"):
        Tracking(tmp_path, tmp_path / "lock")
