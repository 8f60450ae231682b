"""The connection to MLflow: a server if ``MLFLOW_TRACKING_URI`` is set, else SQLite in the workspace."""

import logging
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import requests
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException, RestException

from eegops.errors import UserError
from eegops.tracking.database import open_database
from eegops.tracking.location import ARTIFACTS, local_uri, shared_uri
from eegops.tracking.views import experiment_tags

_TIMEOUT_S = 10


class Tracking:
    def __init__(self, root: Path, lock: Path) -> None:
        """``lock`` keeps two commands from creating tables or an experiment, or moving an alias, at once."""
        logging.getLogger("alembic").setLevel(logging.ERROR)
        self.uri = shared_uri() or local_uri(root)
        self.lock = FileLock(lock)
        self._on_server = self.uri.startswith(("http://", "https://"))
        self._artifacts = root / ARTIFACTS
        if self._on_server:
            _check_server(self.uri)
        with self.lock:
            self.client = _connect(self.uri) if shared_uri() else open_database(root)

    def has_experiment(self, name: str) -> bool:
        experiment = self.client.get_experiment_by_name(name)
        return experiment is not None and experiment.lifecycle_stage == "active"

    def experiment_id(self, name: str) -> str:
        """The MLflow experiment of this name. It is created, restored or given its saved views if need be."""
        with self.lock:
            if not (experiment := self.client.get_experiment_by_name(name)):
                location = None if self._on_server else (self._artifacts / name).as_uri()
                try:
                    return self.client.create_experiment(name, location, experiment_tags())
                except MlflowException:  # another machine may have made it first
                    if not (experiment := self.client.get_experiment_by_name(name)):
                        raise
            if experiment.lifecycle_stage == "deleted":
                self.client.restore_experiment(experiment.experiment_id)
            for key, value in experiment_tags().items():
                if key not in experiment.tags:
                    with suppress(MlflowException):  # a user who may only read can do without
                        self.client.set_experiment_tag(experiment.experiment_id, key, value)
            return str(experiment.experiment_id)


def _connect(uri: str) -> MlflowClient:
    try:
        client = MlflowClient(uri)
        client.search_registered_models(max_results=1)
    except MlflowException as error:
        raise UserError(
            f"MLflow cannot be used: {error.message.splitlines()[0]} Check MLFLOW_TRACKING_URI and its credentials."
        ) from error
    return client


def answered_status(error: BaseException) -> int | None:
    """The HTTP status with which a server, or a proxy before it, refused the request behind an error of MLflow's."""
    if isinstance(error, RestException):
        return int(error.get_http_status_code())
    found = re.search(r"failed with error code (\d{3})", error.message) if isinstance(error, MlflowException) else None
    return int(found[1]) if found else None


def _check_server(uri: str) -> None:
    """Fail at once. MLflow's client would retry in silence for minutes."""
    try:
        requests.get(f"{uri.rstrip('/')}/health", timeout=_TIMEOUT_S)
    except requests.exceptions.SSLError:
        return  # MLflow has its own settings for certificates
    except requests.RequestException as error:
        raise UserError(
            f"no MLflow server answers at {urlsplit(uri).netloc.rpartition('@')[2]}. "
            "Start it, or unset MLFLOW_TRACKING_URI to track in the workspace."
        ) from error
