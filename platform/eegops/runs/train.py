"""The train step: score models over folds, fit each on all subjects, track and register them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial

from rich.console import Console

from eegops.errors import UserError, describe
from eegops.execution.workers import submit_in_context
from eegops.files import write_text
from eegops.preparation.store import Store
from eegops.records import RECORD_FILE, FitSummary, RunRecord, read_record
from eegops.runs.job_folders import DONE_FILE, RUN_FILE
from eegops.runs.jobs import Job, read_fit, remove_features
from eegops.runs.progress import TrainingProgress
from eegops.runs.runner import JobRunner
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import register
from eegops.tracking.runs import ModelRun, model_run


@dataclass
class TrainingResult:
    """The records of the models that were trained, and why the others were not."""

    records: list[RunRecord] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    """Why each model that failed did so."""

    def raise_for_failures(self) -> None:
        if self.failures:
            causes: dict[str, list[str]] = {}
            for model, cause in self.failures.items():
                causes.setdefault(cause, []).append(model)
            raise UserError("\n".join(f"{', '.join(models)}: {cause}" for cause, models in causes.items()))


def train_models(jobs: Sequence[Job], tracking: Tracking, runner: JobRunner, console: Console) -> TrainingResult:
    """Run enough jobs at once to keep the workers busy. A job that fails does not stop the others."""
    trained, as_task = TrainingResult(), runner.workers.as_task
    # The workers stop first, so that after Ctrl-C the threads have nothing left to wait for.
    with TrainingProgress(jobs, console) as progress, ExitStack() as later, runner:
        _announce_unsuitable(jobs, runner, console)
        pool = later.enter_context(ThreadPoolExecutor(runner.capacity + 1))
        work = [partial(_train, job, tracking, runner, progress) for job in jobs]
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


def _train(job: Job, tracking: Tracking, runner: JobRunner, progress: TrainingProgress) -> RunRecord:
    done = job.scratch / DONE_FILE
    if not done.exists():
        write_text(done, _run(job, tracking, runner, progress))
    progress.end(job, done.read_text())
    return read_record(job.results / RECORD_FILE)


def _run(job: Job, tracking: Tracking, runner: JobRunner, progress: TrainingProgress) -> str:
    spec, workers = job.spec, runner.workers
    remove_features(job.scratch)  # an attempt that is being retried may have left them half written
    with model_run(tracking, spec, job.scratch / RUN_FILE, interrupted=lambda: workers.stopped) as run:
        numbers = range(1, runner.set_up(job) + 1)
        run.log_dataset(Store(job.store))
        progress.begin(job, len(numbers), n_kept=sum(bool(read_fit(job.fit_folder(n))) for n in numbers))
        runner.fit_folds(job, [n for n in numbers if not read_fit(job.fit_folder(n))])
        folds: list[FitSummary] = [fit for n in numbers if (fit := read_fit(job.fit_folder(n)))]
        run.log_folds(folds)
        with ThreadPoolExecutor(1) as pool:
            draw: Callable[[], list[str]] = partial(runner.draw_figures, job, folds)
            if workers.count > 1:  # the steps below keep only one worker busy
                draw = submit_in_context(pool, draw).result
            message = _finish(job, tracking, runner, run, folds)
            for warning in _log_figures(job, runner, run, draw):
                progress.warn(job, warning)
    return message


def _finish(job: Job, tracking: Tracking, runner: JobRunner, run: ModelRun, folds: list[FitSummary]) -> str:
    """Fit on all subjects, log the results and register the model. Returns what to tell the user."""
    if job.spec.final and not read_fit(job.fit_folder(None)):
        runner.fit_final(job, folds)
    record = runner.write_results(job, folds, read_fit(job.fit_folder(None)), run.id)
    run.log_results(record, folds, job.results)
    message = f"{record.scores['balanced_accuracy']:.3f}"
    if job.spec.final:
        message += f", registered as version {register(tracking, record, job.bundle)} of {job.spec.experiment}"
    return message


def _log_figures(job: Job, runner: JobRunner, run: ModelRun, draw: Callable[[], list[str]]) -> list[str]:
    """Draw and log the figures, and return warnings. The model is registered by now, and no failure undoes that."""
    try:
        warnings = draw()
        run.log_files(job.figures)
    except Exception as error:
        if runner.workers.stopped:
            raise
        return [f"its figures could not be drawn ({describe(error) or type(error).__name__})"]
    return warnings


def _announce_unsuitable(jobs: Sequence[Job], runner: JobRunner, console: Console) -> None:
    """Say at once which families cannot be built for these windows. Their jobs then fail, and the others go on."""
    for job in {job.spec.model: job for job in jobs}.values() if len(jobs) > 1 else ():
        with suppress(Exception):  # the job meets any other error again, and records it
            if cause := runner.why_unsuitable(job):
                console.print(f"Warning: {job.spec.name} will not be trained: {cause}")
