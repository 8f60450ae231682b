"""The Prefect server that a command reports to: the user's, or that of ``eegops up``."""

import os
from urllib.parse import urlsplit

import requests

from eegops.errors import UserError
from eegops_flows.services.local import prefect_environment, running_services
from eegops_flows.workspace.layout import WorkspaceFolder


def point_prefect_at_server(workspace: WorkspaceFolder) -> bool:
    """Return whether there is a server. Prefect reads its address when it is imported, so this must come first."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if url := os.environ.get("PREFECT_API_URL"):
        check_server(url)
    elif service := running_services(workspace).get("prefect"):
        os.environ.update(prefect_environment(workspace, f"{service.url}/api"))
    return bool(os.environ.get("PREFECT_API_URL"))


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
            "Start it, or unset PREFECT_API_URL to train without one."
        ) from error
    if answer.status_code == requests.codes.unauthorized and not os.environ.get("PREFECT_API_KEY"):
        raise UserError("the Prefect server refuses these credentials. Set PREFECT_API_AUTH_STRING.")
