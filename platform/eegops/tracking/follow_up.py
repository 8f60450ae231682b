"""Logging what is learnt about a model after training: audits, scores on new people, and monitoring."""

import json
import tempfile
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from mlflow.entities import Metric, ViewType

from eegops.files import write_json
from eegops.tracking.connection import Tracking
from eegops.tracking.history import has_result
from eegops.tracking.registry import fetch_result

EVALUATION_FILE = "evaluation.json"
_WITHDRAWN = "Someone has withdrawn, and their row was removed. The totals still count them."
_BATCH, _MOST_RESULTS = 500, 50_000


def log_result(
    tracking: Tracking, experiment: str, name: str, tags: Mapping[str, str], metrics: Mapping[str, float]
) -> str:
    """Make a finished run with these metrics, and return its id. ``tags`` must hold its ``level``."""
    client = tracking.client
    run_id = str(client.create_run(tracking.experiment_id(experiment), None, dict(tags), name).info.run_id)
    try:
        _log(tracking, run_id, [metrics], first_step=0)
    except BaseException:
        client.set_terminated(run_id, "FAILED")
        raise
    client.set_terminated(run_id)
    return run_id


def log_files(tracking: Tracking, run_id: str, folder: Path) -> None:
    tracking.client.log_artifacts(run_id, str(folder))


def tag_version(tracking: Tracking, experiment: str, number: int, tags: Mapping[str, str]) -> None:
    for key, value in tags.items():
        tracking.client.set_model_version_tag(experiment, str(number), key, value)


def log_series(
    tracking: Tracking, experiment: str, name: str, tags: Mapping[str, str], points: Sequence[Mapping[str, float]]
) -> tuple[str, int]:
    """Add a step for each point to the run with these tags, which the first call makes.

    Returns the run's id and the first new step. Steps count from 1.
    """
    client, experiment_id = tracking.client, tracking.experiment_id(experiment)
    same = " AND ".join(f"tags.{key} = '{value}'" for key, value in tags.items())
    with tracking.lock:
        earlier = client.search_runs([experiment_id], same, max_results=1)
        run = earlier[0] if earlier else client.create_run(experiment_id, None, dict(tags), name)
        first = int(run.data.metrics.get("n_recordings", 0)) + 1
        counted = [{**point, "n_recordings": step} for step, point in enumerate(points, first)]
        _log(tracking, run.info.run_id, counted, first_step=first)
        client.set_terminated(run.info.run_id)
    return str(run.info.run_id), first


def forget_in_evaluations(
    tracking: Tracking, dataset: str, subject: str, experiments: Collection[str] = ()
) -> list[str]:
    """Remove a subject's row from every stored evaluation on ``dataset``, and return the ids of the changed runs.

    An evaluation of eegops 0.2 names only its experiment. It counts as one on ``dataset`` if that experiment has the
    dataset's name, or is among ``experiments``.
    """
    changed = []
    for run_id in _evaluations(tracking):
        with tempfile.TemporaryDirectory() as temporary:
            path = fetch_result(tracking, run_id, EVALUATION_FILE, Path(temporary))
            stored = json.loads(path.read_bytes())
            if "dataset" in stored:
                is_on_dataset = stored["dataset"] == dataset
            else:
                is_on_dataset = stored["experiment"] in (dataset, *experiments)
            rows = [row for row in stored["subjects"] if row["subject"] != subject]
            if is_on_dataset and rows != stored["subjects"]:
                # The notes go too, since a dataset's notices may name a subject or their files.
                warnings = [note for note in stored["notes"] if note.startswith("Warning: it was not checked")]
                write_json(path, stored | {"subjects": rows, "notes": [*warnings, _WITHDRAWN]})
                tracking.client.log_artifact(run_id, str(path))
                changed.append(run_id)
        if is_on_dataset:
            _forget_in_labelling(tracking, run_id, subject)
    return changed


def _forget_in_labelling(tracking: Tracking, run_id: str, subject: str) -> None:
    """The tag ``labelling`` lists the subjects that an experiment chose or left out, as JSON strings."""
    run = tracking.client.get_run(run_id)
    labelling = run.data.tags.get("labelling", "")
    without = labelling.replace(json.dumps(subject), '"(withdrawn)"')
    if without != labelling and run.info.lifecycle_stage == "active":  # MLflow refuses to change a deleted run
        tracking.client.set_tag(run_id, "labelling", without)


def _evaluations(tracking: Tracking) -> Iterator[str]:
    """The runs that hold an evaluation. Deleted ones count, since MLflow keeps their files."""
    client = tracking.client
    for experiment in client.search_experiments(ViewType.ALL, max_results=_MOST_RESULTS):
        runs = client.search_runs([experiment.experiment_id], "tags.level = 'evaluation'", ViewType.ALL, _MOST_RESULTS)
        yield from (run.info.run_id for run in runs if has_result(tracking, run.info.run_id, EVALUATION_FILE))


def _log(tracking: Tracking, run_id: str, points: Sequence[Mapping[str, float]], *, first_step: int) -> None:
    now = int(time.time() * 1000)
    metrics = [
        Metric(k, value, now, step) for step, point in enumerate(points, first_step) for k, value in point.items()
    ]
    for start in range(0, len(metrics), _BATCH):
        tracking.client.log_batch(run_id, metrics[start : start + _BATCH], synchronous=True)
