"""A workspace's own MLflow database: making it whole or not at all, and opening it."""

import sqlite3
import tempfile
from pathlib import Path

from alembic.util import CommandError
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
from mlflow.tracking._tracking_service import utils as client_state
from sqlalchemy.exc import SQLAlchemyError

from eegops.errors import UserError
from eegops.files import write_bytes
from eegops.tracking.location import ARTIFACTS, DATABASE, local_uri
from eegops.tracking.relocation import move_addresses, relocate_artifacts

_FAULTS = (MlflowException, SQLAlchemyError, sqlite3.Error, CommandError)


def open_database(root: Path) -> MlflowClient:
    """A client of the database in ``root``, which is made if there is none. The caller holds the workspace's lock."""
    path, uri = root / DATABASE, local_uri(root)
    if not path.exists():
        _create(root)
    # MLflow remembers each run's folder by the run's id, which a copy of a workspace shares with the original.
    getattr(client_state, "_artifact_repos_cache", {}).clear()
    try:
        client = MlflowClient(uri, uri)
        client.search_registered_models(max_results=1)
        relocate_artifacts(client, root)
    except _FAULTS as error:
        raise UserError(f"{path} cannot be used ({_cause(error)}). {_remedy(root, error)}") from error
    return client


def _create(root: Path) -> None:
    """MLflow makes its tables in many steps, so they are made elsewhere, and the finished file is put in place."""
    with tempfile.TemporaryDirectory() as temporary:
        try:
            store = SqlAlchemyStore(local_uri(Path(temporary)), (root / ARTIFACTS).as_uri())
            default = store.get_experiment("0")  # MLflow makes it unasked, and a dataset may have its name
            store.engine.dispose()
            move_addresses(Path(temporary), default.artifact_location, (root / ARTIFACTS / default.name).as_uri())
        except _FAULTS as error:
            raise UserError(
                f"{root / DATABASE} could not be made ({_cause(error)}). "
                f"Free some disk space in {Path(temporary).parent}, and run the command again."
            ) from error
        write_bytes(root / DATABASE, Path(temporary, DATABASE).read_bytes())


def _cause(error: Exception) -> str:
    return str(getattr(error, "orig", error)).splitlines()[0].partition(". ")[0]


def _remedy(root: Path, error: Exception) -> str:
    if "is locked" in str(error) or "is full" in str(error) or "readonly" in str(error):
        return "See that it can be written to, on a disk with free space, and run the command again."
    if not (root / ARTIFACTS).exists():
        return f"No run has been kept here, so it was probably left half made. Remove {DATABASE}*, and try again."
    if "out-of-date database schema" in str(error):
        return f"Another version of MLflow wrote it. Copy it, then run `mlflow db upgrade sqlite:///{DATABASE}`."
    return f"Restore it from a backup, or move {DATABASE}* away to start with an empty registry."
