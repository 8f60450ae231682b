"""One parent run for each model, with its folds nested, under the same metric names everywhere."""

import json
import statistics
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param

from eegops.evaluation.protocols import HELD_OUT
from eegops.tracking.connection import Tracking
from eegops.training.fits import Epoch, Fit
from eegops.training.job import Record, Specification


class ModelRun:
    def __init__(self, tracking: Tracking, spec: Specification) -> None:
        self._client, self._spec = tracking.client, spec
        self._experiment_id = tracking.experiment_id(spec.experiment)
        leaky = spec.evaluation.protocol not in HELD_OUT
        self._name = spec.model + " (leaky)" * leaky
        self._tags = {"model": spec.model, "protocol": spec.evaluation.protocol, "leaky": str(leaky).lower()}
        tags = self._tags | {"level": "model"} | _lineage_tags(spec)
        self.id: str = self._client.create_run(
            self._experiment_id, tags=tags, run_name=self._name
        ).info.run_id
        self._log(self.id, params=_parameters(spec))

    def log_folds(self, folds: list[Fit]) -> None:
        for fit in folds:
            tags = {f"{side}_subjects": " ".join(names)[:5000] for side, names in fit.subjects.items()}
            tags |= self._tags | {"level": "fold", "mlflow.parentRunId": self.id}
            name = f"{self._name} fold {fit.fold}"
            run = self._client.create_run(self._experiment_id, int(fit.started * 1000), tags, name)
            self._log(
                run.info.run_id,
                params=_parameters(self._spec) | {"fold": fit.fold},
                metrics=fit.scores | {"epochs": fit.epochs, "training_s": fit.ended - fit.started},
                history=fit.history,
            )
            self._client.set_terminated(run.info.run_id, end_time=int(fit.ended * 1000))

    def log_results(self, record: Record, folds: list[Fit], results: Path) -> None:
        """The parent's curves are means over the folds that reached each epoch."""
        reached = [list(filter(None, epochs)) for epochs in zip_longest(*(fit.history for fit in folds))]
        history = [{key: statistics.mean(e[key] for e in epochs) for key in epochs[0]} for epochs in reached]
        sizes = record.model_dump(include={"n_subjects", "n_windows", "n_parameters", "training_s"})
        self._log(
            self.id, metrics=record.metrics() | sizes | {"epochs": record.final_epochs}, history=history
        )
        self._client.log_artifacts(self.id, str(results))

    def _log(
        self,
        run_id: str,
        *,
        params: Mapping[str, Any] | None = None,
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
        texts = {key: v if isinstance(v, str) else json.dumps(v) for key, v in (params or {}).items()}
        self._client.log_batch(run_id, points, [Param(*item) for item in texts.items()], synchronous=True)


@contextmanager
def model_run(
    tracking: Tracking, spec: Specification, *, interrupted: Callable[[], bool]
) -> Iterator[ModelRun]:
    """A parent run that ends as finished, as killed, or as failed with the traceback."""
    run = ModelRun(tracking, spec)
    try:
        yield run
    except BaseException:
        if not interrupted():
            tracking.client.log_text(run.id, traceback.format_exc(), "error.txt")
        tracking.client.set_terminated(run.id, "KILLED" if interrupted() else "FAILED")
        raise
    tracking.client.set_terminated(run.id)


def _parameters(spec: Specification) -> dict[str, Any]:
    return {
        "model": spec.model,
        "family": spec.recipe.family,
        "device": spec.device,
        **spec.windows.model_dump(exclude={"models"}),
        **spec.evaluation.model_dump(),
        **{f"options.{key}": value for key, value in spec.recipe.options.items()},
        **{f"training.{key}": value for key, value in spec.recipe.training.model_dump().items()},
    }


def _lineage_tags(spec: Specification) -> dict[str, str]:
    tags = {key: str(value).lower() for key, value in spec.lineage.model_dump(exclude_none=True).items()}
    return tags | ({"mlflow.source.git.commit": tags["git_commit"]} if "git_commit" in tags else {})
