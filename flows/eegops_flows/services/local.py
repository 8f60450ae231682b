"""The MLflow UI, Prefect server and worker that ``eegops up`` runs on loopback."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel

from eegops.execution.limits import THREAD_VARIABLES, usable_cores
from eegops.files import write_json, write_text
from eegops.tracking.location import ARTIFACTS, escaped_path, local_uri, shared_uri
from eegops_flows.orchestration.deployments import POOL, register_deployments, wanted_deployments
from eegops_flows.services.processes import HOST, Process, free_port, wait_until_healthy
from eegops_flows.workspace.layout import WorkspaceFolder

_RECORD = "services.json"
_CLIENT_SETTINGS = "prefect.toml"
_WRITTEN_BY_US = "# Written by `eegops up` and removed by `eegops down`.\n"


class Service(BaseModel):
    process: Process
    url: str


def running_services(workspace: WorkspaceFolder) -> dict[str, Service]:
    record = workspace.state(_RECORD)
    content = json.loads(record.read_bytes()) if record.exists() else {}
    services = {name: Service.model_validate(service) for name, service in content.items()}
    return {name: service for name, service in services.items() if service.process.is_running()}


def prefect_environment(workspace: WorkspaceFolder, api_url: str) -> dict[str, str]:
    """Prefect's database lives in the workspace, apart from any other use of Prefect on this machine."""
    home = workspace.state("prefect")
    home.mkdir(exist_ok=True)
    return {"PREFECT_HOME": str(home), "PREFECT_API_URL": api_url, "NO_PROXY": _no_proxy()}


def worker_command(workspace: WorkspaceFolder, health_port: int, pool: str = POOL) -> tuple[list[str], dict[str, str]]:
    """The module to run with its arguments, and its settings. One run at a time: each uses every core."""
    # Numerical libraries would start a thread for each of the host's cores, whatever a container's quota.
    threads = {name: os.environ.get(name) or str(usable_cores()) for name in THREAD_VARIABLES}
    return ["prefect", "worker", "start", "--pool", pool, "--limit", "1", "--with-healthcheck"], {
        **threads,
        "EEGOPS_WORKSPACE": str(workspace.root),
        "PREFECT_WORKER_WEBSERVER_HOST": HOST,
        "PREFECT_WORKER_WEBSERVER_PORT": str(health_port),
        "PREFECT_WORKER_QUERY_SECONDS": "2",
    }


def start_services(workspace: WorkspaceFolder, *, mlflow_port: int, prefect_port: int) -> dict[str, str]:
    """Start what is not running, and return the UIs' addresses. After a failure, nothing new is left.

    A server that ``MLFLOW_TRACKING_URI`` or ``PREFECT_API_URL`` names is used in place of a local one.
    """
    deployments = wanted_deployments(workspace)
    with FileLock(workspace.state("services.lock")):
        launcher = _Launcher(workspace)
        try:
            api_url = os.environ.get("PREFECT_API_URL")
            environment = {"PREFECT_API_URL": api_url} if api_url else launcher.start_prefect(prefect_port)
            if not shared_uri():
                launcher.start_mlflow(mlflow_port)
            launcher.wait("prefect", "/api")
            register_deployments(workspace, deployments, environment)
            launcher.start_worker(environment)
            launcher.wait("mlflow")
            launcher.wait("worker")
        except BaseException:
            launcher.stop_new()
            raise
        settings = workspace.root / _CLIENT_SETTINGS
        if not api_url and (not settings.exists() or _is_ours(settings)):
            write_text(settings, f'{_WRITTEN_BY_US}[api]\nurl = "{environment["PREFECT_API_URL"]}"\n')
    return {name: service.url for name, service in launcher.services.items() if name != "worker"}


def stop_services(workspace: WorkspaceFolder) -> list[str]:
    """Stop the processes that ``start_services`` recorded, and no others. Returns their names."""
    with FileLock(workspace.state("services.lock")):
        services = running_services(workspace)
        for name in sorted(services, reverse=True):  # the worker first, while its server still answers
            services[name].process.stop()
        workspace.state(_RECORD).unlink(missing_ok=True)
        if _is_ours(settings := workspace.root / _CLIENT_SETTINGS):
            settings.unlink()
    return list(services)


class _Launcher:
    def __init__(self, workspace: WorkspaceFolder) -> None:
        self.workspace = workspace
        self.services = running_services(workspace)
        self._new: list[Process] = []

    def start_prefect(self, port: int) -> dict[str, str]:
        """Returns the environment in which Prefect finds the server."""
        if "prefect" not in self.services:
            port = free_port(port)
            environment = prefect_environment(self.workspace, f"http://{HOST}:{port}/api")
            environment["PREFECT_UI_STATIC_DIRECTORY"] = str(self.workspace.state("prefect-ui"))
            environment["PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT"] = "false"
            if not any(name.endswith("_DATABASE_CONNECTION_URL") for name in os.environ):
                database = escaped_path(Path(environment["PREFECT_HOME"], "prefect.db"))
                environment["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{database}"
            if worker := self.services.pop("worker", None):
                worker.process.stop()  # it would go on calling the old address
            command = ["prefect", "server", "start", "--host", HOST, "--port", str(port)]
            self._start("prefect", command, port, environment)
        return prefect_environment(self.workspace, f"{self.services['prefect'].url}/api")

    def start_mlflow(self, port: int) -> None:
        if "mlflow" not in self.services:
            self.workspace.tracking()  # makes the tables, under the lock that other commands respect
            port, root = free_port(port), self.workspace.root
            command = ["mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
            command += [
                "--backend-store-uri",
                local_uri(root),
                "--artifacts-destination",
                str(root / ARTIFACTS),
            ]
            self._start("mlflow", command, port, {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"})

    def start_worker(self, environment: Mapping[str, str]) -> None:
        if "worker" not in self.services:
            command, settings = worker_command(self.workspace, port := free_port())
            self._start("worker", command, port, {**environment, **settings})

    def wait(self, name: str, path: str = "") -> None:
        if service := self.services.get(name):
            wait_until_healthy(name, service.url + path, service.process, self.workspace.state(f"{name}.log"))

    def stop_new(self) -> None:
        for process in reversed(self._new):
            process.stop()

    def _start(self, name: str, command: list[str], port: int, environment: Mapping[str, str]) -> None:
        with self.workspace.state(f"{name}.log").open("w") as log:
            started = subprocess.Popen(
                [sys.executable, "-m", *command],
                cwd=self.workspace.root,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._new.append(Process.of(started.pid))
        self.services[name] = Service(process=self._new[-1], url=f"http://{HOST}:{port}")
        write_json(self.workspace.state(_RECORD), {n: s.model_dump() for n, s in self.services.items()})


def _is_ours(settings: Path) -> bool:
    return settings.is_file() and settings.read_bytes().startswith(_WRITTEN_BY_US.encode())


def _no_proxy() -> str:
    return ",".join(filter(None, [os.environ.get("NO_PROXY") or os.environ.get("no_proxy"), HOST]))
