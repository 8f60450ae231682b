"""Refitting a recipe under permuted labels, for the test against chance."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.evaluation.significance import Refit
from eegops.evaluation.splits import Fold
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.training.features import Features
from eegops.training.folds import RecipeFitter
from eegops.training.loop import predict
from eegops_models.contract import Estimator, Network
from eegops_models.linear import LinearEstimator

Split = Callable[[LabelledWindows], Sequence[Fold]]
"""Makes the folds. Stratified folds depend on the labels, so each permutation gets its own."""
FitAndPredict = Callable[[LabelledWindows, Fold, int], Indices]
"""Trains on a fold, whose number is given, and returns the predicted classes of its test windows."""

_MOST_MULTIPLY_ADDS = 2e10
"""For one cross-validation. A hundred of them then take about a minute on one core."""


def is_cheap(network: Network, n_windows: int, n_folds: int) -> bool:
    """Whether a hundred refits are affordable. It is counted, not timed, so that a p-value repeats on any machine."""
    if not isinstance(network, LinearEstimator):
        return False
    n_features = network.linear.in_features
    return n_folds * (n_windows + n_features) * n_features**2 <= _MOST_MULTIPLY_ADDS


def refitter(data: LabelledWindows, scored: Indices, split: Split, fit_and_predict: FitAndPredict) -> Refit:
    """Make the function that cross-validates anew with other labels for the ``scored`` windows."""

    def refit(labels: Indices) -> Indices | None:
        all_labels, predicted = data.labels.copy(), np.full(len(data), -1)
        all_labels[scored] = labels
        permuted = data.relabelled(all_labels)
        try:
            folds = split(permuted)
        except UserError:  # a class is now too rare to be in every fold
            return None
        for number, fold in enumerate(folds, 1):
            predicted[fold.test] = fit_and_predict(permuted, fold, number)
        return predicted[scored] if predicted[scored].min() >= 0 else None

    return refit


def recipe_predictor(
    recipe: Recipe, features_of_windows: Callable[[], Sequence[Features]], seed: int, network: Network
) -> FitAndPredict:
    """Fit a recipe as training does. ``network`` is any of its networks. Features are asked for when first needed."""
    computed = cache(features_of_windows)

    def fit_and_predict(permuted: LabelledWindows, fold: Fold, number: int) -> Indices:
        features = [Features(own.values, permuted.labels, own.device) for own in computed()]
        fitter = RecipeFitter(recipe, permuted, features, seed)
        if isinstance(network, Estimator):  # its last fit is on both sides, and a temperature changes no label
            fitted = fitter.fit(np.union1d(fold.train, fold.validation), None, number=number)
        else:
            fitted = fitter.fit(fold.train, fold.validation, number=number)
        return np.asarray(predict(fitted.network, features[0], fold.test).argmax(axis=1))

    return fit_and_predict
