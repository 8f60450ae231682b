"""Where a job's steps run. Here, all of them on this machine's workers; a cluster takes over the fits."""

from typing import Self

from eegops.training import finishing, steps
from eegops.training.fits import Fit
from eegops.training.job import Job, Record, remove_features
from eegops.training.workers import Workers


class Fitter:
    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.capacity = workers.count
        """How many fits can run at once."""

    def __enter__(self) -> Self:
        self.workers.preload(steps.__name__)
        return self

    def __exit__(self, *_: object) -> None:
        self.workers.stop()

    def set_up(self, job: Job) -> int:
        return self.workers.run(f"{job.spec.name} set-up", steps.set_up, job)

    def fit_folds(self, job: Job, numbers: list[int]) -> None:
        """Each leaves its results in the job's folder."""
        if numbers:
            self._compute_features(job)
        self.workers.map(steps.fit_fold, {f"{job.spec.name} fold {n}": (job, n) for n in numbers})

    def fit_final(self, job: Job, folds: list[Fit]) -> None:
        self._compute_features(job)
        self.workers.run(f"{job.spec.name} final fit", steps.fit_final, job, folds)

    def finish(self, job: Job, folds: list[Fit], final: Fit | None, run_id: str) -> Record:
        remove_features(job.scratch)
        return self.workers.run(f"{job.spec.name} results", finishing.finish, job, folds, final, run_id)

    def _compute_features(self, job: Job) -> None:
        """Once a job. Those of a command that broke off were removed when the job was claimed."""
        if not job.fronts()[0][1].exists():
            name, count = job.spec.name, self.workers.count
            self.workers.run(f"{name} room for features", steps.make_room, job)
            parts = {f"{name} features {part + 1}": (job, part, count) for part in range(count)}
            self.workers.map(steps.compute_features, parts)
