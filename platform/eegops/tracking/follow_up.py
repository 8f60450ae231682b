"""Logging what is learnt about a model after training: audits, scores on new people, and monitoring."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from mlflow.entities import Metric

from eegops.tracking.connection import Tracking

_BATCH = 500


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


def _log(tracking: Tracking, run_id: str, points: Sequence[Mapping[str, float]], *, first_step: int) -> None:
    now = int(time.time() * 1000)
    metrics = [
        Metric(k, value, now, step) for step, point in enumerate(points, first_step) for k, value in point.items()
    ]
    for start in range(0, len(metrics), _BATCH):
        tracking.client.log_batch(run_id, metrics[start : start + _BATCH], synchronous=True)
