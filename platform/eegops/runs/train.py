"""The one function that trains. It scores each model over folds, fits it on all subjects, and registers it."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.errors import UserError, describe
from eegops.execution.workers import submit_in_context
from eegops.preparation.store import Store
from eegops.records import FitSummary, RunRecord, RunSpec
from eegops.runs.executor import LocalExecutor
from eegops.runs.job_folders import RUN_FILE, clear_job, reserve_jobs
from eegops.runs.jobs import Job, read_fit, remove_features
from eegops.runs.key import own_code_digest
from eegops.runs.plan import Plan, PreparedData
from eegops.runs.progress import TrainingProgress
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import register
from eegops.tracking.reuse import find_same_run
from eegops.tracking.runs import ModelRun, end_abandoned, model_run
from eegops.tracking.withdrawals import Withdrawals


@dataclass
class TrainingResult:
    """The records of the models that were trained or reused, and why the others failed."""

    records: list[RunRecord] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    """Why each model that failed did so."""

    def raise_for_failures(self) -> None:
        if self.failures:
            causes: dict[str, list[str]] = {}
            for model, cause in self.failures.items():
                causes.setdefault(cause, []).append(model)
            raise UserError("\n".join(f"{', '.join(models)}: {cause}" for cause, models in causes.items()))


def train(
    plan: Plan,
    data: Mapping[Experiment, PreparedData],
    executor: LocalExecutor,
    tracking: Tracking,
    *,
    jobs_folder: Path,
    console: Console,
) -> TrainingResult:
    """Train a plan's runs, but for those that have finished before. A run that fails does not stop the others.

    ``data`` has the windows for each request's ``experiment_settings``. Unfinished fits wait in ``jobs_folder``.
    """
    for settings, each in data.items():
        _require_consent(tracking, settings, each.store)
    specs = [plan.specify(request, data[request.experiment_settings]) for request in plan.requests]
    records = {} if plan.force else _finished_runs(specs, tracking, console)
    failures: dict[str, str] = {}
    if wanted := [(spec, data[spec.experiment_settings].store) for spec in specs if spec.name not in records]:
        with reserve_jobs(jobs_folder, wanted, partial(end_abandoned, tracking)) as jobs:
            for job in jobs if plan.force else ():
                clear_job(job)
            trained, failures = _run_jobs(plan, jobs, executor, tracking, console)
        records |= trained
    return TrainingResult([records[spec.name] for spec in specs if spec.name in records], failures)


def _require_consent(tracking: Tracking, settings: Experiment, store: Path) -> None:
    subjects = (recording.subject for recording in Store(store).description.recordings)
    Withdrawals(tracking).require_consent(settings.dataset, subjects)


def _finished_runs(specs: Sequence[RunSpec], tracking: Tracking, console: Console) -> dict[str, RunRecord]:
    """Find the finished run with each run key, print a line about it, and return the records by name."""
    found = {}
    for spec in specs:
        if same := find_same_run(tracking, spec):
            record, version = same
            where = f"version {version} of {spec.registered_name}" if version else f"run {record.run_id}"
            score = record.main_score.value
            console.print(f"{spec.name}: {score:.3f}, unchanged since {where}. `eegops train --force` trains it again.")
            renamed = record.spec.model_copy(update={"variation": spec.variation})
            found[spec.name] = record.model_copy(update={"spec": renamed})
    return found


def _run_jobs(
    plan: Plan, jobs: Sequence[Job], executor: LocalExecutor, tracking: Tracking, console: Console
) -> tuple[dict[str, RunRecord], dict[str, str]]:
    """Run enough jobs at once to keep the workers busy. Returns the records and the causes of failure, by name."""
    records, failures = {}, {}
    console.print(f"Training {', '.join(dict.fromkeys(job.spec.model for job in jobs))} on {plan.experiment}")
    # The workers stop first, so that after Ctrl-C the threads have nothing left to wait for.
    with TrainingProgress(jobs, console) as progress, ExitStack() as later, executor.started(jobs):
        _announce_unsuitable(jobs, executor, console)
        pool = later.enter_context(ThreadPoolExecutor(executor.capacity + 1))
        work = [_JobRun(plan, job, executor, tracking, progress) for job in jobs]
        futures = [submit_in_context(pool, executor.as_task, "model", each.job.spec.name, each.run) for each in work]
        try:
            for job, future in zip(jobs, futures, strict=True):
                try:
                    records[job.spec.name] = future.result()
                except Exception as error:
                    progress.end(job, "failed")
                    unforeseen = f"{type(error).__name__}: {str(error)[:300]}. Its MLflow run has the traceback."
                    failures[job.spec.name] = describe(error) or unforeseen
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return records, failures


@dataclass(frozen=True)
class _JobRun:
    """One job, from its folds to its registered version."""

    plan: Plan
    job: Job
    executor: LocalExecutor
    tracking: Tracking
    progress: TrainingProgress

    def run(self) -> RunRecord:
        job, executor, workers = self.job, self.executor, self.executor.workers
        remove_features(job.scratch)  # an attempt that is being retried may have left them half written
        id_file = job.scratch / RUN_FILE
        with model_run(self.tracking, job.spec, id_file, self.plan.tags, interrupted=lambda: workers.stopped) as run:
            folds = self._fit_folds(run)
            with ThreadPoolExecutor(1) as pool:
                draw: Callable[[], list[str]] = partial(executor.draw_figures, job, folds)
                if workers.count > 1:  # the steps below keep only one worker busy
                    draw = submit_in_context(pool, draw).result
                record, message = self._finish(run, folds)
                self._log_figures(run, draw)
        clear_job(job)
        self.progress.end(job, message)
        return record

    def _fit_folds(self, run: ModelRun) -> list[FitSummary]:
        job = self.job
        numbers = range(1, self.executor.set_up(job) + 1)
        run.log_dataset(Store(job.store))
        unfinished = [number for number in numbers if not read_fit(job.fit_folder(number))]
        self.progress.begin(job, len(numbers), n_kept=len(numbers) - len(unfinished))
        self.executor.fit_folds(job, unfinished)
        folds = [fit for number in numbers if (fit := read_fit(job.fit_folder(number)))]
        run.log_folds(folds)
        return folds

    def _finish(self, run: ModelRun, folds: list[FitSummary]) -> tuple[RunRecord, str]:
        """Fit on all subjects, log the results and register the model. Returns what to tell the user too."""
        job, spec = self.job, self.job.spec
        if spec.final and not read_fit(job.fit_folder(None)):
            self.executor.fit_final(job, folds)
        record = self.executor.write_results(job, folds, read_fit(job.fit_folder(None)), run.id)
        if own_code_digest(spec.recipe, self.plan.folder) != spec.lineage.own_code_digest:
            clear_job(job)
            raise UserError(f"the code or a file of {spec.recipe.family} changed while it trained. Train it again.")
        _require_consent(self.tracking, spec.experiment_settings, job.store)
        run.log_results(record, folds, job.results)
        message = f"{record.main_score.value:.3f}"
        if spec.final:
            version = register(self.tracking, record, job.bundle)
            message += f", registered as version {version} of {spec.registered_name}"
        return record, message

    def _log_figures(self, run: ModelRun, draw: Callable[[], list[str]]) -> None:
        """Draw and log the figures. The model is registered by now, and no failure undoes that."""
        try:
            warnings = draw()
            run.log_files(self.job.figures)
        except Exception as error:
            if self.executor.workers.stopped:
                raise
            warnings = [f"its figures could not be drawn ({describe(error) or type(error).__name__})"]
        for warning in warnings:
            self.progress.warn(self.job, warning)


def _announce_unsuitable(jobs: Sequence[Job], executor: LocalExecutor, console: Console) -> None:
    """Say at once which families cannot be built for these windows. Their jobs then fail, and the others go on."""
    if len(jobs) == 1:
        return
    for job in {job.spec.model: job for job in jobs}.values():
        with suppress(Exception):  # the job meets any other error again, and records it
            if cause := executor.why_unsuitable(job):
                console.print(f"Warning: {job.spec.name} will not be trained: {cause}")
