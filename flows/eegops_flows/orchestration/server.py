"""The Prefect server that a command reports to: the user's, that of ``eegops up``, or a temporary one."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import requests
from filelock import FileLock

from eegops.errors import UserError
from eegops_flows.services.local import prefect_environment, running_services
from eegops_flows.services.processes import HOST, Process, free_port, wait_until_healthy
from eegops_flows.workspace.layout import WorkspaceFolder


@contextmanager
def prefect_api(workspace: WorkspaceFolder, *, meanwhile: Callable[[], object]) -> Iterator[None]:
    """Point Prefect, which must not be imported yet, at a server. ``meanwhile`` runs while that starts."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if url := os.environ.get("PREFECT_API_URL"):
        check_server(url)
        yield
    elif service := running_services(workspace).get("prefect"):
        os.environ.update(prefect_environment(workspace, f"{service.url}/api"))
        yield
    else:
        with _temporary_server(workspace, meanwhile):
            try:
                yield
            finally:
                _flush()


@contextmanager
def _temporary_server(workspace: WorkspaceFolder, meanwhile: Callable[[], object]) -> Iterator[None]:
    """It writes to the workspace's database, so ``eegops up`` shows its runs later."""
    port, log = free_port(), workspace.state("prefect-temporary.log")
    url = f"http://{HOST}:{port}/api"
    os.environ.update(prefect_environment(workspace, url))
    migrating = FileLock(workspace.state("prefect.lock"))
    migrating.acquire()
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.temporary_prefect", HOST, str(port)],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    process = Process.of(server.pid)
    try:
        meanwhile()
        wait_until_healthy("Prefect's temporary server", url, process, log)
        migrating.release()
        yield
    finally:
        process.stop()
        server.communicate()
        migrating.release()


def _flush() -> None:
    """Hand over the last events and logs while there is a server to take them, or Python would wait for one."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=10)
    APILogWorker.drain_all(timeout=10)


def check_server(url: str) -> None:
    """Prefect would fail later, with a traceback. Prefect Cloud's keys are left to it."""
    user, _, password = os.environ.get("PREFECT_API_AUTH_STRING", "").partition(":")
    try:
        answer = requests.get(f"{url.rstrip('/')}/admin/version", auth=(user, password), timeout=10)
    except requests.exceptions.SSLError:
        return  # Prefect has its own settings for certificates
    except requests.RequestException as error:
        raise UserError(
            f"no Prefect server answers at {urlsplit(url).netloc.rpartition('@')[2]}. "
            "Start it, or unset PREFECT_API_URL to use a temporary one."
        ) from error
    if answer.status_code == requests.codes.unauthorized and not os.environ.get("PREFECT_API_KEY"):
        raise UserError("the Prefect server refuses these credentials. Set PREFECT_API_AUTH_STRING.")
