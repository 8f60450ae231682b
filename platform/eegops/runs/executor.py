"""The executor that runs a job's steps on this machine's worker processes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from eegops.config.schema import Compute
from eegops.execution.workers import AsTask, Workers, call_directly
from eegops.records import FitSummary, RunRecord
from eegops.runs import job_steps, results
from eegops.runs.jobs import Job, remove_features


class LocalExecutor:
    """Runs each step of a job in a worker process. See ``job_steps`` and ``results`` for the steps."""

    workers: Workers
    capacity: int
    """How many fits can run at once."""

    def __init__(self, compute: Compute, as_task: AsTask = call_directly) -> None:
        self.compute, self.as_task = compute, as_task

    @contextmanager
    def started(self, jobs: Sequence[Job]) -> Iterator[None]:
        """Start as many workers as these jobs can keep busy. Steps may be run until the block ends."""
        evaluations = [job.spec.evaluation for job in jobs]
        by_folds = all(each.protocol in ("subjects", "shuffled-kfold") for each in evaluations)
        most = sum(each.folds for each in evaluations) if by_folds else None
        device = "cuda" if any(job.spec.device == "cuda" for job in jobs) else "cpu"
        with Workers(self.compute, device, self.as_task, most=most) as self.workers:
            self.capacity = self.workers.count
            yield

    def why_unsuitable(self, job: Job) -> str | None:
        return self.workers.run(f"{job.spec.name} check", job_steps.why_unsuitable, job)

    def set_up(self, job: Job) -> int:
        return self.workers.run(f"{job.spec.name} set-up", job_steps.set_up, job)

    def fit_folds(self, job: Job, numbers: list[int]) -> None:
        """Fit these folds side by side. Each leaves its results in the job's folder."""
        if numbers:
            self._compute_features(job)
        self.workers.map(job_steps.fit_fold, {f"{job.spec.name} fold {n}": (job, n) for n in numbers})

    def fit_final(self, job: Job, folds: list[FitSummary]) -> None:
        self._compute_features(job)
        self.workers.run(f"{job.spec.name} final fit", job_steps.fit_final, job, folds)

    def write_results(self, job: Job, folds: list[FitSummary], final: FitSummary | None, run_id: str) -> RunRecord:
        remove_features(job.scratch)
        return self.workers.run(f"{job.spec.name} results", results.write_results, job, folds, final, run_id)

    def draw_figures(self, job: Job, folds: list[FitSummary]) -> list[str]:
        return self.workers.run(f"{job.spec.name} figures", results.draw_figures, job, folds)

    def _compute_features(self, job: Job) -> None:
        """Compute the features unless this command has. Half-written ones went when the folder was reserved."""
        if not job.features.exists():
            name, count = job.spec.name, self.workers.count
            self.workers.run(f"{name} room for features", job_steps.allocate_features, job)
            parts = {f"{name} features {part + 1}": (job, part, count) for part in range(count)}
            self.workers.map(job_steps.compute_features, parts)
