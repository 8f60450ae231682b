"""Finding the finished run with a run key, so that it need not be trained again."""

from contextlib import suppress

from eegops.errors import UserError
from eegops.records import RunRecord, RunSpec
from eegops.tracking.connection import Tracking
from eegops.tracking.history import fetch_record
from eegops.tracking.registry import MODEL_FOLDER


def find_same_run(tracking: Tracking, spec: RunSpec) -> tuple[RunRecord, int | None] | None:
    """The latest finished run with the key of ``spec``, and its registered version.

    A run does not count if it was deleted or its files are gone, nor if ``spec`` wants a registered model and the run
    has none.
    """
    client = tracking.client
    experiment = client.get_experiment_by_name(spec.experiment)
    if not experiment or experiment.lifecycle_stage != "active":
        return None
    same = f"attributes.status = 'FINISHED' AND tags.level = 'model' AND tags.run_key = '{spec.lineage.run_key}'"
    for run in client.search_runs([experiment.experiment_id], same, order_by=["attributes.start_time DESC"]):
        run_id = run.info.run_id
        versions = [int(version.version) for version in client.search_model_versions(f"run_id = '{run_id}'")]
        if spec.final and not (versions and client.list_artifacts(run_id, MODEL_FOLDER)):
            continue
        with suppress(UserError):  # a damaged record is trained again
            return fetch_record(tracking, run_id), min(versions, default=None)
    return None
