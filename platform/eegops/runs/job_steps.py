"""The steps of a job that train. Each runs in a worker process, and reads and writes the job's folder."""

from pathlib import Path

import numpy as np

from eegops.errors import UserError
from eegops.evaluation.guard import checked_folds
from eegops.evaluation.splits import make_folds
from eegops.export.parity import Reference
from eegops.files import write_text
from eegops.preparation.store import Store
from eegops.records import NETWORK_FILE, FitSummary
from eegops.runs.jobs import CHECKPOINT_FILE, FIT_FILE, PROBABILITIES_FILE, PROGRESS_FILE, Job
from eegops.training import fronts
from eegops.training.checkpoint import Checkpoint
from eegops.training.folds import FinishedFit, RecipeFitter
from eegops.training.front_contract import check_front
from eegops.training.networks import build_network, save_weights
from eegops.training.stress_sample import count_right


def why_unsuitable(job: Job) -> str | None:
    """Why the job's family cannot be built for its windows, such as channels without a position, or None."""
    try:
        build_network(job.spec.recipe, Store(job.store).description)
    except UserError as error:
        return str(error)
    return None


def set_up(job: Job) -> int:
    """Check the store, the options, the front and each fold. Returns the number of folds."""
    store = Store(job.store)
    store.verify()
    check_front(job.spec.recipe, store)
    return len(checked_folds(store, job.spec.evaluation))


def allocate_features(job: Job) -> None:
    fronts.allocate_features(job.spec.recipe, Store(job.store), job.features)


def compute_features(job: Job, part: int, n_parts: int) -> None:
    fronts.fill_features(job.spec.recipe, Store(job.store), job.features, job.spec.device, part, n_parts)


def fit_fold(job: Job, number: int) -> FitSummary:
    """Train on a fold and predict its test windows."""
    fitter = _fitter(job, folder := job.fit_folder(number))
    fit = fitter.fit_fold(fold := make_folds(fitter.data, job.spec.evaluation)[number - 1], number)
    if job.spec.final:
        fit.summary.stress_counts = count_right(fit.network, fitter.recipe, fitter.data, fold.test, seed=number)
    return _save(fit, folder)


def fit_final(job: Job, folds: list[FitSummary]) -> FitSummary:
    """Train on all subjects, and keep some of the model's outputs for its export to match."""
    fitter = _fitter(job, folder := job.fit_folder(None))
    fit = fitter.fit_final(folds)
    np.save(folder / PROBABILITIES_FILE, Reference.of(fit.network, fitter.features[0], fitter.data).probabilities)
    return _save(fit, folder)


def _fitter(job: Job, folder: Path) -> RecipeFitter:
    spec, store = job.spec, Store(job.store)
    folder.mkdir(exist_ok=True)
    return RecipeFitter(
        spec.recipe,
        store,
        fronts.open_features(spec.recipe, store, job.features, spec.device),
        spec.evaluation.seed,
        on_epoch=lambda history: write_text(folder / PROGRESS_FILE, str(len(history))),
        checkpoint=Checkpoint(folder / CHECKPOINT_FILE),
    )


def _save(fit: FinishedFit, folder: Path) -> FitSummary:
    if fit.test_probabilities is not None:
        np.save(folder / PROBABILITIES_FILE, fit.test_probabilities)
    save_weights(fit.network, folder / NETWORK_FILE)
    write_text(folder / FIT_FILE, fit.summary.model_dump_json())
    (folder / CHECKPOINT_FILE).unlink(missing_ok=True)
    return fit.summary
