"""Scoring an ``EEGClassifier`` on people that it never saw, with the folds and scores of ``eegops train``."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import ArrayLike, NDArray

from eegops.api.classifier import EEGClassifier, make_task
from eegops.api.result import CrossValidation
from eegops.api.surroundings import own_torch_state, progress_bar
from eegops.config.protocols import LEAKY
from eegops.errors import UserError
from eegops.evaluation.guard import checked_folds
from eegops.evaluation.shared_samples import check_shared_samples, overlapping_pairs
from eegops.evaluation.splits import Fold
from eegops.evaluation.summary import pool_folds
from eegops.records import FitSummary
from eegops.training.folds import RecipeFitter

__all__ = ["CrossValidation", "cross_validate"]

_NEED_TIMES = ("balanced_accuracy_smoothed", "balanced_accuracy_calibrated")
"""The starts of the names of scores that depend on when each window was recorded, which arrays do not say."""

_Scored = tuple[FitSummary, NDArray[np.float32]]


def cross_validate(
    model: EEGClassifier,
    X: Any,
    y: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    *,
    protocol: str = "subjects",
    folds: int = 5,
    n_jobs: int | None = None,
) -> CrossValidation:
    """Score a model on held-out people. Each fold is checked for leakage before anything is trained.

    Parameters
    ----------
    model : EEGClassifier
        The model to score. It is not changed. Its ``random_state`` also draws the folds.
    X : array of shape (n_windows, n_channels, n_samples), or mne.Epochs
        An array is in µV. Epochs are in volts, as MNE keeps them.
    y : array of shape (n_windows,), optional
        Each window's class. For Epochs, by default the names of their events.
    groups : array of shape (n_windows,)
        Each window's subject. All sessions of one person have the same value.
    protocol : {"subjects", "loso", "within-subject", "shuffled", "shuffled-kfold"}
        Only the first two hold people out. ``within-subject`` takes each subject's windows to be in order of time.
    folds : int
        The number of folds, unless the protocol fixes it.
    n_jobs : int, optional
        How many folds to train at once, each in a process; -1 is one a core. The scores do not depend on it.

    Returns
    -------
    CrossValidation
        The scores, with a 95% interval over subjects, and each window's out-of-fold probabilities.

    Raises
    ------
    UserError
        If the data or the settings do not fit, or if a test window shares samples with a training window.

    Examples
    --------
    >>> result = eegops.cross_validate(eegops.EEGClassifier(sfreq=128, channels=names), X, y, groups=subjects)
    >>> result.n_subjects, result.ci95[0] > 0.5
    (6, True)
    """
    if not isinstance(model, EEGClassifier):
        raise UserError(
            f"model is a {type(model).__name__}. Give an EEGClassifier; for any other estimator, use scikit-learn's "
            "cross_validate with GroupKFold."
        )
    if groups is None:
        raise UserError("groups is missing, so no person can be held out. Give the subject of each window.")
    task = make_task(model, X, y, groups, protocol=protocol, folds=folds)
    data, rows = task.labelled.data, task.labelled.rows
    splits = checked_folds(data, task.evaluation)
    if protocol not in LEAKY:
        pairs = overlapping_pairs(data.windows)
        for fold in splits:
            check_shared_samples(fold, pairs, data.subjects, rows)
    fits, probabilities = [], []
    with progress_bar(task.name, len(splits), "fold", verbose=model.verbose) as bar:

        def show_epoch(history: list[Any]) -> None:
            bar.set_postfix(epoch=len(history), refresh=False)
            bar.update(0)

        with own_torch_state(task.threads):
            fitter = task.fitter(show_epoch)
        for summary, predicted in _fit_folds(fitter, splits, task.threads, n_jobs):
            fits.append(summary)
            probabilities.append(predicted)
            bar.update()
    tests = [fold.test for fold in splits]
    pooled = pool_folds(data, tests, probabilities, fits, task.evaluation)
    scores = {name: value for name, value in pooled.scores.items() if not name.startswith(_NEED_TIMES)}
    return CrossValidation(task.name, protocol, scores, pooled.ci95, pooled.outcome, fits, [rows[t] for t in tests])


def _fit_folds(fitter: RecipeFitter, splits: list[Fold], threads: int, n_jobs: int | None) -> Iterator[_Scored]:
    if effective_n_jobs(n_jobs) == 1:
        yield from (_fit_fold(fitter, fold, number, threads) for number, fold in enumerate(splits, 1))
        return
    silent = replace(fitter, on_epoch=lambda history: None)
    # Processes, since PyTorch's random numbers are shared by threads.
    run = Parallel(n_jobs, backend="loky", return_as="generator")
    yield from run(delayed(_fit_fold)(silent, fold, number, threads) for number, fold in enumerate(splits, 1))


def _fit_fold(fitter: RecipeFitter, fold: Fold, number: int, threads: int) -> _Scored:
    with own_torch_state(threads):
        fit = fitter.fit_fold(fold, number)
    assert fit.test_probabilities is not None
    return fit.summary, fit.test_probabilities
