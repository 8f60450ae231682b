"""Scoring a classifier on people that it never saw, with the folds, guard and statistics of ``eegops train``."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegops.api.classifier import EEGClassifier, make_task
from eegops.api.estimator_scorer import EstimatorScorer
from eegops.api.given_folds import folds_from
from eegops.api.recipe_scorer import RecipeScorer
from eegops.api.result import CrossValidation, make_result
from eegops.config.evaluation import Evaluation
from eegops.config.idle_settings import idle_evaluation_settings
from eegops.config.protocols import HELD_OUT, LEAKY, SESSIONS
from eegops.config.section import validate
from eegops.errors import UserError
from eegops.evaluation.conclusions import protocol_test, score_notices
from eegops.evaluation.guard import LeakageError, check_folds
from eegops.evaluation.shared_samples import check_shared_samples, overlapping_pairs
from eegops.evaluation.splits import Fold, make_folds
from eegops.preparation.windows import LabelledWindows
from eegops.runs.significance import Split, refitter

__all__ = ["CrossValidation", "cross_validate"]

_DEFAULT_FOLDS = 5


def cross_validate(
    model: Any,
    X: Any,
    y: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    *,
    protocol: str = "subjects",
    folds: int = _DEFAULT_FOLDS,
    n_jobs: int | None = None,
    cv: Any = None,
    sessions: ArrayLike | None = None,
    permute: bool | None = None,
) -> CrossValidation:
    """Score a model on held-out people. Each fold is checked for leakage before anything is trained.

    Parameters
    ----------
    model : EEGClassifier, or any scikit-learn classifier or pipeline
        The model to score. It is not changed. An ``EEGClassifier``'s ``random_state`` also draws the folds; any
        other model gets the folds of seed 0.
    X : array of shape (n_windows, n_channels, n_samples), or mne.Epochs
        For an ``EEGClassifier``, an array is in µV. Any other model gets an array as it is, so it may also hold
        covariances or features, and gets Epochs as an array in µV.
    y : array of shape (n_windows,), optional
        Each window's class. For Epochs, by default the names of their events.
    groups : array of shape (n_windows,)
        Each window's subject. All sessions of one person have the same value.
    protocol : {"subjects", "loso", "sessions", "within-subject", "shuffled", "shuffled-kfold"}
        Only the first two hold people out. The next two take each subject's windows to be in order of time.
    folds : int
        The number of folds, unless the protocol fixes it.
    n_jobs : int, optional
        How many folds to train at once, each in a process; -1 is one a core. The scores do not depend on it.
    cv : scikit-learn splitter, or iterable of (train, test) indices, optional
        Folds to use in place of the protocol's. They must keep apart what ``protocol`` does: by default, people.
    sessions : array of shape (n_windows,), optional
        Each window's session, for the protocol ``sessions``.
    permute : bool, optional
        Whether to refit under up to 99 permutations of the labels, if the corrected t-test leaves doubt. By
        default this is done for ``flagship`` and ``covariance`` on small data, unless ``cv`` is given.

    Returns
    -------
    CrossValidation
        The scores, their 95% intervals, the p-value against chance, and each window's out-of-fold prediction.

    Raises
    ------
    UserError
        If the data or the settings do not fit, or if a fold leaks.

    Examples
    --------
    >>> import eegops
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(0, 10, (160, 4, 128))  # 160 windows of 1 s, in µV
    >>> y, subjects = np.tile(["rest", "task"], 80), np.repeat(np.arange(8), 20)
    >>> X[y == "task", 0] += 20 * np.sin(np.arange(128) / 2)  # a rhythm of 10 Hz in the first channel
    >>> result = eegops.cross_validate(eegops.EEGClassifier(sfreq=128), X, y, groups=subjects)
    >>> result.balanced_accuracy_per_person > 0.9, result.p_value < 0.05
    (True, True)

    Any other classifier, here on each channel's log power, with folds of your own:

    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.model_selection import GroupKFold
    >>> eegops.cross_validate(LogisticRegression(), np.log(X.var(axis=2)), y, subjects, cv=GroupKFold(4)).n_subjects
    8
    """
    _check_arguments(groups, sessions, protocol, folds, cv)
    assert groups is not None
    settings = {"protocol": protocol, "folds": folds}
    scorer: RecipeScorer | EstimatorScorer
    if isinstance(model, EEGClassifier):
        scorer = RecipeScorer(make_task(model, X, y, groups, sessions, **settings), verbose=model.verbose)
    else:
        scorer = EstimatorScorer(model, X, y, groups, sessions, validate(Evaluation, settings))
    data, evaluation = scorer.labelled.data, scorer.evaluation
    split = _splitter(scorer, cv, groups)
    splits = split(data)
    _guard(scorer, splits, given=cv is not None)
    scored, tested = scorer.score(splits, n_jobs), np.concatenate([fold.test for fold in splits])

    notices, refit = idle_evaluation_settings(evaluation), None
    if len(np.unique(tested)) < len(tested) and permute:
        notices.append("permute has no effect, since cv tests some windows more than once.")
    elif permute or (permute is None and cv is None and scorer.is_cheap(len(splits))):
        refit = refitter(data, tested, split, scorer.fit_and_predict)
    test = protocol_test(scored.outcome, evaluation, refit)
    notices += score_notices(scored.outcome, scored.scores, test)
    if n_untested := len(set(data.subjects) - set(scored.outcome.subjects)):
        notices.append(f"No fold tests {n_untested} of the {len(set(data.subjects))} people.")
    return make_result(scorer.name, protocol, scored, test, notices, splits, scorer.labelled)


def _check_arguments(groups: object, sessions: object, protocol: str, folds: int, cv: object) -> None:
    if groups is None:
        raise UserError("groups is missing, so no person can be held out. Give the subject of each window.")
    if (sessions is None) == (protocol == SESSIONS):
        raise UserError("sessions and protocol='sessions' go together. Give both, or neither.")
    if cv is not None and folds != _DEFAULT_FOLDS:
        raise UserError("folds has no effect when cv makes the folds. Give one of the two.")
    if cv is not None and (isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable))):
        raise UserError(f"cv is {cv!r}. Give a splitter such as GroupKFold(5), or for a number of folds, folds=.")


def _splitter(scorer: RecipeScorer | EstimatorScorer, cv: Any, groups: ArrayLike) -> Split:
    """The function that makes folds for the windows, under their own or under permuted labels."""
    evaluation, rows = scorer.evaluation, scorer.labelled.rows
    fixed = None if cv is None or hasattr(cv, "split") else list(cv)

    def split(data: LabelledWindows) -> Sequence[Fold]:
        if cv is None:
            return make_folds(data, evaluation)
        pairs = fixed
        if pairs is None:  # a splitter may know X's windows by position, so it gets the rejected ones too
            labels = scorer.labelled.given_labels.copy()
            labels[rows] = data.labels
            pairs = list(cv.split(np.arange(len(labels))[:, None], labels, np.ravel(groups)))
        return folds_from(pairs, data, rows, np.size(groups), evaluation, validate=scorer.validates)

    return split


def _guard(scorer: RecipeScorer | EstimatorScorer, splits: Sequence[Fold], *, given: bool) -> None:
    data, protocol = scorer.labelled.data, scorer.evaluation.protocol
    try:
        check_folds(data, splits, scorer.evaluation)
    except LeakageError as error:
        if not given or protocol not in HELD_OUT:
            raise
        raise LeakageError(
            "leakage: a fold of cv has the same person in training and test, so the score would not hold. Use a "
            "splitter that takes groups, such as GroupKFold, or name the protocol that these folds follow."
        ) from error
    if protocol not in LEAKY:
        pairs = overlapping_pairs(data.windows)
        for fold in splits:
            check_shared_samples(fold, pairs, data.subjects, scorer.labelled.rows)
