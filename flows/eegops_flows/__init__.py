"""The command line, the Prefect flows, and the workspace with its DVC project and services."""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegops_flows.api.workspace import Workspace

__all__ = ["Workspace"]

# Telemetry is off unless the user turns it on. The libraries read these when they are imported.
for _name, _value in {
    "DVC_NO_ANALYTICS": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "ORT_DISABLE_TELEMETRY": "1",
    "RAY_USAGE_STATS_ENABLED": "0",
    "DO_NOT_TRACK": "true",
}.items():
    os.environ.setdefault(_name, _value)


def __getattr__(name: str) -> Any:
    """Import ``Workspace`` when it is first used, so that the command line starts quickly."""
    if name != "Workspace":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from eegops_flows.api.workspace import Workspace

    return Workspace
