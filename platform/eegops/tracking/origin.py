"""Where a run came from, in the forms that fill MLflow's Dataset, Source and User columns."""

import getpass
import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag
from mlflow.exceptions import MlflowException

from eegops.preparation.windows import LabelledWindows
from eegops.records import RunSpec


def origin_tags(spec: RunSpec) -> dict[str, str]:
    """The lineage of the data and the code, the command that started the run, and its user."""
    tags = {key: str(value).lower() for key, value in spec.lineage.model_dump(exclude_none=True).items()}
    tags |= {"mlflow.source.type": "LOCAL", "mlflow.source.name": _command()}
    if commit := tags.get("git_commit"):
        tags["mlflow.source.git.commit"] = commit
    return tags | {"mlflow.user": user_name()}


def user_name() -> str:
    """Who runs this: the user of MLflow's server, or else of this machine."""
    with suppress(KeyError, OSError):  # a container's user may have no name
        return os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    return "unknown"


def automation() -> str | None:
    """The automation that started this process, if any did."""
    if "PREFECT__FLOW_RUN_ID" in os.environ:
        return "prefect deployment"
    return "dvc repro" if "DVC_STAGE" in os.environ else None


def dataset_input(spec: RunSpec, data: LabelledWindows) -> DatasetInput:
    """The prepared windows, under DVC's hash of them.

    MLflow keeps one profile for each name and digest. The recordings' hash would not do as the digest, since
    the same recordings give other people and windows under other settings.
    """
    name, lineage, description = spec.experiment_settings.dataset, spec.lineage, data.description
    profile = {
        "n_windows": len(data),
        "n_subjects": len(set(data.subjects)),
        "n_channels": len(description.channels),
        "sfreq": description.sfreq,
        "classes": list(description.classes),
        "raw_data_hash": lineage.raw_data_hash,
    }
    source = json.dumps({"uri": f"data/{name}"})
    dataset = Dataset(name, lineage.prepared_data_hash, "local", source, profile=json.dumps(profile))
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])


def log_dataset(client: MlflowClient, run_id: str, dataset: DatasetInput) -> None:
    """Of two runs that are the first to name a dataset, MLflow refuses the slower. It then finds the other's entry."""
    try:
        client.log_inputs(run_id, [dataset])
    except MlflowException:
        client.log_inputs(run_id, [dataset])


def _command() -> str:
    if started_by := automation():
        return started_by
    program = Path(sys.argv[0]).name if sys.argv else ""
    return " ".join([program, *sys.argv[1:2]]) if program == "eegops" else program or "python"
