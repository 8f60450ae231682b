"""Running a job's steps on this machine's worker processes. A subclass sends the fits to a cluster."""

from typing import TYPE_CHECKING, Self

from eegops.execution.worker_module import WorkerModule
from eegops.execution.workers import Workers
from eegops.records import FitSummary, RunRecord
from eegops.runs.jobs import Job, remove_features

if TYPE_CHECKING:
    from eegops.runs import job_steps, results
else:  # they import PyTorch, which only the workers need
    job_steps, results = WorkerModule("eegops.runs.job_steps"), WorkerModule("eegops.runs.results")


class JobRunner:
    """Runs each step of a job in a worker process. See ``job_steps`` and ``results`` for the steps."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.capacity = workers.count
        """How many fits can run at once."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.workers.stop()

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
