"""The train step: score models over folds, fit each on all subjects, track and register them."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial

from rich.console import Console

from eegops.errors import UserError, describe
from eegops.files import write_text
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import register
from eegops.tracking.runs import model_run
from eegops.training.claims import DONE_FILE, RUN_FILE
from eegops.training.fits import Fit, read_fit
from eegops.training.fitting import Fitter
from eegops.training.job import RECORD_FILE, Job, Record, read_record
from eegops.training.progress import TrainingProgress
from eegops.training.workers import submit_in_context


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


def train_models(jobs: Sequence[Job], tracking: Tracking, fitter: Fitter, console: Console) -> Trained:
    """Run enough jobs at once to keep the workers busy. A job that fails does not stop the others."""
    trained, as_task = Trained(), fitter.workers.as_task
    # The workers stop first, so that after Ctrl-C the threads have nothing left to wait for.
    with TrainingProgress(jobs, console) as progress, ExitStack() as later, fitter:
        pool = later.enter_context(ThreadPoolExecutor(fitter.capacity + 1))
        work = [partial(_train, job, tracking, fitter, progress) for job in jobs]
        futures = [submit_in_context(pool, as_task, "model", j.spec.name, w) for j, w in zip(jobs, work, strict=True)]
        try:
            for job, future in zip(jobs, futures, strict=True):
                try:
                    trained.records.append(future.result())
                except Exception as error:
                    progress.end(job, "failed")
                    unforeseen = f"{type(error).__name__}: {str(error)[:300]}. Its MLflow run has the traceback."
                    trained.failures[job.spec.name] = describe(error) or unforeseen
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return trained


def _train(job: Job, tracking: Tracking, fitter: Fitter, progress: TrainingProgress) -> Record:
    done = job.scratch / DONE_FILE
    if not done.exists():
        write_text(done, _run(job, tracking, fitter, progress))
    progress.end(job, done.read_text())
    return read_record(job.results / RECORD_FILE)


def _run(job: Job, tracking: Tracking, fitter: Fitter, progress: TrainingProgress) -> str:
    spec, workers = job.spec, fitter.workers
    with model_run(tracking, spec, job.scratch / RUN_FILE, interrupted=lambda: workers.stopped) as run:
        numbers = range(1, fitter.set_up(job) + 1)
        progress.begin(job, len(numbers), n_kept=sum(bool(read_fit(job.fit_folder(n))) for n in numbers))
        fitter.fit_folds(job, [n for n in numbers if not read_fit(job.fit_folder(n))])
        folds: list[Fit] = [fit for n in numbers if (fit := read_fit(job.fit_folder(n)))]
        run.log_folds(folds)
        if spec.final and not read_fit(job.fit_folder(None)):
            fitter.fit_final(job, folds)
        record = fitter.finish(job, folds, read_fit(job.fit_folder(None)), run.id)
        run.log_results(record, folds, job.results)
        message = f"{record.scores['balanced_accuracy']:.3f}"
        if spec.final:
            message += f", registered as version {register(tracking, record, job.bundle)} of {spec.experiment}"
    return message
