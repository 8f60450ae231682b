"""Folds from the ``cv`` of ``cross_validate``: a scikit-learn splitter, or pairs of training and test indices."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from eegops.config.evaluation import Evaluation
from eegops.config.protocols import HELD_OUT
from eegops.errors import UserError
from eegops.evaluation.splits import Fold, hold_out_session, hold_out_subjects
from eegops.preparation.windows import Indices, LabelledWindows


def folds_from(
    pairs: Iterable[Any], data: LabelledWindows, rows: Indices, n_given: int, evaluation: Evaluation, *, validate: bool
) -> list[Fold]:
    """Turn pairs of positions among ``n_given`` windows into folds of ``data``, whose windows are at ``rows``.

    With ``validate``, validation windows are taken from the training side, as the protocol would take them.
    """
    folds = []
    for number, pair in enumerate(pairs):
        sides = _checked(pair, number + 1, n_given)
        train, test = (np.flatnonzero(np.isin(rows, side)) for side in sides)
        if len(sides[1]) and not len(test):  # cleaning rejected all that it tests
            continue
        if not len(test) or len(np.unique(data.labels[train])) < 2:
            raise UserError(f"fold {number + 1} of cv has no test window, or fewer than two classes to train on.")
        validation = train[:0]
        if validate and evaluation.protocol not in HELD_OUT:
            train, validation = hold_out_session(data, train, evaluation)
        elif validate:
            if len(np.unique(data.subjects[train])) < 2:
                raise UserError(f"fold {number + 1} of cv trains on one person, so none can validate. Give it more.")
            train, validation = hold_out_subjects(data, train, evaluation, number)
        folds.append(Fold(train, validation, test))
    if not folds:
        raise UserError("cv gives no fold. If it is a generator that was used before, give a list or a splitter.")
    return folds


def _checked(pair: Any, number: int, n_given: int) -> list[Indices]:
    sides = [np.asarray(side) for side in pair] if isinstance(pair, tuple | list) else []
    sides = [np.flatnonzero(side) if side.dtype == bool else side for side in sides]
    if len(sides) != 2 or any(side.ndim != 1 or side.dtype.kind not in "iu" for side in sides):
        raise UserError(f"fold {number} of cv is no pair of index arrays. Give (train, test), as a splitter does.")
    if any(((side < 0) | (side >= n_given)).any() for side in sides):
        raise UserError(f"fold {number} of cv has positions outside X's {n_given} windows. Make the folds for this X.")
    return sides
