"""The model registry: each experiment is a registered model, and each final fit a version of it."""

import re
import shutil
import tempfile
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from mlflow.exceptions import MlflowException

from eegops.errors import UserError
from eegops.records import RunRecord
from eegops.tracking.connection import Tracking

MODEL_FOLDER = "model"
"""Where the registered model is among its run's artifacts."""
_BUNDLE = f"{MODEL_FOLDER}/data/bundle"
_TAGS = ("model", "protocol", "labelling", "folds", "raw_data_hash")


@dataclass(frozen=True)
class Version:
    number: int
    run_id: str
    model: str
    protocol: str
    labelling: str
    folds: str
    raw_data_hash: str
    balanced_accuracy: float
    registered_at: datetime
    tags: dict[str, str] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return f"version {self.number} ({self.model})"


def register(tracking: Tracking, record: RunRecord, bundle: Path) -> int:
    """Log the bundle as the run's model and make it the next version. Returns the version's number.

    A run gets one version, however often this is called for it.
    """
    client, name = tracking.client, record.spec.registered_name
    earlier = client.search_model_versions(f"name = '{name}' AND run_id = '{record.run_id}'")  # if resumed or retried
    number = min(int(version.version) for version in earlier) if earlier else _add_version(tracking, record, bundle)
    client.set_tag(record.run_id, "version", number)  # MLflow's own Models column stays empty
    return number


def _add_version(tracking: Tracking, record: RunRecord, bundle: Path) -> int:
    from eegops.tracking.packaging import save_model  # slow to import, and most commands only read
    from eegops.tracking.version_card import version_card

    client, spec = tracking.client, record.spec
    with tempfile.TemporaryDirectory() as temporary:
        save_model(bundle, Path(temporary, MODEL_FOLDER), record.run_id)
        client.log_artifacts(record.run_id, temporary)
    try:
        client.create_registered_model(spec.registered_name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    version = client.create_model_version(
        spec.registered_name,
        f"{client.get_run(record.run_id).info.artifact_uri}/{MODEL_FOLDER}",
        record.run_id,
        tags={
            "model": spec.model,
            "protocol": spec.evaluation.protocol,
            "labelling": spec.experiment_settings.labelled(),
            "folds": spec.folds_digest(),
            "raw_data_hash": spec.lineage.raw_data_hash,
            "balanced_accuracy": repr(record.scores["balanced_accuracy"]),
        },
        description=version_card(record, bundle),
    )
    return int(version.version)


def list_versions(tracking: Tracking, experiment: str) -> list[Version]:
    """The versions that eegops registered, oldest first."""
    found, token = [], None
    while True:
        page = tracking.client.search_model_versions(f"name = '{experiment}'", page_token=token)
        found += [
            Version(
                number=int(version.version),
                run_id=str(version.run_id),
                tags=version.tags,
                registered_at=datetime.fromtimestamp(version.creation_timestamp / 1000, UTC),
                balanced_accuracy=float(version.tags["balanced_accuracy"]),
                **{key: version.tags[key] for key in _TAGS},
            )
            for version in page
            if "raw_data_hash" in version.tags
        ]
        if not (token := page.token):
            return sorted(found, key=lambda version: version.number)


def find_version(tracking: Tracking, uri: str) -> tuple[str, Version]:
    """The experiment and the version of ``models:/NAME/NUMBER`` or ``models:/NAME@ALIAS``."""
    if not (match := re.fullmatch(r"(?:models:/)?([\w-]+)(?:/(\d+)|@([\w-]+))", uri)):
        raise UserError(f"'{uri}' names no version. Write models:/EXPERIMENT/NUMBER or models:/EXPERIMENT@ALIAS.")
    experiment, number, alias = match.groups()
    if not (versions := list_versions(tracking, experiment)):
        raise UserError(f"no model of {experiment} is registered. Check the name, or train one.")
    if alias:
        number = tracking.client.get_registered_model(experiment).aliases.get(alias)
    for version in versions:
        if number is not None and version.number == int(number):
            return experiment, version
    raise UserError(
        f"{uri} does not exist. The latest version is {versions[-1].number}, "
        f"and `eegops history {experiment}` lists the aliases."
    )


def fetch_result(tracking: Tracking, run_id: str, name: str, folder: Path) -> Path:
    """Download one of a run's artifacts into ``folder``."""
    try:
        return Path(tracking.client.download_artifacts(run_id, name, str(folder)))
    except (MlflowException, OSError) as error:
        raise UserError(
            f"{name} of MLflow run {run_id} cannot be fetched. Restore its artifacts, or train again."
        ) from error


def fetch_bundle(tracking: Tracking, version: Version, target: Path) -> None:
    """Copy the bundle inside a version's registered model."""
    with tempfile.TemporaryDirectory() as temporary:
        shutil.copytree(fetch_result(tracking, version.run_id, _BUNDLE, Path(temporary)), target, dirs_exist_ok=True)
