"""Following a workspace that was moved, copied or restored elsewhere.

MLflow records absolute paths of artifacts, and its client cannot change them, so this goes through MLflow's own models
of its tables.
"""

import shutil
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import ViewType
from mlflow.store.model_registry.dbmodels.models import SqlModelVersion
from mlflow.store.tracking.dbmodels.models import SqlExperiment, SqlLoggedModel, SqlRun
from mlflow.utils.file_utils import local_file_uri_to_path
from sqlalchemy.orm import Session

from eegops.files import replacing_folder
from eegops.tracking.location import ARTIFACTS, local_uri

_ADDRESSES: tuple[Any, ...] = (
    SqlExperiment.artifact_location,
    SqlRun.artifact_uri,
    SqlModelVersion.source,
    SqlModelVersion.storage_location,
    SqlLoggedModel.artifact_location,
)


def relocate_artifacts(client: MlflowClient, root: Path) -> None:
    """Point the database in ``root`` at the artifacts beside it, if it names another workspace's.

    Artifacts that stayed behind there are copied here, so that neither workspace writes to the other.
    """
    for experiment in client.search_experiments(ViewType.ALL):
        old, here = experiment.artifact_location, root / ARTIFACTS / experiment.name
        is_a_workspaces = old.startswith("file:") and unquote(old).endswith(f"/{ARTIFACTS}/{experiment.name}")
        if is_a_workspaces and old != here.as_uri():
            if not here.exists() and (there := Path(local_file_uri_to_path(old))).is_dir():
                with replacing_folder(here) as copy:
                    shutil.copytree(there, copy, dirs_exist_ok=True)
            move_addresses(root, old, here.as_uri())


def move_addresses(root: Path, old: str, new: str) -> None:
    """Replace the folder ``old`` by ``new`` in every address of an artifact, in one transaction."""
    engine = sqlalchemy.create_engine(local_uri(root), poolclass=sqlalchemy.NullPool)
    with Session(engine) as session, session.begin():
        for column in _ADDRESSES:
            for row in session.query(column.class_).filter(column.startswith(old, autoescape=True)).all():
                if f"{(address := getattr(row, column.key))}/".startswith(f"{old}/"):
                    setattr(row, column.key, new + address.removeprefix(old))
