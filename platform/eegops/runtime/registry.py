"""Finding and fetching a registered model's bundle, with MLflow's client. Nothing here writes to the registry."""

import logging
import os
import re
import shutil
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from .errors import UserError

BUNDLE_IN_MODEL = "data/bundle"
_DATABASE, _ARTIFACTS = "mlflow.db", "mlartifacts"
_SQLITE = "sqlite:///"
_VERSION = re.compile(r"models:/([^/@]+)(?:/(\d+|latest)|@([\w-]+))/?")
_RUN = re.compile(r"runs:/(\w+)/(.+)")
_TIMEOUT_S = 5
_MLFLOW_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


class NotRegisteredError(UserError):
    """The registry answered, and has no such model."""


class Registered(NamedTuple):
    """What an address stands for at one moment."""

    name: str | None
    version: int | None
    source: str
    """The address of the MLflow model's files."""
    withdrawn: bool = False
    """Whether it was trained on a person who has since withdrawn."""


def is_address(model: str) -> bool:
    """Whether a model is named by an address, such as ``models:/stew@champion``, and not by a folder."""
    return model.startswith(("models:/", "runs:/")) or "://" in model


def bundle_folder(folder: str | Path) -> Path:
    """The folder itself, or the bundle inside it if it holds an MLflow model."""
    if not Path(folder).is_dir():
        raise UserError(f"{folder} is not a folder. Give a bundle's folder, or models:/EXPERIMENT@ALIAS.")
    return Path(folder, BUNDLE_IN_MODEL) if Path(folder, "MLmodel").is_file() else Path(folder)


class Registry:
    """The registry in ``MLFLOW_TRACKING_URI``, or else the current workspace's own."""

    def __init__(self) -> None:
        escaped = (_workspace() / _DATABASE).as_posix().replace("%", "%25").replace("?", "%3F")  # for SQLAlchemy
        self.uri = os.environ.get("MLFLOW_TRACKING_URI") or _SQLITE + escaped
        is_file = self.uri.startswith(_SQLITE)
        self._database = Path(unquote(self.uri.removeprefix(_SQLITE).partition("?")[0])) if is_file else None
        self._client: Any = None

    def find(self, address: str) -> Registered:
        """Look up ``models:/NAME@ALIAS``, ``models:/NAME/NUMBER`` or ``runs:/ID/PATH``."""
        if "://" in address:
            return Registered(None, None, address)
        version, run = _VERSION.fullmatch(address), _RUN.fullmatch(address)
        if not (version or run):
            raise UserError(f"'{address}' names no version. Write models:/EXPERIMENT@ALIAS or models:/EXPERIMENT/3.")
        mlflow = _import_mlflow()
        self._check_present()
        try:
            self._client = self._client or mlflow.MlflowClient(self.uri, self.uri)
            if version:
                return self._find_version(*version.groups())
            assert run
            return Registered(None, None, f"{self._client.get_run(run[1]).info.artifact_uri}/{run[2]}")
        except Exception as error:  # MLflow passes on those of SQLAlchemy and of requests
            if getattr(error, "error_code", "") not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise UserError(
                    f"the registry cannot be read ({_cause(error)}). Check MLFLOW_TRACKING_URI and its credentials."
                ) from error
            raise NotRegisteredError(
                f"{address} cannot be fetched ({_cause(error)}). Name a version that `eegops train` registered, "
                "or an alias that `eegops promote` set."
            ) from error

    def fetch(self, found: Registered, folder: Path) -> Path:
        """Copy the model's bundle into the empty ``folder``, and return where it is."""
        source = f"{found.source.rstrip('/')}/{BUNDLE_IN_MODEL}"
        try:
            if beside := self._beside_database(source):
                return shutil.copytree(beside, folder / "bundle")
            download = _import_mlflow().artifacts.download_artifacts
            return Path(download(source, dst_path=str(folder), tracking_uri=self.uri, registry_uri=self.uri))
        except Exception as error:  # each kind of artifact store has its own
            what = f"version {found.version} of {found.name}" if found.name else "the model"
            raise UserError(
                f"{what} cannot be fetched ({_cause(error)}). Restore its artifacts, or train again."
            ) from error

    def _find_version(self, name: str, number: str | None, alias: str | None) -> Registered:
        if alias:
            version = self._client.get_model_version_by_alias(name, alias)
        else:
            if number == "latest":
                latest = self._client.get_registered_model(name).latest_versions
                number = str(max((int(version.version) for version in latest), default=1))
            version = self._client.get_model_version(name, number)
        return Registered(name, int(version.version), version.source, "withdrawn" in version.tags)

    def _check_present(self) -> None:
        """Fail at once. MLflow would make a new database, or try a server in silence for minutes."""
        if self._database and not self._database.is_file():
            raise UserError(
                f"there is no registry at {self._database}. Change to a workspace in which a model was trained, "
                "or set MLFLOW_TRACKING_URI."
            )
        if self.uri.startswith(("http://", "https://")):
            import requests

            try:
                requests.get(f"{self.uri.rstrip('/')}/health", timeout=_TIMEOUT_S)
            except requests.exceptions.SSLError:
                return  # MLflow has its own settings for certificates
            except requests.RequestException as error:
                raise UserError(
                    f"no MLflow server answers at {urlsplit(self.uri).netloc.rpartition('@')[2]}. "
                    "Start it, or unset MLFLOW_TRACKING_URI to use the workspace's registry."
                ) from error

    def _beside_database(self, source: str) -> Path | None:
        """The artifacts in the database's own workspace. If that was moved or copied, ``source`` names the old one."""
        if not (self._database and source.startswith("file:") and f"/{_ARTIFACTS}/" in source):
            return None
        here = self._database.parent / _ARTIFACTS / unquote(source.rpartition(f"/{_ARTIFACTS}/")[2])
        return here if here.is_dir() else None


def _workspace() -> Path:
    """The workspace that holds the current folder, or else the current folder. DVC's temporary copies do not count."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "params.yaml").is_file() and (folder / ".dvc").is_dir() and ".dvc" not in folder.parts:
            return folder
    return Path.cwd()


def _import_mlflow() -> ModuleType:
    for name, value in _MLFLOW_SETTINGS.items():
        os.environ.setdefault(name, value)
    logging.getLogger("alembic").setLevel(logging.ERROR)
    try:
        import mlflow.artifacts
    except ImportError as error:
        raise UserError(
            "a registry needs MLflow's client. Install eegops-runtime with its extra `registry`."
        ) from error
    return mlflow


def _cause(error: Exception) -> str:
    """The error's first line, without the password that an address may hold."""
    first_line = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
    return re.sub(r"(?<=://)[^/@\s]*@", "", first_line)
