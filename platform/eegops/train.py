"""The train step: score models over folds, fit each on all subjects, track and register them."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from rich.console import Console

from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.preparation.store import Store
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import register
from eegops.tracking.runs import model_run
from eegops.training import steps
from eegops.training.job import Job, Record
from eegops.training.progress import TrainingProgress
from eegops.training.workers import AsTask, Workers, call_directly, submit_in_context


@dataclass
class Trained:
    records: list[Record] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    """Why each model that failed did so."""

    def raise_for_failures(self) -> None:
        if self.failures:
            causes: dict[str, list[str]] = {}
            for model, cause in self.failures.items():
                causes.setdefault(cause, []).append(model)
            raise UserError("\n".join(f"{', '.join(models)}: {cause}" for cause, models in causes.items()))


def train_models(
    jobs: Sequence[Job],
    tracking: Tracking,
    compute: Compute,
    console: Console,
    as_task: AsTask = call_directly,
) -> Trained:
    """Run all jobs at once on shared workers. A job that fails does not stop the others."""
    trained = Trained()
    # The workers stop first, so that after Ctrl-C the threads have nothing left to wait for.
    with (
        TrainingProgress(jobs, console) as progress,
        ThreadPoolExecutor(len(jobs)) as pool,
        Workers(compute, jobs[0].spec.device, as_task, most=sum(map(_most_folds, jobs))) as workers,
    ):
        workers.preload(steps.__name__)
        futures = {
            job.spec.model: submit_in_context(
                pool, as_task, "model", job.spec.model, partial(_train, job, tracking, workers, progress)
            )
            for job in jobs
        }
        for job in jobs:
            try:
                trained.records.append(futures[job.spec.model].result())
            except Exception as error:
                progress.end(job, "failed")
                unforeseen = f"{type(error).__name__}: {error}. Its MLflow run has the traceback."
                trained.failures[job.spec.model] = str(error) if isinstance(error, UserError) else unforeseen
    return trained


def _most_folds(job: Job) -> int:
    evaluation = job.spec.evaluation
    return len(set(Store(job.store).subjects)) if evaluation.protocol == "loso" else evaluation.folds


def _train(job: Job, tracking: Tracking, workers: Workers, progress: TrainingProgress) -> Record:
    name = job.spec.model
    with model_run(tracking, job.spec, interrupted=lambda: workers.stopped) as run:
        n_folds = workers.run(f"{name} set-up", steps.set_up, job)
        progress.begin(job, n_folds)
        parts = {f"{name} features {part + 1}": (job, part, workers.count) for part in range(workers.count)}
        workers.map(steps.compute_features, parts)
        folds = workers.map(steps.fit_fold, {f"{name} fold {n}": (job, n) for n in range(1, n_folds + 1)})
        run.log_folds(folds)
        final = workers.run(f"{name} final fit", steps.fit_final, job, folds)
        record = workers.run(f"{name} export", steps.finish, job, folds, final, run.id)
        run.log_results(record, folds, job.results)
        version = register(tracking, record, job.bundle)
    score = record.scores["balanced_accuracy"]
    progress.end(job, f"{score:.3f}, registered as version {version} of {job.spec.experiment}")
    return record
