"""Fitting any scikit-learn classifier on the folds of ``cross_validate``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sklearn
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from eegops.api.inputs import GivenWindows, as_epochs, read_windows
from eegops.api.labelled import label_windows
from eegops.api.result import Scored
from eegops.config.evaluation import Evaluation
from eegops.errors import UserError
from eegops.evaluation.metrics import Outcome, score
from eegops.evaluation.splits import Fold
from eegops.preparation.windows import Indices, LabelledWindows

_NEED_PROBABILITIES = ("auc", "calibration_error")
_ASSUMED_WINDOW_S = 2.0
"""An array does not say how long its windows are, and the gap of ``within-subject`` is in seconds."""
_FEWEST_FEATURES = 8
"""Rows with fewer may be equal by coincidence, so the guard does not compare them."""


class EstimatorScorer:
    """Cross-validates clones of an estimator. It gets ``X`` as it was given, or ``mne.Epochs`` as an array in µV."""

    validates = False
    """Whether a fit needs validation windows."""

    def __init__(
        self,
        estimator: Any,
        X: Any,
        y: ArrayLike | None,
        groups: ArrayLike,
        sessions: ArrayLike | None,
        evaluation: Evaluation,
    ) -> None:
        can_classify = isinstance(estimator, BaseEstimator) and hasattr(estimator, "predict")
        if not can_classify or is_regressor(estimator):
            raise UserError(
                f"model is {estimator!r:.60}, which is no classifier. Give an EEGClassifier, such as "
                "EEGClassifier('flagship'), or a scikit-learn classifier or pipeline."
            )
        is_mne = bool(as_epochs(X)) or hasattr(X, "first_samp")
        given = read_windows(X, None, None) if is_mne else _values_for_the_guard(X)
        self.name, self.evaluation = _name(estimator), evaluation
        self.labelled = label_windows(given, y, groups, sessions)
        self._estimator, self._X = estimator, given.windows_uv.astype(np.float64) if is_mne else X

    def score(self, folds: Sequence[Fold], n_jobs: int | None) -> Scored:
        data, tests = self.labelled.data, [fold.test for fold in folds]
        answers = Parallel(n_jobs)(delayed(self._fit_fold)(data, fold) for fold in folds)
        decisions, probabilities = zip(*answers, strict=True)
        has_probabilities = all(own is not None for own in probabilities)
        if not has_probabilities:
            probabilities = tuple(np.eye(len(self.labelled.classes), dtype=np.float32)[own] for own in decisions)

        def outcome_and_scores(test: Indices, chosen: Indices, shares: Any) -> tuple[Outcome, dict[str, float]]:
            outcome = replace(Outcome.of(data, test, shares), decisions=chosen)
            unknown = () if has_probabilities else _NEED_PROBABILITIES
            return outcome, {name: value for name, value in score(outcome).items() if name not in unknown}

        by_fold = [outcome_and_scores(*fold)[1] for fold in zip(tests, decisions, probabilities, strict=True)]
        outcome, scores = outcome_and_scores(*map(np.concatenate, (tests, decisions, probabilities)))
        return Scored(outcome, scores, by_fold, has_probabilities)

    def is_cheap(self, n_folds: int) -> bool:
        """The cost of an unknown estimator could only be timed, and then the p-value would depend on the machine."""
        return False

    def fit_and_predict(self, data: LabelledWindows, fold: Fold, number: int) -> Indices:
        return self._fit_fold(data, fold)[0]

    def _fit_fold(self, data: LabelledWindows, fold: Fold) -> tuple[Indices, NDArray[np.float32] | None]:
        """The predicted class of each test window, and its probabilities if the estimator has any."""
        classes, train = self.labelled.classes, np.union1d(fold.train, fold.validation)
        estimator, tested = clone(self._estimator), _safe_indexing(self._X, fold.test)
        arguments = _groups_argument(estimator, data.subjects[train])
        estimator.fit(_safe_indexing(self._X, train), classes[data.labels[train]], **arguments)
        predicted = np.asarray(estimator.predict(tested)).ravel()
        if len(predicted) != len(fold.test) or not np.isin(predicted, classes).all():
            raise UserError(f"{self.name} does not predict one of y's classes for each window. Give a classifier.")
        probabilities = None
        if hasattr(estimator, "predict_proba"):
            probabilities = np.zeros((len(predicted), len(classes)), np.float32)
            probabilities[:, np.unique(data.labels[train])] = estimator.predict_proba(tested)
        return np.searchsorted(classes, predicted), probabilities


def _values_for_the_guard(X: Any) -> GivenWindows:
    """``X`` as ``[windows, rows, values]``, so that copies can be found. It may be signal, covariances or features."""
    try:
        with np.errstate(over="ignore"):
            values = np.nan_to_num(np.asarray(X, np.float32))
    except (TypeError, ValueError) as error:
        raise UserError(f"X is no array of numbers ({error}). Give one with a row for each window.") from error
    if values.ndim < 2 or not values.size:
        raise UserError(f"X has shape {values.shape}. Give (windows, channels, samples) or (windows, features).")
    values = values.reshape(len(values), values.shape[1] if values.ndim > 2 else 1, -1)
    if values[0].size < _FEWEST_FEATURES:
        values = np.zeros((len(values), 1, _FEWEST_FEATURES), np.float32)
    rows = tuple(f"Ch{number}" for number in range(1, values.shape[1] + 1))
    return GivenWindows(values, rows, values.shape[2] / _ASSUMED_WINDOW_S, np.zeros(values.shape[:2], np.float32))


def _groups_argument(estimator: Any, subjects: NDArray[np.str_]) -> dict[str, Any]:
    """Hand the subjects to an estimator that can use them, such as a search that holds people out."""
    if sklearn.get_config()["enable_metadata_routing"]:
        return {"groups": subjects} if get_routing_for_object(estimator).consumes("fit", ["groups"]) else {}
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return {f"{name}__{key}": value for key, value in _groups_argument(last, subjects).items()}
    splits_by_group = "Group" in type(getattr(estimator, "cv", None)).__name__
    return {"groups": subjects} if splits_by_group or has_fit_parameter(estimator, "groups") else {}


def _name(estimator: Any) -> str:
    steps = [step for _, step in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]
    return " + ".join(type(step).__name__ for step in steps if hasattr(step, "fit"))
