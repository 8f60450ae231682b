"""The address of the MLflow store. This module does not import MLflow, which takes seconds."""

import os
from pathlib import Path

DATABASE = "mlflow.db"
"""MLflow's own default, so that a script started in the workspace finds the registry unasked."""
ARTIFACTS = "mlartifacts"


def shared_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def local_uri(root: Path) -> str:
    return f"sqlite:///{escaped_path(root / DATABASE)}"


def escaped_path(database: Path) -> str:
    """A path for a database's address, with the characters escaped that SQLAlchemy would read otherwise."""
    return database.as_posix().replace("%", "%25").replace("?", "%3F")
