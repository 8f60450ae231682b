"""Training as `eegops train` does, without Prefect, MLflow and DVC."""

from pathlib import Path

from eegops.training.fits import Fit, read_fit
from eegops.training.fitting import Fitter
from eegops.training.job import Job, Lineage, Request, Specification


def make_job(request: Request, store: Path, scratch: Path) -> Job:
    """A job that is not tracked."""
    lineage = Lineage(eegops_version="", git_commit=None, git_dirty=None, raw_data_hash="", prepared_data_hash="")
    scratch.mkdir()
    return Job(spec=Specification(**dict(request), device="cpu", lineage=lineage), store=store, scratch=scratch)


def fit_folds(job: Job, fitter: Fitter) -> list[Fit]:
    numbers = list(range(1, fitter.set_up(job) + 1))
    fitter.fit_folds(job, numbers)
    return [fit for number in numbers if (fit := read_fit(job.fit_folder(number)))]
