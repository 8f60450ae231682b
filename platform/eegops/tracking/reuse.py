"""Finding a finished run that is identical to a request, so that it need not be trained again."""

from collections.abc import Mapping

from eegops.errors import UserError
from eegops.records import RunRecord, RunRequest
from eegops.tracking.connection import Tracking
from eegops.tracking.history import fetch_record
from eegops.tracking.registry import MODEL_FOLDER


def find_same_run(
    tracking: Tracking, request: RunRequest, lineage: Mapping[str, str]
) -> tuple[RunRecord, int | None] | None:
    """The latest run with the request's settings and these fields of ``Lineage``, and its registered version.

    A run does not count if it was deleted or its files are gone, nor if the request wants a registered model
    and the run has none.
    """
    client = tracking.client
    experiment = client.get_experiment_by_name(request.experiment)
    if not experiment or experiment.lifecycle_stage != "active":
        return None
    tags = {"level": "model", "model": request.model, "settings": request.settings_digest()}
    tags |= {key: value.lower() for key, value in lineage.items()}  # as `origin_tags` writes them
    condition = " AND ".join(["attributes.status = 'FINISHED'", *(f"tags.{k} = '{v}'" for k, v in tags.items())])
    for run in client.search_runs([experiment.experiment_id], condition, order_by=["attributes.start_time DESC"]):
        run_id = run.info.run_id
        versions = [int(version.version) for version in client.search_model_versions(f"run_id = '{run_id}'")]
        if request.final and not (versions and client.list_artifacts(run_id, MODEL_FOLDER)):
            continue
        try:
            return fetch_record(tracking, run_id), min(versions, default=None)
        except UserError:
            continue
    return None
