"""Reading finished runs and their scores from MLflow, and logging summary runs."""

import tempfile
from pathlib import Path

import pandas as pd
from mlflow.exceptions import MlflowException

from eegops.errors import UserError
from eegops.evaluation.conclusions import protocol_test, score_notices
from eegops.evaluation.outcome import Outcome
from eegops.evaluation.people import PersonScores
from eegops.records import PER_PERSON, PREDICTIONS_FILE, RECORD_FILE, RunRecord, RunRequest, read_record
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import fetch_result

_FINISHED = "tags.level = 'model' AND attributes.status = 'FINISHED'"
_TEXT_COLUMNS = ["subject", "session", "recording", "label", "predicted", "class", "reason"]
_SPREADSHEET_GUARD = r"^'(?=[=+\-@\t\r])"
"""The apostrophe that a table has before text that starts like a formula."""


def _search(tracking: Tracking, experiment: str, condition: str) -> list[str]:
    """The ids of the experiment's runs that match an MLflow filter, oldest first."""
    if not (found := tracking.client.get_experiment_by_name(experiment)):
        return []
    runs = tracking.client.search_runs([found.experiment_id], condition, 1, 50_000, ["attributes.start_time"])
    return [run.info.run_id for run in runs]


def fetch_record(tracking: Tracking, run_id: str) -> RunRecord:
    """A run's record. One of version 1 gets its score per person and a corrected test from the run's predictions."""
    with tempfile.TemporaryDirectory() as temporary:
        record = read_record(fetch_result(tracking, run_id, RECORD_FILE, Path(temporary)))
    if record.format_version > 1 or not has_result(tracking, run_id, PREDICTIONS_FILE):
        return record
    if not len((outcome := fetch_outcome(tracking, run_id)).labels):
        return record
    people, test = outcome.person_scores(), protocol_test(outcome, record.spec.evaluation)
    scores = record.scores | {PER_PERSON: people.score}
    added = {"ci95_per_person": people.ci95, "test": test, "notices": score_notices(outcome, scores, test)}
    return record.model_copy(update={"scores": scores, **added})


def fetch_table(tracking: Tracking, run_id: str, name: str) -> pd.DataFrame:
    """One of a run's CSV tables, with names and labels as the user wrote them."""
    with tempfile.TemporaryDirectory() as temporary:
        path = fetch_result(tracking, run_id, name, Path(temporary))
        table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False)
    for column in table.columns.intersection(_TEXT_COLUMNS):
        table[column] = table[column].str.replace(_SPREADSHEET_GUARD, "", regex=True)
    return table


def fetch_outcome(tracking: Tracking, run_id: str) -> Outcome:
    """A run's held-out predictions, whichever release made them."""
    return Outcome.from_table(fetch_table(tracking, run_id, PREDICTIONS_FILE))


def active_runs(tracking: Tracking, experiment: str) -> set[str]:
    """The ids of an experiment's model-level runs that have not been deleted."""
    return set(_search(tracking, experiment, "tags.level = 'model'"))


def has_result(tracking: Tracking, run_id: str, name: str) -> bool:
    """Whether a run still has this file or folder. Raises if the server or the artifact store does not answer."""
    try:
        return any(artifact.path == name for artifact in tracking.client.list_artifacts(run_id))
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return False


def record_if_kept(tracking: Tracking, run_id: str) -> RunRecord | None:
    """A run's record, or None if the run or its files were removed, as ``mlflow gc`` does."""
    try:
        return fetch_record(tracking, run_id)
    except UserError:
        if has_result(tracking, run_id, RECORD_FILE):
            raise
        return None


def finished_results(tracking: Tracking, experiment: str) -> list[tuple[RunRecord, PersonScores]]:
    """An experiment's finished runs, oldest first, each with its people's scores.

    A run whose people have all withdrawn has no scores, and is left out.
    """
    results = []
    for run_id in _search(tracking, experiment, _FINISHED):
        if (record := record_if_kept(tracking, run_id)) and len((outcome := fetch_outcome(tracking, run_id)).labels):
            results.append((record, outcome.person_scores()))
    return results


def find_record(tracking: Tracking, request: RunRequest, raw_data_hash: str) -> RunRecord | None:
    """The latest finished run with these settings on these recordings."""
    same = f"tags.settings = '{request.settings_digest()}' AND tags.raw_data_hash = '{raw_data_hash}'"
    found = _search(tracking, request.experiment, f"{_FINISHED} AND {same}")
    return next(filter(None, (record_if_kept(tracking, run_id) for run_id in reversed(found))), None)


def log_summary(tracking: Tracking, experiment: str, kind: str, name: str, folder: Path) -> str:
    """Log the tables and figures in ``folder`` as a run of their own, and return its id."""
    run_id = tracking.client.create_run(tracking.experiment_id(experiment), None, {"level": kind}, name).info.run_id
    try:
        tracking.client.log_artifacts(run_id, str(folder))
    finally:
        tracking.client.set_terminated(run_id)
    return str(run_id)
