"""The steps of a job, each of which runs in a worker process."""

import statistics
import time
from functools import partial

import numpy as np

from eegops.edge.export import write_bundle
from eegops.edge.parity import check_parity
from eegops.evaluation.guard import check_fold
from eegops.evaluation.metrics import Outcome, bootstrap_interval, score
from eegops.evaluation.protocols import HELD_OUT
from eegops.evaluation.splits import make_folds
from eegops.files import write_json
from eegops.preparation.store import Indices, Store
from eegops.reports.results import write_results
from eegops.runtime.bundle import Bundle
from eegops.training.device import seed_torch
from eegops.training.features import Features, allocate_features, fill_features
from eegops.training.fits import NETWORK_FILE, PROBABILITIES_FILE, Fit, append_epoch, read_epochs
from eegops.training.job import RECORD_FILE, Job, Record
from eegops.training.loop import Fitted, fit, predict
from eegops.training.networks import build_network, load_network, save_weights


def set_up(job: Job) -> int:
    """Guard the folds and make room for the features. Returns the number of folds."""
    store, evaluation = Store(job.store), job.spec.evaluation
    folds = make_folds(store, evaluation)
    for fold in folds:
        check_fold(store, fold, held_out=evaluation.protocol in HELD_OUT)
    job.results.mkdir(parents=True)
    allocate_features(build_network(job.spec.recipe, store.description), store, job.features)
    return len(folds)


def compute_features(job: Job, part: int, n_parts: int) -> None:
    store = Store(job.store)
    network = build_network(job.spec.recipe, store.description)
    fill_features(network, store, job.features, part=part, n_parts=n_parts, device=job.spec.device)


def fit_fold(job: Job, number: int) -> Fit:
    """Train on a fold and predict its test windows."""
    started, store, folder = time.time(), Store(job.store), job.fit_folder(number)
    fold = make_folds(store, job.spec.evaluation)[number - 1]
    network, epochs = _fit(job, store, number, fold.train, fold.validation, job.spec.recipe.training.epochs)
    probabilities = predict(network, _features(job, store), fold.test)
    np.save(folder / PROBABILITIES_FILE, probabilities)
    return Fit(
        fold=number,
        started=started,
        ended=time.time(),
        epochs=epochs,
        history=read_epochs(folder),
        scores=score(Outcome.of(store, fold.test, probabilities)),
        subjects={side: np.unique(store.subjects[indices]).tolist() for side, indices in vars(fold).items()},
    )


def fit_final(job: Job, folds: list[Fit]) -> Fit:
    """Train on all subjects. With none left to stop on, it runs the folds' median number of epochs."""
    started, store = time.time(), Store(job.store)
    median = statistics.median_high(fold.epochs for fold in folds)
    network, epochs = _fit(job, store, None, np.arange(len(store)), None, median)
    save_weights(network, job.results / NETWORK_FILE)
    history = read_epochs(job.fit_folder(None))
    return Fit(fold=None, started=started, ended=time.time(), epochs=epochs, history=history)


def finish(job: Job, folds: list[Fit], final: Fit, run_id: str) -> Record:
    """Score the out-of-fold predictions, write the results, and export and verify the final model."""
    store, spec = Store(job.store), job.spec
    tests = [fold.test for fold in make_folds(store, spec.evaluation)]
    probabilities = np.concatenate([np.load(job.fit_folder(fit.fold) / PROBABILITIES_FILE) for fit in folds])
    outcome = Outcome.of(store, np.concatenate(tests), probabilities)
    network = load_network(spec.recipe, store.description, job.results / NETWORK_FILE)
    record = Record(
        spec=spec,
        run_id=run_id,
        scores=score(outcome),
        ci95=bootstrap_interval(outcome, seed=spec.evaluation.seed),
        n_subjects=len(set(outcome.subjects)),
        n_windows=len(outcome.labels),
        n_parameters=sum(parameter.numel() for parameter in network.parameters()),
        final_epochs=final.epochs,
        training_s=sum(fit.ended - fit.started for fit in [*folds, final]),
    )
    write_json(job.results / RECORD_FILE, record.model_dump(mode="json"))
    write_results(job.results, record, store, tests, outcome, folds)
    write_bundle(job.bundle, network, store, record)
    check_parity(Bundle(job.bundle), network, store)
    return record


def _features(job: Job, store: Store) -> Features:
    return Features(np.load(job.features, mmap_mode="r"), store.labels, job.spec.device)


def _fit(
    job: Job, store: Store, fold: int | None, train: Indices, validation: Indices | None, epochs: int
) -> Fitted:
    spec, folder = job.spec, job.fit_folder(fold)
    folder.mkdir()
    seed_torch(
        int(np.random.SeedSequence([spec.evaluation.seed, fold or 0]).generate_state(1)[0]), spec.device
    )
    return fit(
        build_network(spec.recipe, store.description),
        _features(job, store),
        spec.recipe.training.model_copy(update={"epochs": epochs}),
        train=train,
        validation=validation,
        on_epoch=partial(append_epoch, folder),
    )
