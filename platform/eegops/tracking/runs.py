"""Logging a model as a parent run with a nested run for each fold. All use the same metric names."""

import statistics
import time
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import zip_longest
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import DatasetInput, Metric, Param, Run
from mlflow.exceptions import MlflowException

from eegops.config.protocols import LEAKY, caveat
from eegops.files import write_text
from eegops.preparation.windows import LabelledWindows
from eegops.records import Epoch, FitSummary, RunRecord, RunSpec, flat_settings
from eegops.tracking.connection import Tracking
from eegops.tracking.origin import dataset_input, log_dataset, origin_tags


class ModelRun:
    def __init__(self, tracking: Tracking, spec: RunSpec, id_file: Path, tags: Mapping[str, str]) -> None:
        """Takes up the run that ``id_file`` names, or starts one and writes its id there."""
        self._client, self._spec = tracking.client, spec
        self._experiment_id = tracking.experiment_id(spec.experiment)
        protocol = spec.evaluation.protocol
        self._name = spec.name + caveat(protocol)
        self._tags = {"model": spec.model, "protocol": protocol, "leaky": str(protocol in LEAKY).lower()}
        self._origin = origin_tags(spec)
        self._dataset: DatasetInput | None = None
        if id_file.exists() and _status(tracking, id_file.read_text()):
            self.id: str = id_file.read_text()
            self._client.update_run(self.id, "RUNNING")
        else:
            own = self._tags | {"level": "model", "settings": spec.settings_digest()} | self._origin
            self.id = self._start({**tags, **own}, id_file.with_suffix(".request"))
            write_text(id_file, self.id)
            id_file.with_suffix(".request").unlink()
        self._log(self.id, params=_parameters(spec))

    def log_dataset(self, data: LabelledWindows) -> None:
        """Name the windows that this run, and the folds logged after this call, are trained on."""
        self._dataset = dataset_input(self._spec, data)
        log_dataset(self._client, self.id, self._dataset)

    def log_folds(self, folds: list[FitSummary]) -> None:
        logged = set()
        for child in _children(self._client, self._experiment_id, self.id):
            if child.info.status == "FINISHED":
                logged.add(child.data.params["fold"])
            else:
                self._client.delete_run(child.info.run_id)
        for fit in (fit for fit in folds if str(fit.fold) not in logged):
            tags = {f"{side}_subjects": " ".join(names)[:5000] for side, names in fit.subjects.items()}
            tags |= self._tags | {"level": "fold", "mlflow.parentRunId": self.id}
            tags |= {key: value for key, value in self._origin.items() if key.startswith("mlflow.")}
            name = f"{self._name} fold {fit.fold}"
            run = self._client.create_run(self._experiment_id, int(fit.started * 1000), tags, name)
            self._log(
                run.info.run_id,
                params=_parameters(self._spec) | {"fold": str(fit.fold)},
                metrics=fit.scores | {"epochs": fit.epochs, "training_s": fit.ended - fit.started},
                history=fit.history,
            )
            if self._dataset:
                log_dataset(self._client, run.info.run_id, self._dataset)
            self._client.set_terminated(run.info.run_id, end_time=int(fit.ended * 1000))

    def log_results(self, record: RunRecord, folds: list[FitSummary], results: Path) -> None:
        """The parent's curves are means over the folds that reached each epoch."""
        reached = [list(filter(None, epochs)) for epochs in zip_longest(*(fit.history for fit in folds))]
        history = [{key: statistics.mean(e[key] for e in epochs) for key in epochs[0]} for epochs in reached]
        sizes = record.model_dump(include={"n_subjects", "n_windows", "n_parameters", "training_s"})
        self._log(self.id, metrics=record.metrics() | sizes | {"epochs": record.final_epochs}, history=history)
        self.log_files(results)

    def log_files(self, folder: Path) -> None:
        self._client.log_artifacts(self.id, str(folder))

    def _start(self, tags: Mapping[str, str], request_file: Path) -> str:
        """Create the run, unless an earlier attempt did and the server's answer was lost."""
        if not request_file.exists():
            write_text(request_file, uuid.uuid4().hex)
        elif made := self._client.search_runs([self._experiment_id], f"tags.request = '{request_file.read_text()}'"):
            return str(made[0].info.run_id)
        tags = {**tags, "request": request_file.read_text()}
        return str(self._client.create_run(self._experiment_id, None, tags, self._name).info.run_id)

    def _log(
        self,
        run_id: str,
        *,
        params: Mapping[str, str] | None = None,
        metrics: Mapping[str, float] | None = None,
        history: list[Epoch] | None = None,
    ) -> None:
        now = int(time.time() * 1000)
        points = [Metric(name, value, now, 0) for name, value in (metrics or {}).items()]
        points += [
            Metric(name, value, now, int(epoch["epoch"]))
            for epoch in history or []
            for name, value in epoch.items()
            if name != "epoch"
        ]
        texts = [Param(key, value[:6000]) for key, value in (params or {}).items()]
        self._client.log_batch(run_id, points, texts, synchronous=True)


@contextmanager
def model_run(
    tracking: Tracking, spec: RunSpec, id_file: Path, tags: Mapping[str, str], *, interrupted: Callable[[], bool]
) -> Iterator[ModelRun]:
    """A parent run that ends as finished, as killed, or as failed with the traceback."""
    run = ModelRun(tracking, spec, id_file, tags)
    try:
        yield run
    except BaseException:
        # If MLflow cannot be told either, the next command ends the run. The first error is the one to show.
        with suppress(Exception):
            tracking.client.set_terminated(run.id, "KILLED" if interrupted() else "FAILED")
            if not interrupted():
                tracking.client.log_text(run.id, traceback.format_exc(), "error.txt")
        raise
    tracking.client.set_terminated(run.id)


def end_abandoned(tracking: Tracking, run_id: str) -> None:
    """Mark as killed a run, and any of its folds, that a dead process left running."""
    if _status(tracking, run_id) == "RUNNING":
        run = tracking.client.get_run(run_id)
        for each in [*_children(tracking.client, run.info.experiment_id, run_id), run]:
            if each.info.status == "RUNNING":
                tracking.client.set_terminated(each.info.run_id, "KILLED")


def _status(tracking: Tracking, run_id: str) -> str | None:
    """None for a run that was deleted, or is on another server."""
    try:
        info = tracking.client.get_run(run_id).info
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None
    return str(info.status) if info.lifecycle_stage == "active" else None


def _children(client: MlflowClient, experiment_id: str, run_id: str) -> list[Run]:
    return list(client.search_runs([experiment_id], f"tags.mlflow.parentRunId = '{run_id}'", max_results=50_000))


def _parameters(spec: RunSpec) -> dict[str, str]:
    return flat_settings(spec) | {"device": spec.device}
