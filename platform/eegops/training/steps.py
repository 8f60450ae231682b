"""The steps of a job that train, each of which runs in a worker process."""

import statistics
import time
from pathlib import Path

import numpy as np
import torch

from eegops.errors import UserError
from eegops.evaluation.deployment import typical_rest
from eegops.evaluation.guard import check_fold
from eegops.evaluation.metrics import Outcome, score
from eegops.evaluation.protocols import HELD_OUT, WITHIN_SUBJECT
from eegops.evaluation.splits import make_folds
from eegops.files import write_text
from eegops.preparation.store import Indices, Store
from eegops.training import fits
from eegops.training.checkpoint import Checkpoint
from eegops.training.device import seed_torch
from eegops.training.features import Features, allocate_features, fill_features
from eegops.training.fits import Fit
from eegops.training.job import Job
from eegops.training.loop import Fitted, fit, predict
from eegops.training.networks import build_network, save_weights
from eegops.training.teaching import soft_labels


def set_up(job: Job) -> int:
    """Check the store, the options and each fold. Returns the number of folds."""
    store, evaluation = Store(job.store), job.spec.evaluation
    store.verify()
    build_network(job.spec.recipe, store.description)
    folds = make_folds(store, evaluation)
    gap_s = evaluation.gap_s if evaluation.protocol == WITHIN_SUBJECT else 0.0
    for fold in folds:
        check_fold(store, fold, held_out=evaluation.protocol in HELD_OUT, gap_s=gap_s)
    return len(folds)


def make_room(job: Job) -> None:
    store = Store(job.store)
    for recipe, path in job.fronts():
        allocate_features(build_network(recipe, store.description), store, path)


def compute_features(job: Job, part: int, n_parts: int) -> None:
    store = Store(job.store)
    for recipe, path in job.fronts():
        network = build_network(recipe, store.description)
        fill_features(network, store, path, part=part, n_parts=n_parts, device=job.spec.device)


def fit_fold(job: Job, number: int) -> Fit:
    """Train on a fold and predict its test windows."""
    started, store, folder = time.time(), Store(job.store), job.fit_folder(number)
    fold = make_folds(store, job.spec.evaluation)[number - 1]
    fitted = _fit(job, store, number, fold.train, fold.validation, job.spec.recipe.training.epochs)
    probabilities = predict(fitted.network, _features(job, store)[0], fold.test)
    np.save(folder / fits.PROBABILITIES_FILE, probabilities)
    assert fitted.validation_probabilities is not None
    return _conclude(
        folder,
        fitted,
        fold=number,
        started=started,
        typical_rest=typical_rest(store, fold.validation, fitted.validation_probabilities),
        scores=score(Outcome.of(store, fold.test, probabilities)),
        subjects={side: np.unique(store.subjects[indices]).tolist() for side, indices in vars(fold).items()},
    )


def fit_final(job: Job, folds: list[Fit]) -> Fit:
    """Train on all subjects. With none left to validate on, epochs and temperature are the folds' medians."""
    started, store = time.time(), Store(job.store)
    median = statistics.median_high(fold.epochs for fold in folds)
    fitted = _fit(job, store, None, np.arange(len(store)), None, median)
    fitted.network.temperature.fill_(statistics.median(fold.temperature for fold in folds))
    return _conclude(job.fit_folder(None), fitted, fold=None, started=started)


def _features(job: Job, store: Store) -> list[Features]:
    return [Features(np.load(path, mmap_mode="r"), store.labels, job.spec.device) for _, path in job.fronts()]


def _fit(job: Job, store: Store, fold: int | None, train: Indices, validation: Indices | None, epochs: int) -> Fitted:
    spec, folder = job.spec, job.fit_folder(fold)
    folder.mkdir(exist_ok=True)
    seed = np.random.SeedSequence([spec.evaluation.seed, fold or 0]).generate_state(1)[0]
    seed_torch(int(seed), spec.device)
    network, *teacher = (build_network(recipe, store.description) for recipe, _ in job.fronts())
    features, *taught = _features(job, store)
    try:
        return fit(
            network,
            features,
            spec.recipe.training.model_copy(update={"epochs": epochs}),
            train=train,
            validation=validation,
            on_epoch=lambda history: write_text(folder / fits.PROGRESS_FILE, str(len(history))),
            checkpoint=Checkpoint(folder / fits.CHECKPOINT_FILE),
            targets=soft_labels(teacher[0], taught[0], train) if teacher else None,
        )
    except torch.OutOfMemoryError as error:
        raise UserError(
            f"the GPU ran out of memory. Lower training.batch_size, now {spec.recipe.training.batch_size}, "
            "or compute.workers."
        ) from error


def _conclude(folder: Path, fitted: Fitted, **facts: object) -> Fit:
    save_weights(fitted.network, folder / fits.NETWORK_FILE)
    temperature = float(fitted.network.temperature)
    done = Fit.model_validate(
        dict(facts, ended=time.time(), epochs=fitted.epochs, history=fitted.history, temperature=temperature)
    )
    write_text(folder / fits.FIT_FILE, done.model_dump_json())
    (folder / fits.CHECKPOINT_FILE).unlink(missing_ok=True)
    return done
