"""A search over settings as a parent run, with its trials nested."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from mlflow.entities import Metric, Param, RunTag

from eegops.evaluation.search_results import SearchResult, Trial
from eegops.preparation.windows import LabelledWindows
from eegops.records import RunSpec, flat_settings
from eegops.tracking.connection import Tracking
from eegops.tracking.origin import dataset_input, log_dataset, origin_tags


class SearchRun:
    """Trials' scores chose the winner, so they are not logged under the names of honest scores."""

    def __init__(self, tracking: Tracking, spec: RunSpec, data: LabelledWindows) -> None:
        self._client, self._model = tracking.client, spec.model
        self._experiment_id = tracking.experiment_id(spec.experiment)
        self._origin, self._dataset = origin_tags(spec), dataset_input(spec, data)
        self.id = self._start(f"tune {spec.model}", {"level": "search"})

    def log_trial(self, trial: Trial, spec: RunSpec) -> None:
        tags = {"level": "trial", "mlflow.parentRunId": self.id, "subjects": " ".join(trial.subjects)[:5000]}
        run_id = self._start(trial.name[:200], tags | ({"error": trial.error} if trial.error else {}))
        scores = {"search_score": trial.score, "folds_run": len(trial.fold_scores)}
        self._log(run_id, {} if trial.error else scores, spec, {})
        self._client.set_terminated(run_id, "FAILED" if trial.error else "FINISHED")

    def log_outcome(self, tuned: SearchResult, spec: RunSpec) -> None:
        metrics = {"balanced_accuracy": tuned.balanced_accuracy, "n_subjects": len(tuned.test_subjects)}
        if tuned.ci95:
            metrics["balanced_accuracy_low"], metrics["balanced_accuracy_high"] = tuned.ci95
        tags = {"test_subjects": " ".join(tuned.test_subjects)[:5000], "best": tuned.best.name[:5000]}
        self._log(self.id, metrics, spec, tags)

    def _start(self, name: str, tags: Mapping[str, str]) -> str:
        tags = {"model": self._model, **self._origin, **tags}
        run_id = str(self._client.create_run(self._experiment_id, None, tags, name).info.run_id)
        log_dataset(self._client, run_id, self._dataset)
        return run_id

    def _log(self, run_id: str, metrics: Mapping[str, float], spec: RunSpec, tags: Mapping[str, str]) -> None:
        self._client.log_batch(
            run_id,
            [Metric(name, value, int(time.time() * 1000), 0) for name, value in metrics.items()],
            [Param(key, value[:6000]) for key, value in flat_settings(spec).items()],
            [RunTag(key, value) for key, value in tags.items()],
            synchronous=True,
        )


@contextmanager
def search_run(tracking: Tracking, spec: RunSpec, data: LabelledWindows) -> Iterator[SearchRun]:
    """A search's run, which ends as finished, failed or killed."""
    run = SearchRun(tracking, spec, data)
    try:
        yield run
    except BaseException as error:
        with suppress(Exception):
            tracking.client.set_terminated(run.id, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    tracking.client.set_terminated(run.id)
