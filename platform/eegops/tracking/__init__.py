"""The only code that talks to MLflow."""

import os

# MLflow reads these when it is imported.
for _name in (
    "MLFLOW_DISABLE_TELEMETRY",
    "MLFLOW_DISABLE_AGENT_HINT",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT",
):
    os.environ.setdefault(_name, "true")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
