"""Training as `eegops train` does, without Prefect, MLflow and DVC."""

from pathlib import Path

from eegops.records import FitSummary, Lineage, RunRequest, RunSpec
from eegops.runs.executor import LocalExecutor
from eegops.runs.jobs import Job, read_fit


def make_job(request: RunRequest, store: Path, scratch: Path) -> Job:
    """A job that is not tracked."""
    lineage = Lineage(eegops_version="", git_commit=None, git_dirty=None, raw_data_hash="", prepared_data_hash="")
    scratch.mkdir()
    return Job(spec=RunSpec(**dict(request), device="cpu", lineage=lineage), store=store, scratch=scratch)


def fit_folds(job: Job, executor: LocalExecutor) -> list[FitSummary]:
    numbers = list(range(1, executor.set_up(job) + 1))
    executor.fit_folds(job, numbers)
    return [fit for number in numbers if (fit := read_fit(job.fit_folder(number)))]
