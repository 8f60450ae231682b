"""Fitting an ``EEGClassifier`` on the folds of ``cross_validate``."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import NDArray

from eegops.api.progress import progress_bar
from eegops.api.result import Scored
from eegops.api.task import Task
from eegops.api.torch_state import own_torch_state
from eegops.evaluation.splits import Fold
from eegops.evaluation.summary import pool_folds
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.records import FitSummary
from eegops.runs.significance import is_cheap, recipe_predictor
from eegops.training.folds import RecipeFitter
from eegops.training.networks import build_network

_NEED_TIMES = ("balanced_accuracy_smoothed", "balanced_accuracy_calibrated")
"""The starts of the names of scores that depend on when each window was recorded, which arrays do not say."""


class RecipeScorer:
    """Cross-validates an ``EEGClassifier`` with the fits of ``eegops train``."""

    validates = True
    """Whether a fit needs validation windows."""

    def __init__(self, task: Task, *, verbose: bool | None) -> None:
        self.name, self.labelled, self.evaluation = task.name, task.labelled, task.evaluation
        self._task, self._verbose = task, verbose
        with own_torch_state(task.threads):
            self._network = build_network(task.recipe, task.labelled.data.description)
        self._predictor = recipe_predictor(
            task.recipe, lambda: self._fitter.features, task.evaluation.seed, self._network
        )

    def score(self, folds: Sequence[Fold], n_jobs: int | None) -> Scored:
        fits, probabilities = [], []
        with progress_bar(self.name, len(folds), "fold", verbose=self._verbose) as bar:

            def show_epoch(history: list[Any]) -> None:
                bar.set_postfix(epoch=len(history), refresh=False)
                bar.update(0)

            with own_torch_state(self._task.threads):
                self._fitter = self._task.fitter(show_epoch)
            for summary, predicted in self._fit_folds(folds, n_jobs):
                fits.append(summary)
                probabilities.append(predicted)
                bar.update()
        pooled = pool_folds(self.labelled.data, [fold.test for fold in folds], probabilities, fits, self.evaluation)
        scores = {name: value for name, value in pooled.scores.items() if not name.startswith(_NEED_TIMES)}
        return Scored(pooled.outcome, scores, [fit.scores | {"epochs": fit.epochs} for fit in fits])

    def is_cheap(self, n_folds: int) -> bool:
        return is_cheap(self._network, len(self.labelled.data), n_folds)

    def fit_and_predict(self, data: LabelledWindows, fold: Fold, number: int) -> Indices:
        with own_torch_state(self._task.threads):
            return self._predictor(data, fold, number)

    def _fit_folds(self, folds: Sequence[Fold], n_jobs: int | None) -> Iterator[tuple[FitSummary, NDArray[Any]]]:
        threads, numbered = self._task.threads, list(enumerate(folds, 1))
        if effective_n_jobs(n_jobs) == 1:
            yield from (_fit_fold(self._fitter, fold, number, threads) for number, fold in numbered)
            return
        silent = replace(self._fitter, on_epoch=lambda history: None)
        # Processes, since PyTorch's random numbers are shared by threads.
        run = Parallel(n_jobs, backend="loky", return_as="generator")
        yield from run(delayed(_fit_fold)(silent, fold, number, threads) for number, fold in numbered)


def _fit_fold(fitter: RecipeFitter, fold: Fold, number: int, threads: int) -> tuple[FitSummary, NDArray[Any]]:
    with own_torch_state(threads):
        fit = fitter.fit_fold(fold, number)
    assert fit.test_probabilities is not None
    return fit.summary, fit.test_probabilities
