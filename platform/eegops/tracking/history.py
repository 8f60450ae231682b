"""The scores that earlier commands left in MLflow."""

import tempfile
from pathlib import Path

import pandas as pd

from eegops.records import RECORD_FILE, RunRecord, RunRequest, ScoredRun, read_record
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import fetch_result

_FINISHED = "tags.level = 'model' AND attributes.status = 'FINISHED'"


def _search(tracking: Tracking, experiment: str, condition: str) -> list[str]:
    """Run ids, oldest first."""
    if not (found := tracking.client.get_experiment_by_name(experiment)):
        return []
    runs = tracking.client.search_runs([found.experiment_id], condition, 1, 50_000, ["attributes.start_time"])
    return [run.info.run_id for run in runs]


def fetch_record(tracking: Tracking, run_id: str) -> RunRecord:
    with tempfile.TemporaryDirectory() as temporary:
        return read_record(fetch_result(tracking, run_id, RECORD_FILE, Path(temporary)))


def finished_results(tracking: Tracking, experiment: str) -> list[ScoredRun]:
    results = []
    for run_id in _search(tracking, experiment, _FINISHED):
        with tempfile.TemporaryDirectory() as temporary:
            path = fetch_result(tracking, run_id, "subjects.csv", Path(temporary))
            table = pd.read_csv(path, dtype={"subject": str}, keep_default_na=False).set_index("subject")
        results.append(ScoredRun(fetch_record(tracking, run_id), table["balanced_accuracy"]))
    return results


def find_record(tracking: Tracking, request: RunRequest, raw_data_hash: str) -> RunRecord | None:
    """The latest finished run with these settings on these recordings."""
    same = f"tags.settings = '{request.settings_digest()}' AND tags.raw_data_hash = '{raw_data_hash}'"
    found = _search(tracking, request.experiment, f"{_FINISHED} AND {same}")
    return fetch_record(tracking, found[-1]) if found else None


def log_summary(tracking: Tracking, experiment: str, kind: str, name: str, folder: Path) -> str:
    """A run that holds only the tables and figures in ``folder``."""
    run_id = tracking.client.create_run(tracking.experiment_id(experiment), None, {"level": kind}, name).info.run_id
    try:
        tracking.client.log_artifacts(run_id, str(folder))
    finally:
        tracking.client.set_terminated(run_id)
    return str(run_id)
